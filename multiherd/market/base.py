"""What every model's markets share: limits, checks, names of stocks, and the way to a file."""

import dataclasses
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from typing import Any, ClassVar, Self

from multiherd._checks import number, one_of, whole_number
from multiherd.errors import InputError, listing
from multiherd.files.writing import PathLike, as_path
from multiherd.market.toml_files import read_market_file, write_market_file

MAX_STOCKS = 10_000
MAX_DAYS = 10_000_000
MAX_HORIZON = 20_000
MAX_AGENTS_PER_STOCK = 10**9  # so that a return fits 32 bits
PAPER = "paper"  # the model of a stored market that names none

# Each model's class of markets, by its key. Defining such a class adds it.
MODELS: dict[str, type["BaseMarket"]] = {}


class BaseSector:
    """A named group of stocks, which may have tickers and volatilities."""

    name: str
    stocks: int
    tickers: tuple[str, ...]
    volatilities: tuple[float, ...]

    def _check_stocks(self) -> None:
        as_text("A sector's name", self.name)
        where = f"of sector {self.name!r}"
        set_frozen(self, stocks=whole_number(f"stocks {where}", self.stocks, 1, MAX_STOCKS))
        tickers = [as_text(f"A ticker {where}", name) for name in self._per_stock("tickers")]
        volatilities = [
            number(f"A volatility {where}", value, 0, 100, above=True)
            for value in self._per_stock("volatilities")
        ]
        set_frozen(self, tickers=tuple(tickers), volatilities=tuple(volatilities))

    def _per_stock(self, field: str) -> tuple[Any, ...]:
        values = as_tuple(f"{field} of sector {self.name!r}", getattr(self, field))
        if len(values) not in (0, self.stocks):
            raise InputError(
                f"Sector {self.name!r} has {self.stocks} stocks but {len(values)} {field}. "
                f"Give one for each stock, or remove {field}."
            )
        return values


class BaseMarket:
    """Sectors of stocks, a horizon, and the length of a run."""

    __dataclass_fields__: ClassVar[dict[str, Any]]
    _model: ClassVar[str]  # a stored market's `model`, and its engines' package in `simulation`
    _presets: ClassVar[tuple[str, ...]]
    _comments: ClassVar[Mapping[str, str]]  # in a file, by parameter; "sectors" stands above them

    sectors: tuple[BaseSector, ...]
    name: str
    agents: int | None
    horizon: int
    horizon_exponent: float
    days: int
    burn_in: int

    def __init_subclass__(cls) -> None:
        MODELS.setdefault(cls._model, cls)

    @classmethod
    def _preset(cls, name: str) -> Self:
        raise NotImplementedError

    @classmethod
    def _from_dict(cls, values: Mapping[str, Any]) -> Self:
        """The inverse of `to_dict`, without `model`."""
        raise NotImplementedError

    def _check_shared(self, sector_kind: type, most_agents: int) -> None:
        as_text("The market's name", self.name)
        set_frozen(self, sectors=as_tuple("sectors", self.sectors))
        if not self.sectors or not all(isinstance(sector, sector_kind) for sector in self.sectors):
            raise InputError(
                f"sectors must be a list of one or more sectors, of class {sector_kind.__name__}."
            )
        whole_number("The number of stocks", self.n_stocks, 1, MAX_STOCKS)
        for kind, names in ("Sector names", self.sector_names), ("Tickers", self.tickers):
            if repeated := [name for name, count in Counter(names).items() if count > 1]:
                raise InputError(f"{kind} must differ, but these repeat: {listing(repeated)}.")
        set_frozen(
            self,
            horizon=whole_number("horizon", self.horizon, 1, MAX_HORIZON),
            horizon_exponent=number("horizon_exponent", self.horizon_exponent, 0, 10),
            days=whole_number("days", self.days, 1, MAX_DAYS),
            burn_in=whole_number("burn_in", self.burn_in, 0, MAX_DAYS),
        )
        if self.agents is not None:
            most = min(most_agents, MAX_AGENTS_PER_STOCK * self.n_stocks)
            set_frozen(self, agents=whole_number("agents", self.agents, self.n_stocks, most))

    @staticmethod
    def preset(name: str) -> Any:
        """A built-in market.

        Args:
            name: "nyse" and "hkse" are the paper's, with five sectors of 30 stocks. "nyse-extended"
                and "hkse-extended" are extended markets, fitted to stocks of those exchanges.

        Returns:
            A `Market` or an `ExtendedMarket`, whichever the name stands for.

        References:
            Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
            financial systems", Table 1 and Methods.
        """
        return presets()[one_of("The preset", name, presets())]._preset(name)

    @staticmethod
    def load(path: PathLike) -> Any:
        """Read a market file.

        Args:
            path: A TOML file, as `save` or the command `calibrate` writes.

        Returns:
            A `Market` or an `ExtendedMarket`, whichever the file holds.
        """
        values = read_market_file(as_path("path", path))
        try:
            return BaseMarket.from_dict(values)
        except InputError as error:
            raise InputError(f"{path}: {error}") from None

    @staticmethod
    def from_dict(values: Mapping[str, Any]) -> Any:
        """The inverse of `to_dict`.

        Args:
            values: Parameters by name, with `sectors` as a list of mappings. An extended market has
                "extended" as its `model`. Unknown and missing keys are refused by name.

        Returns:
            A `Market` or an `ExtendedMarket`, whichever the values describe.
        """
        if not isinstance(values, Mapping):
            raise InputError(f"Expected names with values for the market, not {values!r}.")
        kind = MODELS[one_of("model", values.get("model", PAPER), MODELS)]
        if "model" not in values:
            _refuse_keys_of_other_models(values.keys() - field_names(kind))
        return kind._from_dict({key: value for key, value in values.items() if key != "model"})

    def to_dict(self) -> dict[str, Any]:
        """The parameters that are set, as plain values."""
        raise NotImplementedError

    def save(self, path: PathLike, *, force: bool = False) -> None:
        """Write a market file, with a comment on each parameter.

        Args:
            path: The file, usually ending in .toml.
            force: Whether to replace an existing file.
        """
        write_market_file(self.to_dict(), self._comments, as_path("path", path), force=force)

    def replace(self, **changes: Any) -> Self:
        """A copy with some parameters changed.

        Args:
            **changes: New values of the market's attributes, such as `days=500`.

        Returns:
            A new market of the same kind, checked like any other.
        """
        for name in changes:
            one_of("A market parameter", name, field_names(self))
        return dataclasses.replace(self, **changes)

    @property
    def n_stocks(self) -> int:
        """The number of stocks, n."""
        return sum(sector.stocks for sector in self.sectors)

    @property
    def sector_names(self) -> tuple[str, ...]:
        """The sectors' names, in order."""
        return tuple(sector.name for sector in self.sectors)

    @property
    def tickers(self) -> tuple[str, ...]:
        """Every stock's name, from its sector's tickers, or else S1.01, S1.02 and so on."""
        names: list[str] = []
        for j, sector in enumerate(self.sectors, 1):
            digits = len(str(sector.stocks))
            names += sector.tickers or [f"S{j}.{i + 1:0{digits}}" for i in range(sector.stocks)]
        return tuple(names)


def model_of(market: BaseMarket) -> str:
    return market._model


def presets() -> dict[str, type[BaseMarket]]:
    """The class of each preset, with the paper's first."""
    kinds = MODELS[PAPER], *MODELS.values()
    return {name: kind for kind in kinds for name in kind._presets}


def _refuse_keys_of_other_models(unknown: set[str]) -> None:
    for model, kind in MODELS.items():
        if foreign := sorted(unknown.intersection(field_names(kind))):
            raise InputError(
                f'Set model = "{model}" for the {model} model, or remove {listing(foreign)} for '
                "the paper's."
            )


def sector_tables(values: Mapping[str, Any], where: str, kind: type) -> list[tuple[int, Any]]:
    """A market's sectors, numbered from 1, once its own keys have been checked."""
    check_keys(where, values, field_names(kind), required=("sectors",))
    tables = list(enumerate(as_tuple("sectors", values["sectors"]), 1))
    # TOML gives a line that is added at the end of a file to the last sector.
    of_the_market = {*field_names(kind), "model"} - {"name", "sectors"}
    for position, table in tables:
        if isinstance(table, Mapping) and (strays := [k for k in table if k in of_the_market]):
            raise InputError(
                f"Sector {position} sets {listing(strays)}, which only the whole market has. Write "
                "the market's parameters above the first [[sectors]]."
            )
    return tables


def set_frozen(frozen: object, **values: object) -> None:
    """Put checked values in place of those that a frozen record was given."""
    for name, value in values.items():
        object.__setattr__(frozen, name, value)


def as_text(name: str, value: object) -> str:
    if not isinstance(value, str) or not value.strip() or "\0" in value:
        raise InputError(f"{name} must be some text, not {value!r}.")
    return str(value)


def as_tuple(name: str, values: object) -> tuple[Any, ...]:
    if isinstance(values, str | Mapping) or not isinstance(values, Iterable):
        raise InputError(f"{name} must be a list, not {values!r}.")
    return tuple(values)


def field_names(record: Any) -> list[str]:
    return [field.name for field in dataclasses.fields(record)]


def fields_given(record: Any) -> dict[str, Any]:
    values = {name: getattr(record, name) for name in field_names(record)}
    return {name: value for name, value in values.items() if value not in (None, ())}


def check_keys(
    where: str, values: object, known: Collection[str], required: tuple[str, ...] = ()
) -> None:
    if not isinstance(values, Mapping):
        raise InputError(f"Expected names with values for {where}, not {values!r}.")
    for key in values:
        one_of(f"A key of {where}", key, known)
    if missing := [key for key in required if key not in values]:
        raise InputError(f"Add {listing(missing)} to {where}.")
