"""Numbers: one decimal mark for a file, and no guessing."""

import re
from collections.abc import Collection, Iterable
from typing import Literal, get_args

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import InputError

DecimalMark = Literal[".", ","]

_MISSING = ("null", "n/a", "na", "nan", "none", "#n/a", "#na", "#n/a n/a", "<na>", "nat")
MISSING = frozenset(
    [spelling for word in _MISSING for spelling in (word, word.upper(), word.title())]
    + ["NaN", "NaT", "", "-", "--", "–", "—", "."]
)
# Bloomberg and Datastream go on to say why a value is missing. A failed formula, such as #DIV/0!,
# is not among these: it is a mistake in the sheet, and is refused like any other text.
_MISSING_WITH_REASON = ("#N/A ", "$$ER")
_ENOUGH_VOTES = 50

_FULL_WIDTH = {code + 0xFEE0: code for code in range(0x21, 0x7F)}
_CURRENCY = r"(?:[A-Z]{0,2}\$|[€£¥₹₩₽])"
_ORNAMENT = re.compile(rf"^([-+(]?)\s*{_CURRENCY}\s*|\s*{_CURRENCY}(?=\)?$)")
_NUMBER_LIKE = re.compile(r"[-+(]?[.,]?\d[\d.,'’\s]*(?:[eE][-+]?\d+)?\)?\s*%?")
_PLAIN_NUMBER = re.compile(r"-?\d+(?:\.\d*)?")
_EITHER_MARK = re.compile(r"[-+]?[1-9]\d{0,2}[.,]\d{3}")
_SPELLINGS = {
    decimal: re.compile(
        rf"[-+]?(?:(?:\d+|[1-9]\d{{0,2}}(?:[{group}'’\s]\d{{2}})*(?:[{group}'’\s]\d{{3}})+)"
        rf"(?:[{decimal}]\d*)?|[{decimal}]\d+)(?:[eE][-+]?\d+)?",
    )
    for decimal, group in (".,", ",.")
}
_UNADORNED = {mark: re.compile(rf"[-+]?\d+(?:[{mark}]\d*)?", re.ASCII) for mark in ".,"}
_GROUPING = {".": re.compile(r"[,'’\s]"), ",": re.compile(r"[.'’\s]")}


def _bare(text: str) -> str:
    if _PLAIN_NUMBER.fullmatch(text):
        return text
    text = text.translate(_FULL_WIDTH)
    text = _ORNAMENT.sub(lambda match: match[1] or "", text.strip()).replace("−", "-")
    return "-" + text[1:-1] if text.startswith("(") and text.endswith(")") else text


def looks_like_number(text: str) -> bool:
    return _NUMBER_LIKE.fullmatch(_bare(text)) is not None


def is_missing(text: str) -> bool:
    """Whether a cell is empty, or holds a mark for a missing value."""
    text = text.strip()
    return text in MISSING or text.startswith(_MISSING_WITH_REASON)


def is_text(text: str) -> bool:
    """Whether a cell holds words, as opposed to a number or a mark for a missing one."""
    return not is_missing(text) and not looks_like_number(text)


def evident_decimal(cells: Iterable[str]) -> str | None:
    """The decimal mark that most of the telling cells show. 1,234 tells nothing."""
    votes = {".": 0, ",": 0}
    for cell in cells:
        text = _bare(cell).rstrip("% ")
        marks = [mark for mark, spelling in _SPELLINGS.items() if spelling.fullmatch(text)]
        if len(marks) == 1:
            votes[marks[0]] += 1
            if sum(votes.values()) == _ENOUGH_VOTES:
                break
    return max(votes, key=votes.__getitem__) if any(votes.values()) else None


def settle_decimal(cells: list[str], source: str, *, point_is_usual: bool) -> str:
    """The decimal mark of all of a table's numbers."""
    if mark := evident_decimal(cells):
        return mark
    numbers = [_bare(cell).rstrip("% ") for cell in cells if looks_like_number(cell)]
    ambiguous = [text for text in numbers if _EITHER_MARK.fullmatch(text)]
    marks = {text[-4] for text in ambiguous}
    if not marks or (marks == {"."} and point_is_usual):
        return "."
    if len(marks) == 1 and len(ambiguous) == len(numbers) and not point_is_usual:
        return marks.pop()  # every number has three decimals
    raise InputError(
        f"{source}: the mark in {ambiguous[0]} could be a decimal mark or separate thousands. Say "
        f"which with {option('decimal', '.')} or {option('decimal', ',')}"
    )


def parse_numbers(
    column: pd.Series, decimal: str, *, percent: bool, missing: Collection[str] = ()
) -> tuple[np.ndarray, int | None]:
    """A column as floats, and the position of the first cell that is no number."""
    if pd.api.types.is_numeric_dtype(column) and not pd.api.types.is_bool_dtype(column):
        values = column.to_numpy(dtype=float, na_value=np.nan)
    else:
        codes, distinct = pd.factorize(column)
        parsed = [_parse(cell, decimal, percent, missing) for cell in distinct.tolist()]
        values = np.array([*parsed, np.nan])[codes]
    if numeric_codes := [float(code) for code in missing if _PLAIN_NUMBER.fullmatch(code)]:
        values = np.where(np.isin(values, numeric_codes), np.nan, values)  # -99 is also -99.0
    bad = np.isinf(values)
    return values, int(bad.argmax()) if bad.any() else None


def _parse(cell: object, decimal: str, percent: bool, missing: Collection[str]) -> float:
    """The value of one cell: NaN if it is missing, and infinity if it is no number."""
    if isinstance(cell, float):
        return cell
    text = str(cell).removesuffix("%") if percent else str(cell)
    if _UNADORNED[decimal].fullmatch(text) and text not in missing:  # five times as quick
        return float(text.replace(",", "."))
    text = _bare(str(cell))
    if percent:
        text = text.removesuffix("%").rstrip()
    if text in MISSING or text in missing:
        return np.nan
    if not _SPELLINGS[decimal].fullmatch(text):
        return np.nan if is_missing(str(cell)) else np.inf
    return float(_GROUPING[decimal].sub("", text).replace(",", "."))


def check_decimal(decimal: str | None) -> None:
    if decimal not in (None, *get_args(DecimalMark)):
        raise InputError(f"{option('decimal')} must be '.' or ',', not {decimal!r}.")
