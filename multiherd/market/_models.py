"""The table of models, and the market that a preset's name, a file or plain values stand for.

This module knows no model, so that every market class can use it. `_lookup` fills the table.
"""

from collections.abc import Callable, Mapping
from typing import Any, NamedTuple

from multiherd._checks import one_of
from multiherd._files import PathLike, as_path
from multiherd.errors import InputError, listing
from multiherd.market._file import read_market_file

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
