"""A weight for each stock, as of a portfolio or an index, and how it is matched to a panel."""

import os
from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import TypeAlias

import numpy as np
import pandas as pd

from multiherd._checks import of_kind
from multiherd._files import PathLike
from multiherd.errors import DataWarning, InputError, listing, warn
from multiherd.io.prices._headings import TICKER_WORDS
from multiherd.io.prices._sector_file import text_rows
from multiherd.io.prices._tickers import loose_matches, match_tickers
from multiherd.io.tables import (
    is_missing,
    is_text,
    looks_like_number,
    named_column,
    parse_numbers,
    settle_decimal,
    word,
)

Weights: TypeAlias = PathLike | Mapping[str, float] | pd.Series | pd.DataFrame

_WEIGHT_WORDS = (
    *("weight", "weights", "weightpct", "pctweight", "allocation", "gewicht", "poids", "权重"),
    *("marketvalue", "value", "amount", "exposure", "marketcap", "mktcap"),
)
_NO_WEIGHT_WORDS = ("shares", "quantity", "qty", "units", "price", "close")
_REMEDY = "Give a row for each stock, with its ticker and its weight."


def read_weights(source: Weights) -> pd.Series:
    """Weights as floats by ticker, as they were given: they are not scaled to add up to 1.

    A table needs a column of tickers and one of weights, with or without a header. Among several
    columns, the headings tell which. 25% is read as 0.25, and $1,000 as 1000.
    """
    kinds = str | os.PathLike | Mapping | pd.Series | pd.DataFrame
    of_kind("weights", source, kinds, "a file, or a mapping or Series of weights by ticker")
    if isinstance(source, Mapping | pd.Series):
        entries = [("weights", str(ticker).strip(), str(value)) for ticker, value in source.items()]
        return _parsed("weights", entries, per_cent=False)
    warnings: list[DataWarning] = []
    table = source if isinstance(source, pd.DataFrame) else Path(source)
    name, rows = text_rows(table, None, warnings)
    headings, rows = _below_header(name, rows, warnings)
    ticker, weight = _columns(name, headings, list(rows.values()))
    entries = [(f"{name}, line {line}", row[ticker], row[weight]) for line, row in rows.items()]
    weights = _parsed(name, entries, per_cent="%" in headings[weight])
    last, rest = weights.index[-1], weights.iloc[:-1]
    if word(last) == "total" and np.isclose(weights[last], rest.sum(), rtol=0.01):
        warnings.append(DataWarning(f"{entries[-1][0]}: left out the total."))
        weights = rest
    for warning in warnings:
        warn(warning)
    return weights


def _below_header(
    name: str, rows: dict[int, list[str]], warnings: list[DataWarning]
) -> tuple[list[str], dict[int, list[str]]]:
    """The headings, which may be blank, and the rows of stocks. A title is passed over."""
    filled = {line: [cell for cell in row if cell] for line, row in rows.items()}
    full = [line for line, cells in filled.items() if cells[1:]]
    if not full:
        raise InputError(f"{name} needs two columns. {_REMEDY}")
    first, cells = full[0], filled[full[0]]
    named = (n for n in full[:20] if {*map(word, filled[n])} & {*TICKER_WORDS[:2]})
    header = next(named, None)
    if header is None and not any(map(looks_like_number, cells)):
        if {*map(word, cells)} & {*TICKER_WORDS, *_WEIGHT_WORDS, *_NO_WEIGHT_WORDS}:
            header = first
        elif all(map(is_text, cells)) and cells[0] != cells[0].upper():  # or else it is a ticker
            header = first
            warnings.append(DataWarning(f"{name}, line {first}: taken for headings", cells))
    if header is None and first - 1 in rows and not rows[first - 1][0]:
        header = first - 1  # pandas gives a Series' tickers no heading
    if header is None:
        return [""] * len(rows[first]), rows
    return rows[header], {line: row for line, row in rows.items() if line > header}


def _columns(name: str, headings: list[str], rows: list[list[str]]) -> tuple[int, int]:
    """The columns of the tickers and of the weights."""
    filled = {c: heading for c, heading in enumerate(headings) if any(row[c] for row in rows)}
    if len(filled) < 2:
        raise InputError(f"{name} holds no weights. {_REMEDY}")
    numeric = [c for c in filled if any(looks_like_number(row[c]) for row in rows)]
    ticker = named_column(filled, TICKER_WORDS)
    if ticker is None:
        with_text = (c for c in filled if sum(is_text(row[c]) for row in rows) > len(rows) / 2)
        ticker = next(with_text, min(filled))
    del filled[ticker]
    if (weight := named_column(filled, _WEIGHT_WORDS)) is not None:
        return ticker, weight
    candidates = [c for c in filled if c in numeric] or list(filled)
    if len(candidates) > 1:
        choices = listing(filled[c] or f"column {c + 1}" for c in candidates)
        raise InputError(f"{name}: the weights could be any of {choices}. Head theirs `weight`.")
    if word(heading := filled[candidates[0]]) in _NO_WEIGHT_WORDS:
        raise InputError(
            f"{name}: the column {heading} does not say how much money is in each stock. Give "
            "shares times price, in a column headed `weight`."
        )
    return ticker, candidates[0]


def _parsed(name: str, entries: list[tuple[str, str, str]], *, per_cent: bool) -> pd.Series:
    """From each stock's place, ticker and weight as text."""
    texts = [text for *_, text in entries]
    try:
        decimal = settle_decimal(texts, name, point_is_usual=True)
    except InputError:
        raise InputError(
            f"{name}: in weights such as {next(t for t in texts if ',' in t)}, the comma could be "
            "a decimal mark or separate thousands. Write them without a comma."
        ) from None
    values, _ = parse_numbers(pd.Series(texts, dtype=object), decimal, percent=True)
    signed = np.array(["%" in text or "％" in text for text in texts], dtype=bool)
    weights: dict[str, float] = {}
    for (place, ticker, text), value, has_sign in zip(entries, values, signed, strict=True):
        if not ticker:
            raise InputError(f"{place}: the weight {text!r} has no ticker. Add it, or remove both.")
        if not np.isfinite(value):
            fault = "is missing" if is_missing(text) else f"is {text[:40]!r}, which is no number"
            raise InputError(f"{place}: the weight of {ticker} {fault}. Give a number, or 0.")
        if ticker in weights:
            raise InputError(f"{place}: {ticker} is listed twice. Give each stock one weight.")
        if value and signed.any() and not (has_sign or per_cent):
            raise InputError(
                f"{place}: the weight of {ticker} has no per cent sign, and others have. Write "
                "them all alike."
            )
        weights[ticker] = value / 100 if has_sign or per_cent else value
    if not any(weights.values()):
        raise InputError(f"{name}: no stock has a weight other than 0. Give at least one.")
    return pd.Series(weights, dtype=float, name="weight").rename_axis("stock")


def align_weights(weights: pd.Series, stocks: Iterable[str]) -> pd.Series:
    """What `read_weights` gave, for each of a panel's `stocks`. One that it does not name gets 0.

    Tickers are matched as in a file of sectors: in any case, and across an exchange's suffix.
    """
    stocks = [str(stock) for stock in stocks]
    matches = match_tickers(weights.index, stocks)
    if unknown := [ticker for ticker in weights.index if ticker not in matches]:
        raise InputError(
            f"The weights name {listing(unknown)}, which the returns lack. Their stocks are "
            f"{listing(stocks, most=5)}. Correct the spelling, or leave these weights out."
        )
    aligned = weights.rename(matches)
    if (repeated := aligned.index.duplicated(keep=False)).any():
        raise InputError(
            f"The weights name a stock twice, as {listing(weights.index[repeated])}. Give each "
            "stock one weight."
        )
    if loose := loose_matches(matches):
        warn(DataWarning("Weights were matched to stocks under another spelling", loose))
    return aligned.reindex(stocks, fill_value=0.0)
