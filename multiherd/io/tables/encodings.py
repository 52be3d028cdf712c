"""From bytes to UTF-8. A byte-order mark settles the encoding, and chardetng names a code page."""

import codecs
import contextlib
import io
import itertools
import re
from collections.abc import Iterator

from multiherd._flags import option
from multiherd.errors import DataWarning, InputError

_BYTE_ORDER_MARKS = {
    codecs.BOM_UTF32_LE: "utf-32",  # before UTF-16, whose mark it starts with
    codecs.BOM_UTF32_BE: "utf-32",
    codecs.BOM_UTF16_LE: "utf-16",
    codecs.BOM_UTF16_BE: "utf-16",
    codecs.BOM_UTF8: "utf-8",
}
# chardetng uses the web's names. In Python, these three lack some characters that Windows writes.
_PYTHON_CODECS = {"Shift_JIS": "cp932", "Big5": "cp950", "EUC-KR": "cp949"}
_SAMPLE_LINES = 1000
# The signs that go with numbers, unless they are in a word. chardetng would read £100 as Ł100.
_NUMBER_SIGNS = re.compile(rb"(?<![\x80-\xff])[%s]+(?![@-\xff])" % "£€¥’–—\xa0".encode("cp1252"))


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


def as_utf8(data: bytes, source: str, encoding: str | None, warnings: list[DataWarning]) -> bytes:
    """Text as UTF-8, with no byte-order mark and no bare carriage return as its line end."""
    marked = (name for mark, name in _BYTE_ORDER_MARKS.items() if data.startswith(mark))
    if encoding := encoding or next(marked, None):
        data = _recoded(data, source, encoding)
    if b"\0" in data:
        raise InputError(
            f"Cannot read {source}: it is a binary file, with a zero byte in line "
            f"{_line_at(data, data.index(0))}. Save the table as CSV, Excel or Parquet. If it is "
            f"text, name its {option('encoding')}, such as utf-16-le."
        )
    if not data.isascii():
        try:
            data.decode("utf-8")
        except UnicodeDecodeError as error:
            place = f"{source}, line {_line_at(data, error.start)}"
            guess = _code_page(data, place)
            data = _recoded(data, source, _PYTHON_CODECS.get(guess, guess))
            remedy = f"If names look wrong, set {option('encoding')}."
            warnings.append(_GuessedEncoding(f"{place}: not UTF-8, so read as {guess}. {remedy}"))
    data = data.rstrip(b"\x1a")  # DOS's end of file
    if b"\r" in data and data.count(b"\r") != data.count(b"\r\n"):
        data = data.replace(b"\r\r\n", b"\n").replace(b"\r\n", b"\n").replace(b"\r", b"\n")
    return data


def _code_page(data: bytes, place: str) -> str:
    """The likeliest one. Digits are the same in all of them, so a wrong guess spoils only names."""
    try:
        from chardetng_py import detect
    except ImportError:  # pyproject.toml leaves it out where it has no wheel
        raise _undecodable(place, "UTF-8") from None
    lines = (line for line in io.BytesIO(data) if not line.isascii())
    sample = b"".join(itertools.islice(lines, _SAMPLE_LINES))
    return detect(_NUMBER_SIGNS.sub(b"", sample))


def _recoded(data: bytes, source: str, encoding: str) -> bytes:
    try:
        return data.decode(encoding).lstrip("\ufeff").encode(errors="replace")
    except LookupError:
        raise InputError(
            f"{option('encoding')} {encoding} is unknown. Try utf-8, cp1252 or gbk."
        ) from None
    except UnicodeError as error:
        line = _line_at(data, getattr(error, "start", 0))
        raise _undecodable(f"{source}, line {line}", encoding) from None


def _undecodable(place: str, encoding: str) -> InputError:
    return InputError(
        f"{place}: the text is not valid {encoding}. Name its {option('encoding')}, such as "
        "cp1252, cp1251, gbk or shift_jis."
    )


def _line_at(data: bytes, position: int) -> int:
    return data.count(b"\n", 0, position) + 1
