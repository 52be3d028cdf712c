"""Market files: TOML with a comment on every parameter, for people to edit."""

import tomllib
from pathlib import Path
from typing import Any

import tomli_w

from multiherd._files import check_format_version, reason, writing
from multiherd.errors import InputError

FORMAT_VERSION = 1
_MAX_BYTES = 10_000_000

_MEANINGS = {
    "H_M": "co-movement degree of the market",
    "market_herd": "mean number of I-groups in an M-group",
    "p": "an investor's daily chance of buying, and of selling; or give P",
    "P": "an M-group's daily chance of buying, and of selling; or give p",
    "agents": "N; without this line, 4,000 for each stock",
    "horizon": "longest investment horizon L, in days",
    "horizon_exponent": "horizons of l days have a share of l^-exponent",
    "stock_herding": "an I-group has stock_herding * |R'| agents, and at least one",
    "joining": '"spread" or "uniform"',
    "days": "days kept in a run",
    "burn_in": "days discarded before them",
    "H": "co-movement degree of the sector",
    "herd": "mean number of I-groups in an S-group",
}


def read_market_file(path: Path) -> dict[str, Any]:
    try:
        with path.open("rb") as file:
            data = file.read(_MAX_BYTES + 1)
        if len(data) > _MAX_BYTES:
            raise InputError(f"{path} is over 10 MB, so it is not a market file. Check the name.")
        # Windows editors add byte-order marks, which TOML does not allow.
        utf16 = data.startswith((b"\xff\xfe", b"\xfe\xff"))
        values = tomllib.loads(data.decode("utf-16" if utf16 else "utf-8-sig"))
    except OSError as error:
        raise InputError(f"Cannot read {path}: {reason(error)}. Check the name.") from None
    except UnicodeDecodeError:
        raise InputError(f"{path} is not UTF-8 text. Save the market file as UTF-8.") from None
    except tomllib.TOMLDecodeError as error:
        raise InputError(
            f"{path} is not a valid market file: {error}. Write each line as name = value, "
            "with text in quotes and a point as the decimal mark."
        ) from None
    check_format_version(path, values.pop("format_version", 1), FORMAT_VERSION)
    return values


def write_market_file(values: dict[str, Any], path: Path, *, force: bool) -> None:
    top = {key: value for key, value in values.items() if key != "sectors"}
    parts = ["# A market for multiherd\n" + _table({"format_version": FORMAT_VERSION} | top)]
    parts += ["[[sectors]]\n" + _table(sector) for sector in values["sectors"]]
    with writing(path, force=force) as temporary:
        temporary.write_text("\n".join(parts), encoding="utf-8")


def _table(values: dict[str, Any]) -> str:
    lines = []
    for key, value in values.items():
        line = tomli_w.dumps({key: value}).rstrip("\n")
        if isinstance(value, tuple):  # one line for a list, so that the parameters stand out
            line = line.replace("\n    ", " ").replace(",\n]", " ]")
        lines.append(f"{line:<27} # {_MEANINGS[key]}" if key in _MEANINGS else line)
    return "\n".join(lines) + "\n"
