"""Market files, the table of models, and the market that a name, file or mapping stands for.

This module knows no model, so that every market class can use it. `lookup` fills the table.
"""

import functools
import tomllib
from collections.abc import Callable, Mapping
from pathlib import Path
from typing import Any, NamedTuple

import tomli_w

from multiherd._checks import one_of
from multiherd._version import FORMAT_VERSION
from multiherd.errors import InputError, listing
from multiherd.files.writing import PathLike, as_path, check_format_version, reason, writing

# Market files: TOML with a comment on every parameter, for people to edit.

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


PAPER = "paper"  # the model of a stored market that names none


class Model(NamedTuple):
    """All that the rest of multiherd needs to make, store and read one model's markets."""

    key: str  # a stored market's `model`, and the name of the engines' package in `simulation`
    market: Any  # its subclass of BaseMarket
    from_dict: Callable[[Mapping[str, Any]], Any]  # the inverse of `to_dict`, without `model`
    presets: tuple[str, ...]
    preset: Callable[[str], Any]
    comments: Mapping[str, str]  # for a market file, by parameter; "sectors" stands above them


MODELS: dict[str, Model] = {}


def model_of(market: object) -> Model:
    return next(model for model in MODELS.values() if isinstance(market, model.market))


def presets() -> dict[str, Model]:
    return {name: model for model in MODELS.values() for name in model.presets}


def preset(name: str) -> Any:
    return presets()[one_of("The preset", name, presets())].preset(name)


def load(path: PathLike) -> Any:
    values = read_market_file(as_path("path", path))
    try:
        return from_dict(values)
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_dict(values: Mapping[str, Any]) -> Any:
    if not isinstance(values, Mapping):
        raise InputError(f"Expected names with values for the market, not {values!r}.")
    model = MODELS[one_of("model", values.get("model", PAPER), MODELS)]
    parameters = {key: value for key, value in values.items() if key != "model"}
    if "model" not in values:
        unknown = parameters.keys() - model.market.__dataclass_fields__.keys()
        for other in MODELS.values():
            if foreign := sorted(unknown & other.market.__dataclass_fields__.keys()):
                raise InputError(
                    f'Set model = "{other.key}" for the {other.key} model, or remove '
                    f"{listing(foreign)} for the paper's."
                )
    return model.from_dict(parameters)
