"""One stock's auctions: reading them, and the regression that the model builds on."""

from typing import NamedTuple, TypeAlias, Unpack

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, InputError, warn
from multiherd.io.objects import restored
from multiherd.io.tables.moments import time_order
from multiherd.io.tables.numbers import looks_like_number
from multiherd.io.tables.records import SIDE_WORDS, Reading, Records, Source
from multiherd.microstructure.inputs import chosen_label, warn_about

LEAST_RETURNS = 10
MAX_RETURNS = 100_000
_LONGEST_CLOSURE = 14  # days; holidays are shorter
_NUMBERS = {
    "price": "close closingprice auctionprice",
    "imbalance": (
        "orderimbalance q sign imbalancequantity imbalanceshares totalimbalanceqty surplus"
    ),
}
_TEXTS = {
    "date": "",
    "time": "",
    "ticker": "name code isin",
    "side": "imbalanceside imbalancedirection surplusside",
}
_UNKNOWN_SIDE = 2
_SIDES = {
    **SIDE_WORDS,
    **dict.fromkeys(["buyers", "buy imbalance"], 1),
    **dict.fromkeys(["a", "sellers", "sell imbalance"], -1),
    **dict.fromkeys(["n", "none", "0", "balanced", "no imbalance"], 0),
    "o": _UNKNOWN_SIDE,  # Nasdaq's "too few orders to calculate"
}
_SIMULATED = ["date", "price", "imbalance", "informed"]


class Auctions(NamedTuple):
    """One stock's auctions, checked, as the returns between successive ones.

    Attributes:
        name: Where they come from, for messages.
        table: The `date`, `price` and `imbalance` of the earlier auction of each pair, at which an
            insider may have traded.
        returns: 100 times the change in the log price, for each pair.
        before: q, the sign of the imbalance, at the earlier auction.
        bounce: Half the change in q.
    """

    name: str
    table: pd.DataFrame
    returns: np.ndarray
    before: np.ndarray
    bounce: np.ndarray

    def residuals(self, mu: float, cost: float) -> np.ndarray:
        """The news in each return.

        Args:
            mu: The drift μ, in per cent.
            cost: The transaction cost S, in per cent.

        Returns:
            e = r - μ - S × bounce for each return r, in per cent.
        """
        return self.returns - mu - cost * self.bounce

    def __repr__(self) -> str:
        return f"{self.name}: {self.returns.size:,} returns between auctions\n{self.table}"


Data: TypeAlias = Source | Auctions


class Regression(NamedTuple):
    """Least squares of the returns on 1 and the bounce, which is the model with λ = 0."""

    centre: np.ndarray  # μ and S
    squares: float  # the least sum of squared residuals
    root: np.ndarray  # Cholesky factor of the estimates' covariance
    size: int  # the number of returns


def regression(auctions: Auctions) -> Regression:
    name, count = auctions.name, auctions.returns.size
    if not LEAST_RETURNS <= count <= MAX_RETURNS:
        raise InputError(
            f"{name} has too {'few' if count < LEAST_RETURNS else 'many'} auctions: {count:,} "
            f"returns. The fit takes {LEAST_RETURNS} to {MAX_RETURNS:,}, and 250 or more are best."
        )
    if np.ptp(auctions.bounce) == 0 or not {-1, 1} <= set(auctions.before):
        raise InputError(
            f"{name}: the imbalance never changes sign, so S cannot be estimated. Give buy less "
            "sell orders, which is negative where sellers prevail, or a column side with B or S."
        )
    design = np.column_stack([np.ones(count), auctions.bounce])
    gram = design.T @ design
    centre = np.linalg.solve(gram, design.T @ auctions.returns)
    squares = float(np.sum(auctions.residuals(*centre) ** 2))
    if squares <= 1e-16 * count:
        raise InputError(f"{name}: the price never moves but with the imbalance. Check the prices.")
    return Regression(
        centre, squares, np.linalg.cholesky(squares / count * np.linalg.inv(gram)), count
    )


def read_stocks(source: Data, **reading: Unpack[Reading]) -> dict[str, Auctions]:
    """Each ticker's auctions. A table without tickers has the one key ""."""
    source = restored(source)
    if isinstance(source, Auctions):
        return {"": source}
    if isinstance(source, pd.DataFrame) and not reading and _is_clean(source):
        rows = source[["date", "price", "imbalance"]].astype({"price": float, "imbalance": float})
        return {"": _auctions(rows, "The table", rows["date"].to_numpy())}
    records = Records(source, numbers=_NUMBERS, texts=_TEXTS, **reading)
    prices = records.numbers("price", gaps=True)
    table = pd.DataFrame({"price": prices, "imbalance": _imbalances(records)})
    records.refuse(
        table["price"].to_numpy() <= 0, "price", "a price must be positive. Correct or empty it."
    )
    table.insert(0, "date", _dates(records))
    tickers = records.labels("ticker") if "ticker" in records else np.full(len(table), "")
    repeated = table[["date"]].assign(ticker=tickers).duplicated().to_numpy()
    records.refuse(repeated, "date", "this auction is listed twice. Remove one, or add times.")
    calendar, stocks = np.unique(table["date"]), {}
    for ticker, rows in table.groupby(tickers, sort=False):
        name = f"{records.source} {ticker}".strip()
        if (empty := rows.isna().any(axis=1)).any():
            message = (
                f"{empty.sum():,} auctions are missing a price or imbalance, and give no return"
            )
            warn(DataWarning(f"{name}: {message}", records.lines(rows.index[empty])))
        order = time_order(rows["date"].to_numpy().view(np.int64), name)
        stocks[str(ticker)] = _auctions(rows.iloc[order], name, calendar)
    return stocks


def _is_clean(table: pd.DataFrame) -> bool:
    """Whether a table is valid and in the form that `simulate` gives, so needs no parsing."""
    if [*table.columns] not in (_SIMULATED, _SIMULATED[:3]) or table.empty:
        return False
    dates, prices, imbalances = (table[name].to_numpy() for name in _SIMULATED[:3])
    return bool(
        dates.dtype.kind == "M"
        and {prices.dtype.kind, imbalances.dtype.kind} <= {"f", "i"}
        and (dates[1:] > dates[:-1]).all()
        and (prices > 0).all()
        and np.isfinite(prices + imbalances).all()
    )


def _dates(records: Records) -> np.ndarray:
    if "time" in records and "date" not in records:
        first = records.stamps("time").texts[0]
        if ":" not in first and not (looks_like_number(first) and len(first) > len("20240304")):
            return records.days("time")  # a daily file may head its dates `timestamp`
    return records.moments().astype("M8[ns]") if records.has_clock() else records.days("date")


def _imbalances(records: Records) -> np.ndarray:
    """Buy less sell orders. Exchanges publish a size without a sign, and its side beside it."""
    only_sides = "side" in records and "imbalance" not in records
    sizes = np.ones(len(records)) if only_sides else records.numbers("imbalance", gaps=True)
    if "side" not in records:
        return sizes
    texts = records.texts("side")
    if (sizes < 0).any():
        stated = pd.Series(texts).str.casefold().map(_SIDES | {"o": np.nan}).to_numpy(float)
        if (against := stated * sizes < 0).any():
            message = "the imbalance has signs of its own, which were used. Remove them if the side"
            warn_about(records, f"{message} is right. It says otherwise at", against)
        return sizes
    sides = records.choices("side", _SIDES, gap=_UNKNOWN_SIDE)
    if (texts == "+").any():  # then "-" means sell, and not a missing value
        sides = np.select([texts == "+", np.isin(texts, ["-", "−"])], [1, -1], sides)
    signed = np.where(sides == _UNKNOWN_SIDE, np.nan, sides * sizes)
    return np.where((sizes == 0) | (sides == 0), 0, signed)


def read_auctions(
    source: Data, *, ticker: str | None = None, **reading: Unpack[Reading]
) -> Auctions:
    """Read and check one stock's auctions once, for any number of later calls.

    Args:
        source: A file or DataFrame with the `date`, `price` and `imbalance` of each auction. The
            imbalance is buy orders less sell orders, and only its sign counts. One without a sign
            needs a `side` of B, S or N.
        ticker: The stock to take, if a `ticker` column has several.
        **reading: How to read the table. `columns` maps our names to its headings, or to column
            numbers from 1, as in `{"price": "PX"}`. `timezone`, such as "America/New_York", is the
            clock to which epoch times and times with an offset are turned. `date_format`,
            `decimal`, `encoding` and `sheet` are as in `multiherd.read_prices`.

    Returns:
        What `fit`, `integrate` and `log_likelihood` take without checking it again.

    Warns:
        DataWarning: If a return is left out, for an empty cell or a long hole in the dates.
    """
    stocks = read_stocks(source, **reading)
    if ticker is not None and "" in stocks:
        raise InputError(f"There is no ticker column in which to find {ticker}.")
    return stocks[chosen_label(stocks, "ticker", ticker, "The table")]


def _auctions(rows: pd.DataFrame, name: str, calendar: np.ndarray) -> Auctions:
    signs, dates = np.sign(rows["imbalance"].to_numpy()), rows["date"].to_numpy()
    returns, bounce = 100 * np.diff(np.log(rows["price"].to_numpy())), np.diff(signs) / 2
    usable = ~np.isnan(returns + bounce)
    gaps = np.diff(dates) / np.timedelta64(1, "D")
    if gaps.size and (holes := gaps > max(_LONGEST_CLOSURE, 4 * np.median(gaps))).any():
        usable &= ~holes
        message = f"{name}: auctions are missing, so the return was left out, after"
        warn(DataWarning(message, dates[:-1][holes].astype("M8[D]")))
    if skipped := np.count_nonzero(usable & (np.diff(np.searchsorted(calendar, dates)) > 1)):
        message = f"is missing auctions that other stocks have. {skipped:,} returns span them."
        warn(DataWarning(f"{name} {message}"))
    table = rows.iloc[:-1][usable].reset_index(drop=True)
    return Auctions(name, table, returns[usable], signs[:-1][usable], bounce[usable])
