"""`Holdings`, how they are read, and how they are matched to a panel's stocks."""

import contextlib
import os
from collections.abc import Collection, Iterable, Iterator, Mapping
from dataclasses import dataclass, field, replace
from numbers import Real
from typing import Literal, NamedTuple, TypeAlias

import numpy as np
import pandas as pd

from multiherd._checks import of_kind
from multiherd.errors import DataWarning, InputError, counted, listing, warn
from multiherd.files.writing import PathLike
from multiherd.io.holdings.amounts import Amounts, read_amounts
from multiherd.io.holdings.options import Options, setting, with_our_flags
from multiherd.io.holdings.statement import MAPPING, Statement, wide_layout
from multiherd.io.prices.tickers import currency_area, loose_matches, match_tickers
from multiherd.io.tables.encodings import naming_encoding
from multiherd.panel.day_order import date_readings

# A fund keeps a few index futures to put its cash to work. More than this is a position.
_SMALL_FUTURES = 0.01
NOTHING_HELD = "no stock has a weight other than 0. Give at least one."
_IN_WORDS = {
    "money": "money",
    "share": "shares of the capital",
    "count": "numbers of shares",
    None: "they are",
}


class _SetAside(NamedTuple):
    """A row that is no stock, unless the panel has a stock of its name."""

    name: str
    kind: str  # cash, total, notice or future
    amount: float


@dataclass(frozen=True)
class Holdings:
    """What a portfolio holds. `read_holdings` makes one.

    Attributes:
        amounts: By ticker, with accounts added up, and without cash. A short position is negative.
        unit: "money", a "share" of the capital (0.05 is 5%), or a "count" of shares. It is None
            for plain weights, whose figures come in whatever units they have.
        cash: What is held without risk, in the same unit. Beside counts it is money.
        note: One sentence on what was read.
    """

    amounts: pd.Series
    unit: Literal["money", "share", "count"] | None
    cash: float = 0.0
    note: str = ""
    _set_aside: tuple[_SetAside, ...] = field(default=(), repr=False)

    def of(self, stocks: Iterable[str], closes: pd.Series | None = None) -> "Holdings":
        """The holdings of each of a panel's stocks, with 0 for those that are not named.

        Tickers match in any case, and across an exchange's suffix. One that is held and is not
        among the `stocks` is refused.

        Args:
            stocks: The panel's tickers.
            closes: Each stock's last price, at which numbers of shares become money.

        Returns:
            `Holdings` with an amount for each of the `stocks`, in their order.
        """
        stocks = [str(stock) for stock in stocks]
        amounts, cash = self._with_rows_set_aside(stocks)
        matches = stocks_named(amounts.index[amounts != 0], stocks)
        aligned = amounts[list(matches)].rename(matches).reindex(stocks, fill_value=0.0)
        if not aligned.any():
            raise InputError(f"{MAPPING}: {NOTHING_HELD}")
        matched = Holdings(aligned.rename_axis("stock"), self.unit, cash, self.note)
        return matched._valued_at(closes) if self.unit == "count" else matched

    def _with_rows_set_aside(self, stocks: list[str]) -> tuple[pd.Series, float]:
        """The amounts and the cash, given that these are the stocks that exist."""
        amounts, cash, small_futures = self.amounts.copy(), self.cash, []
        matches = match_tickers([row.name for row in self._set_aside], stocks)
        for name, kind, amount in self._set_aside:
            if name not in matches:
                if kind == "future":
                    small_futures.append(name)
            elif np.isnan(amount):
                raise InputError(f"The weight of {name} is missing. Give a number, or 0.")
            elif kind != "future" and not matches[name].startswith(name):
                raise InputError(
                    f"{name} in the weights could be the stock {matches[name]}. Write "
                    f"{matches[name]} if it is, and otherwise "
                    f"{'Cash balance' if kind == 'cash' else 'Account total'}."
                )
            else:
                amounts[name] = amounts.get(name, 0.0) + amount
                if kind == "cash":
                    cash -= amount
                    warn(DataWarning(f"{name} is taken for the stock. Call cash `Cash balance`."))
        if small_futures:
            message = (
                "The figures leave out these futures, which the prices lack, and whose stated size "
                f"is under {_SMALL_FUTURES:.0%} of the holdings"
            )
            warn(DataWarning(message, small_futures))
        return amounts, cash

    def _valued_at(self, closes: pd.Series | None) -> "Holdings":
        held = self.amounts.index[self.amounts != 0]
        remedy = "Give the money in each stock, which is shares times price."
        prices = pd.Series(np.nan, held) if closes is None else closes.reindex(held)
        if len(unpriced := held[~(prices > 0)]):
            raise InputError(
                "The holdings are numbers of shares, and there is no last price of "
                f"{listing(unpriced)} to value them at. {remedy}"
            )
        if len(areas := {currency_area(stock): stock for stock in held}) > 1:
            raise InputError(
                f"The holdings are numbers of shares, and {listing(areas.values())} seem to be "
                f"priced in different currencies. {remedy} Use one currency for all."
            )
        money = (self.amounts * prices).reindex(self.amounts.index).fillna(0.0)
        note = f"{self.note} They were valued at the last price of each stock.".strip()
        return Holdings(money.rename(self.amounts.name), "money", self.cash, note)


Source: TypeAlias = PathLike | Mapping[str, float] | pd.Series | pd.DataFrame
Weights: TypeAlias = Source | Holdings


def stocks_named(tickers: Collection[str], stocks: list[str]) -> dict[str, str]:
    """The panel's stock for each ticker. Each must have one, and one of its own."""
    matches = match_tickers(tickers, stocks)
    if unknown := [ticker for ticker in tickers if ticker not in matches]:
        raise InputError(
            f"The weights name {listing(unknown)}, which the returns lack. Their stocks are "
            f"{listing(stocks, most=5)}. Correct the spelling, add their prices, or leave them "
            f"out with {setting('ignore')}."
        )
    named = pd.Series(matches, dtype=object)
    if (repeated := named.duplicated(keep=False)).any():
        raise InputError(
            f"The weights name a stock twice, as {listing(named.index[repeated])}. Give each "
            "stock one weight."
        )
    if loose := loose_matches(matches):
        warn(DataWarning("Weights were matched to stocks under another spelling", loose))
    return matches


def read_holdings(
    source: Weights,
    *,
    column: str | int | None = None,
    unit: str | None = None,
    ignore: Collection[str] = (),
    among: Collection[str] | None = None,
    decimal: str | None = None,
    sheet: str | int | None = None,
    encoding: str | None = None,
    date_format: str | None = None,
) -> Holdings:
    """Read what a portfolio holds, from a mapping or from a broker's or fund's export.

    A column is used only if its heading or the file's arithmetic shows whether it holds money, a
    share of the capital or a number of shares. Accounts are added up, cash is set apart, and
    totals and notices are passed over. docs/reference/holdings.md gives the rules.

    Args:
        source: A file or DataFrame with a row for each position, or a mapping or Series of
            weights by ticker. `Holdings` are returned as they are.
        column: The column that says how much is held, by its heading or its number from 1.
        unit: What that column holds: "money", a "share" of the capital (0.05 is 5%), a "percent"
            of it (5 is 5%), or a "count" of shares.
        ignore: Tickers to leave out, such as options for which you have no prices.
        among: Leave out all but these tickers, such as the members of an index that a panel has.
        decimal: The decimal mark, "." or ",".
        sheet: A spreadsheet's sheet, by its name or its number from 1.
        encoding: A text file's encoding, such as "gbk".
        date_format: The format of a column of dates, such as "%d/%m/%Y".

    Returns:
        `Holdings`, which `risk`, `backtest` and `herding` take as their `weights`.

    Example:
        >>> import multiherd as mh
        >>> held = mh.read_holdings({"XOM": 60, "CVX": -15, "Cash": 55}, unit="percent")
        >>> held.amounts.to_dict(), held.cash
        ({'XOM': 0.6, 'CVX': -0.15}, 0.55)
    """
    if isinstance(source, Holdings):
        return source
    options = Options(column, unit, ignore, decimal, sheet, encoding, date_format, among)
    source = checked_source(source)
    with issuing_warnings() as warnings:
        if isinstance(source, Mapping | pd.Series):
            return _added_up(_plain_amounts(source, options, warnings), "the weights")
        grid = options.open(source, warnings)
        if wide_layout(grid, options) is not None:
            raise InputError(
                f"{grid.source} has a row of holdings for each date, and here one portfolio is "
                "needed. Give a row for each stock, with its ticker and its weight."
            )
        statement = Statement(grid, options, warnings)
        if statement.is_dated():
            raise InputError(
                f"{statement.source} has holdings for several dates under "
                f"{statement.columns('date')[0]}. Keep the rows of one date, or remove that column "
                "if it says when each was bought."
            )
        return _added_up(read_amounts(statement), statement.source)


def checked_source(source: Source) -> Source:
    """The source, with a Series by date or account and by ticker as the long table that it is."""
    kinds = str | os.PathLike | Mapping | pd.Series | pd.DataFrame
    of_kind("weights", source, kinds, "a file, or a mapping or Series of weights by ticker")
    if not isinstance(source, pd.Series) or source.index.nlevels != 2:
        return source
    first = "date" if date_readings(source.index.get_level_values(0)) else "account"
    is_last_date = bool(date_readings(source.index.get_level_values(1)))
    names = ["ticker", "date"] if is_last_date else [first, "ticker"]
    return source.rename_axis(names).rename("weight").reset_index()


@contextlib.contextmanager
def issuing_warnings() -> Iterator[list[DataWarning]]:
    """A list for warnings, which are issued if the reading succeeds."""
    warnings: list[DataWarning] = []
    try:
        with naming_encoding(warnings):
            yield warnings
    except InputError as error:
        with_our_flags(error)
        raise
    for warning in warnings:
        with_our_flags(warning)
        warn(warning)


def _plain_amounts(
    weights: Mapping[str, float] | pd.Series, options: Options, warnings: list[DataWarning]
) -> Amounts:
    """Numbers from Python are in their user's own units, whatever they add up to."""
    options.check_no_file_options()
    if not len(weights):
        raise InputError(f"{MAPPING}: {NOTHING_HELD}")
    entries = [(str(ticker), str(value)) for ticker, value in weights.items()]
    table = pd.DataFrame(entries, columns=["ticker", "weight"])
    table.attrs["source"] = MAPPING
    is_plain = options.unit is None and not table["weight"].str.contains("[%％]").any()
    if all(isinstance(value, Real) for _, value in weights.items()):
        options = replace(options, decimal=".")
    options = replace(options, column="weight", unit="money" if is_plain else options.unit)
    amounts = read_amounts(Statement(options.open(table, warnings), options, warnings))
    return amounts._replace(unit=None if is_plain else amounts.unit, origin="")


def _added_up(amounts: Amounts, source: str) -> Holdings:
    rows, kinds = amounts.rows, amounts.rows["kind"]
    is_future = kinds == "future"
    gross = rows["amount"][kinds == "stock"].abs().sum()
    is_small = is_future & (rows["exposure"][is_future].abs().sum() < _SMALL_FUTURES * gross)
    is_risky = ~kinds.isin(["cash", "total", "notice"]) & ~is_small & (rows["name"] != "")
    held = rows["exposure"][is_risky].groupby(rows["name"], sort=False).sum()
    aside = rows[rows["doubtful"] | is_small]
    if not held.any() and not aside["exposure"].fillna(0).any():
        raise InputError(f"{source}: {NOTHING_HELD}")
    cash = float(rows["amount"][kinds == "cash"].sum())
    held = held.astype(float).set_axis(pd.Index(list(held.index), name="stock")).rename("weight")
    set_aside = tuple(map(_SetAside, aside["name"], aside["kind"], aside["exposure"]))
    note = _note(held, cash, amounts, source, rows["account"][is_risky].nunique())
    return Holdings(held, amounts.unit, cash, note, set_aside)


def _note(held: pd.Series, cash: float, amounts: Amounts, source: str, accounts: int) -> str:
    form = {"share": "{:.1%}", "money": "{:,.2f}"}.get(amounts.unit or "", "{:,.6g}").format
    parts = [f"{form(held[held > 0].sum())} long"]
    if (held < 0).any():
        parts.append(f"{form(-held[held < 0].sum())} short")
    if cash:
        parts.append(f"{form(cash)} in cash")
    origin = f", taking {amounts.origin}" if amounts.origin else ""
    origin += f" as {_IN_WORDS[amounts.unit]}" if amounts.origin or amounts.unit else ""
    spread = f" in {accounts} accounts" if accounts > 1 else ""
    positions = counted(int((held != 0).sum()), "holding")
    return f"Read {positions}{spread} from {source}{origin}: {', '.join(parts)}."
