"""Market files: TOML with a comment on every parameter, for people to edit."""

import functools
import tomllib
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import tomli_w

from multiherd._version import FORMAT_VERSION
from multiherd.errors import InputError
from multiherd.files.writing import check_format_version, reason, writing

_MAX_BYTES = 200_000_000

_SHARED_COMMENTS = {
    "horizon": "longest investment horizon L, in days",
    "days": "days kept in a run",
    "burn_in": "days discarded before them",
}


def read_market_file(path: Path) -> dict[str, Any]:
    values = read_toml(path, "market file")
    check_format_version(path, values.pop("format_version", 1), FORMAT_VERSION)
    return values


def read_toml(path: Path, kind: str) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError(f"{path} is over 200 MB, so it is not a {kind}. Check the name.")
        # Windows editors add byte-order marks, which TOML does not allow.
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        return tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}. Check the name.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the {kind} as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not a valid {kind}: {error}. Write each line as name = value, "
            "with text in quotes and a point as the decimal mark."
        ) from None


def write_market_file(
    values: dict[str, Any], comments: Mapping[str, str], path: Path, *, force: bool
) -> None:
    comments = {**_SHARED_COMMENTS, **comments}
    top = {"format_version": FORMAT_VERSION} | {k: v for k, v in values.items() if k != "sectors"}
    parts = ["# A market for multiherd\n" + _table(top, comments)]
    parts += [comments["sectors"]] if "sectors" in comments else []
    parts += ["[[sectors]]\n" + _table(sector, comments) for sector in values["sectors"]]
    with writing(path, force=force) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8")
        if temporary.stat().st_size > _MAX_BYTES:
            raise InputError(f"{path} would pass the limit of 200 MB. Shorten the sectors' names.")


def _table(values: dict[str, Any], comments: dict[str, str]) -> str:
    lines = []
    for key, value in values.items():
        line = f"{key} = {_value(value)}"
        lines.append(f"{line:<27} # {comments[key]}" if key in comments else line)
    return "\n".join(lines) + "\n"


def _value(value: Any) -> str:
    """TOML that keeps a list of names or numbers, or one stock's table, to a line."""
    if isinstance(value, float):
        return repr(value)
    if isinstance(value, tuple):
        return f"[ {', '.join(map(_value, value))} ]"
    if isinstance(value, list):
        return "[\n" + "".join(f"  {_value(table)},\n" for table in value) + "]"
    if isinstance(value, dict):
        pairs = ", ".join(f"{_key(key)} = {_value(item)}" for key, item in value.items())
        return f"{{ {pairs} }}" if pairs else "{}"
    return tomli_w.dumps({"key": value}).removeprefix("key = ").removesuffix("\n")


@functools.lru_cache(maxsize=4096)
def _key(name: str) -> str:
    return tomli_w.dumps({name: 0}).removesuffix(" = 0\n")
