"""From bytes to UTF-8."""

import codecs
import contextlib
import re
from collections.abc import Iterator

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
    (codecs.BOM_UTF8, "utf-8-sig"),
)
# Most bytes are valid in several of these, so only a usual heading is taken as evidence.
_TELLING_WORDS = {
    "gb18030": "日期 时间 收盘 代码 名称 行业 股票 证券",  # holds GBK
    "cp932": "日付 年月日 終値 銘柄 コード 業種",  # Windows' Shift-JIS
    "cp950": "日期 年月日 收盤 代號 名稱 證券",
    "cp949": "날짜 일자 종가 종목",
}
_USUAL_NAMES = {"gb18030": "GBK", "cp932": "Shift-JIS", "cp950": "Big5"}
_OPENING_BYTES = 4096
_CONTROL = re.compile(rb"[\x00-\x08\x0e-\x19\x1c-\x1f]")
_MOST_CONTROL_SHARE = 0.03  # text has none, and random bytes have a tenth


class _GuessedEncoding(DataWarning):
    """Text was read in an encoding that neither the file nor the user named."""


@contextlib.contextmanager
def naming_encoding(warnings: list[DataWarning]) -> Iterator[None]:
    """Add to an `InputError` that the encoding was guessed, since that may be its cause."""
    earlier = len(warnings)
    try:
        yield
    except InputError as error:
        guesses = [w for w in warnings[earlier:] if isinstance(w, _GuessedEncoding)]
        if guesses and option("encoding") not in str(error):
            error.args = (f"{error} The cause may be this: {guesses[-1]}",)
        raise


def is_binary(data: bytes) -> bool:
    """Whether a file is text in no encoding."""
    opening = data[:_OPENING_BYTES]
    controls = len(_CONTROL.findall(opening))
    return controls > _MOST_CONTROL_SHARE * len(opening) and _marked_encoding(data) is None


def as_utf8(data: bytes, source: str, encoding: str | None, warnings: list[DataWarning]) -> bytes:
    """Text as UTF-8, with no byte-order mark and no bare carriage return as its line end."""
    if encoding is not None or not data.isascii() or b"\0" in data[:1000]:
        data = _decode(data, source, encoding, warnings).lstrip("\ufeff").encode(errors="replace")
    data = data.rstrip(b"\x1a")  # DOS's end of file
    if b"\0" in data:
        raise InputError(
            f"{source} is not a text table: line {_line_at(data, data.index(0))} holds a zero "
            f"byte. Save it as CSV, Excel or Parquet, or name its {option('encoding')}."
        )
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _decode(data: bytes, source: str, encoding: str | None, warnings: list[DataWarning]) -> str:
    declared = encoding or _marked_encoding(data)
    try:
        return data.decode(declared or "utf-8")
    except LookupError:
        raise InputError(
            f"{option('encoding')} {encoding} is unknown. Try utf-8, cp1252 or gbk."
        ) from None
    except UnicodeError as error:
        place = f"{source}, line {_line_at(data, getattr(error, 'start', 0))}"
    for guess in [] if declared else _likely_encodings(data):
        with contextlib.suppress(UnicodeError):
            text = data.decode(guess)
            name = _USUAL_NAMES.get(guess, guess)
            message = (
                f"{place}: not UTF-8, so read as {name}. If names look wrong, set "
                f"{option('encoding')}."
            )
            warnings.append(_GuessedEncoding(message))
            return text
    raise InputError(
        f"{place}: the text is not valid {declared or 'UTF-8'}. Name its {option('encoding')}, "
        "such as cp1250, gbk or shift_jis."
    )


def _likely_encodings(data: bytes) -> list[str]:
    """Numbers and dates are the same in every code page, so a wrong guess spoils only names."""
    opening = data[:_OPENING_BYTES]
    evident = [
        encoding
        for encoding, words in _TELLING_WORDS.items()
        if any(word.encode(encoding) in opening for word in words.split())
    ]
    return [*evident, "cp1252"]


def _marked_encoding(data: bytes) -> str | None:
    for mark, encoding in _MARKS:
        if data.startswith(mark):
            return encoding
    # Without a mark, UTF-16 shows in the zero byte beside each digit and Latin letter.
    even, odd = data[:400:2], data[1:400:2]
    if odd.count(0) > len(odd) / 2 > even.count(0):
        return "utf-16-le"
    return "utf-16-be" if even.count(0) > len(even) / 2 > odd.count(0) else None


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
