"""How much each row holds: which column says so, in what unit, and in what currency.

A column is used only if its heading, or the arithmetic of the file, shows what it holds.
"""

import itertools
from collections.abc import Iterable
from typing import Literal, NamedTuple

import numpy as np
import pandas as pd

from multiherd.errors import DataWarning, InputError, listing
from multiherd.io.holdings.headings import AMOUNT_ROLES, currency_code, meaning, split_currency
from multiherd.io.holdings.options import setting
from multiherd.io.holdings.positions import contracts_for_difference, positions
from multiherd.io.holdings.statement import Statement, each, has_no_heading
from multiherd.io.prices.tickers import currency_area
from multiherd.io.prices.vendors import pick_column
from multiherd.io.tables.numbers import is_missing
from multiherd.io.tables.table import word

Unit = Literal["money", "share", "count"]

_SUM_TOLERANCE = 0.03  # a fund's list may leave out its cash
_PRODUCT_TOLERANCE = 0.005  # prices are rounded
_MOST_LEVERAGE = 3


class Amounts(NamedTuple):
    rows: pd.DataFrame  # as `positions` gives them, with an `amount` and a future's `exposure`
    unit: Unit | None
    origin: str  # the column or columns, in words


def read_amounts(
    statement: Statement, dates: pd.Series | None = None, *, allows_gaps: bool = False
) -> Amounts:
    """Each row's signed amount. With `dates`, each date's rows are a portfolio of their own."""
    return _Book(statement, dates).amounts(allows_gaps)


def left_out(names: Iterable[str]) -> DataWarning:
    return DataWarning("The figures leave out these holdings", names)


def adds_up_to(whole: float, sums: pd.Series) -> bool:
    """Whether each of some portfolios' weights add up to `whole`."""
    return len(sums) > 0 and bool(((sums / whole - 1).abs() <= _SUM_TOLERANCE).all())


class _Book:
    def __init__(self, statement: Statement, dates: pd.Series | None) -> None:
        self.statement, self.options = statement, statement.options
        self._numeric, self._numbers = statement.numeric_columns, statement.numbers
        self.rows = positions(statement)
        self.held = ~self.rows["kind"].isin(["total", "notice"])
        self.wanted = self.held & ~self.options.ignores(self.rows["name"])
        self.stocks = self.wanted & (self.rows["kind"] == "stock")
        self.dates = pd.Series(0, statement.lines) if dates is None else dates
        self.accounts = statement.tables.astype(str)
        for heading in statement.columns("account"):
            self.accounts += " " + statement.cells[heading]
        self.has_accounts = self.accounts[self.held].nunique() > 1
        self.count, self.price = statement.figures("count"), statement.figures("price")

    def amounts(self, allows_gaps: bool) -> Amounts:
        column = self._column()
        unit = self.options.unit or self._unit(column)
        if unit == "unknown":
            raise self._unknown_unit(column)
        values = self._checked_numbers(column, allows_gaps) * self._scale(column, unit)
        origin = "the weights" if has_no_heading(column) else column
        if unit == "count" and self._has_prices(values):
            price = self._numeric("price")[0]
            self.statement.check_decimal(price)
            self.count, unit, origin = values, "money", f"{column} times {price}"
            values = self._in_one_currency(self._valued(values), price)
        elif unit == "count":
            # The panel's prices will value these, so they too must be in one currency.
            if len(found := {*self._stated_currencies()[self.wanted]} - {""}) > 1:
                raise self._several_currencies(column, found)
        elif unit in ("money", None):
            values = self._in_one_currency(values, column)
        elif unit == "percent" or self._has_per_cent_signs(column):
            values, unit = values / 100, "share"
        self._check_signs(values)
        rows = self.rows.assign(amount=self._signed(values), account=self.accounts)
        rows["exposure"] = self._exposures(rows["amount"], unit)
        self._check_repeats()
        self._check_against_the_rest(column)
        if (unsized := self.wanted & (rows["kind"] == "future") & rows["exposure"].isna()).any():
            raise InputError(
                f"{self.statement.source} does not show how large the future "
                f"{listing(rows['name'][unsized].unique())} is, for its market value is not its "
                "size. Add a column headed Notional Value, or leave it out with "
                f"{setting('ignore')}."
            )
        if (ignored := self.held & ~self.wanted).any():
            self.statement.warnings.append(left_out(rows["name"][ignored].unique()))
        return Amounts(rows[~ignored], unit, origin)  # type: ignore[arg-type]

    def _scale(self, column: str, unit: str | None) -> float:
        """What the heading, or else a title, says that the column is in, such as thousands."""
        scale = meaning(column).scale
        if scale != 1 or unit != "money":
            return scale
        ratios = (self._numbers(column) / (self.count * self.price)).abs()
        ratios = ratios[self.stocks].dropna()
        if _are_about(1, ratios):
            return 1.0
        is_scaled = _are_about(1e-3, ratios) or _are_about(1e-6, ratios)
        if is_scaled and self.statement.scale == 1 and self.options.column is None:
            raise InputError(
                f"{self.statement.source}: by the counts and prices, {column} seems to be in "
                "thousands or millions. Say so in its heading, as in Value (thousands), or insist "
                f"on it as it stands with {setting('column')}."
            )
        return self.statement.scale

    def _column(self) -> str:
        """The column that the user names, or else the one that is surest to be the holdings."""
        statement = self.statement
        if self.options.column is not None:
            headings = dict(enumerate(statement.cells.columns))
            wanted = str(self.options.column)
            return headings[pick_column(statement.source, headings, wanted, setting("column"))]
        weights = self._numeric("weight")
        is_alone = not self._numeric("value", "local_value")
        values = self._numeric("value")
        # An index's weights, or a target's, are the holdings only if nothing else is.
        own = [h for h in weights if not word(h).startswith(("index", "target"))]
        weights = own if own or values else weights
        by_unit = {
            "money": [values],
            "count": [self._numeric("count"), self._numeric("amount")],
            "share": [weights, self._numeric("of_account")],
            "percent": [weights, self._numeric("of_account")],
        }
        choices = [
            *by_unit.get(self.options.unit or "", []),
            [h for h in weights if self._unit(h) in ("share", "percent")],
            [h for h in values if meaning(h).names_currency],
            values,
            [h for h in weights if is_alone and self._unit(h) is None],
            [h for h in self._numeric("amount", "unknown") if self._is_product(h)],
            [h for h in self._numeric("of_account") if self._unit(h) != "unknown"],
            self._numeric("local_value"),
            self._numeric("notional"),
            weights,
            [h for h in self._numeric("amount") if self._unit(h) == "money"],
            self._numeric("count"),
            self._numeric("amount", "of_account"),
            self._numeric("cap"),
            self._numeric("unknown"),
            statement.columns(*AMOUNT_ROLES, "unknown"),
        ]
        for choice in choices:
            if candidates := [heading for heading in choice if heading != statement.ticker]:
                return self._only_one(candidates)
        others = listing(heading for heading in statement.meanings if heading != statement.ticker)
        raise InputError(
            f"{statement.source}: none of {others} says how much is held today. Add a column of "
            f"market values, or name one with {setting('column')}."
        )

    def _only_one(self, candidates: list[str]) -> str:
        first = self._numbers(candidates[0])[self.held]
        if all(self._numbers(h)[self.held].equals(first) for h in candidates[1:]):
            return candidates[0]
        if len(products := [*filter(self._is_product, candidates)]) == 1:
            return products[0]
        raise InputError(
            f"{self.statement.source}: the holdings could be any of {listing(candidates)}. Name "
            f"their column with {setting('column')}."
        )

    def _unit(self, column: str) -> str | None:
        """money, share, percent, count or unknown; or None for plain weights in any unit."""
        known, currencies = meaning(column), _currencies_in(self.statement.cells[column])
        if known.role in ("weight", "of_account") or has_no_heading(column):
            return "money" if currencies[self.stocks].any() else self._unit_of_weights(column)
        if self._has_per_cent_signs(column):
            is_clear = known.role != "unknown" or adds_up_to(100, self._sums(column))
            return self._unit_of_weights(column) if is_clear else "unknown"
        if known.role == "value" and not currencies.any() and self._may_be_fractions(column):
            return "share" if adds_up_to(1, self._sums(column)) else None
        if known.role in ("value", "local_value", "notional", "cap"):
            return "money"
        if known.role == "count":
            return "count"
        if self._is_product(column) or (known.role == "amount" and currencies.any()):
            return "money"
        if adds_up_to(1, self._sums(column)):
            return "share"
        if known.role == "unknown" and adds_up_to(100, self._sums(column)):
            return "percent"
        return "unknown"

    def _may_be_fractions(self, column: str) -> bool:
        """Whether a ticker and a value such as 0.25 are all that a row has."""
        if len(self.statement.numeric) > 1 or meaning(column).names_currency:
            return False
        return self._gross(column) <= _MOST_LEVERAGE and meaning(column).scale == 1

    def _gross(self, column: str) -> float:
        return self._numbers(column)[self.held].abs().groupby(self.dates).sum().max()

    def _unit_of_weights(self, column: str) -> str | None:
        sums, has_signs = self._sums(column), self._has_per_cent_signs(column)
        if adds_up_to(100, sums):
            return "percent"
        if adds_up_to(1, sums) and not has_signs:
            return "share"
        is_per_cent = has_signs or meaning(column).per_cent
        if self.has_accounts:
            # Each account's shares are of its own capital, and that is not known.
            own = self._sums(column, self.accounts)
            if is_per_cent or any(adds_up_to(whole, own) for whole in (1, 100)):
                return "unknown"
        largest, gross = self._numbers(column)[self.held].abs().max(), self._gross(column)
        if is_per_cent:
            may_be_fractions = not has_signs and largest <= 1 and gross <= _MOST_LEVERAGE
            return "unknown" if may_be_fractions else "percent"
        # A part of a fund's list has weights in per cent, which add up to less than 100.
        is_export = bool(self._numeric("count", "value", "local_value"))
        return "unknown" if is_export and _MOST_LEVERAGE < gross < 200 else None

    def _unknown_unit(self, column: str) -> InputError:
        source = self.statement.source
        if self.has_accounts and meaning(column).role in ("weight", "of_account"):
            return InputError(
                f"{source}: {column} seems to hold shares of each account, which cannot be added "
                f"up. Give the money in each position, or set {setting('unit', 'percent')} if they "
                "are per cent of the whole."
            )
        return InputError(
            f"{source}: nothing shows whether {column} holds money, a share of the capital or a "
            f"number of shares. Set {setting('unit')} to money, share (0.05 is 5%), percent (5 is "
            "5%) or count."
        )

    def _sums(self, column: str, accounts: pd.Series | None = None) -> pd.Series:
        values = self._signed(self.statement.finite(column))[self.held]
        return values.groupby([self.dates] if accounts is None else [self.dates, accounts]).sum()

    def _has_per_cent_signs(self, column: str) -> bool:
        return bool(self.statement.cells[column][self.held].str.contains("[%％]").any())

    def _is_product(self, column: str) -> bool:
        """Whether a column is some other column times the price, and so is money."""
        values = self._numbers(column)[self.stocks].abs()
        counts = self._numeric("count", "amount", "unknown")
        for count, price in itertools.product(counts, self._numeric("price")):
            product = (self._numbers(count) * self._numbers(price))[self.stocks]
            agrees = np.isclose(product.abs(), values, rtol=_PRODUCT_TOLERANCE)
            if count != column and agrees.any() and agrees.mean() > 0.8:
                return True
        return False

    def _checked_numbers(self, column: str, allows_gaps: bool) -> pd.Series:
        statement, names = self.statement, self.rows["name"]
        statement.check_decimal(column)
        values, cells = statement.numbers(column), statement.cells[column]
        needed = self.wanted & (self.rows["kind"] != "cash") & (self.count != 0)
        bad = self.wanted & np.isinf(values)
        if not allows_gaps:
            bad |= needed & values.isna()
        if bad.any():
            text = cells[bad].iloc[0]
            fault = "is missing" if is_missing(text) else f"is {text[:40]!r}, which is no number"
            raise InputError(
                f"{statement.place(bad)}: the weight of {names[bad].iloc[0]} {fault}. Give a "
                f"number, or leave it out with {setting('ignore')}."
            )
        if (unnamed := self.wanted & (names == "") & (values.fillna(0) != 0)).any():
            raise InputError(
                f"{statement.place(unnamed)}: the weight {cells[unnamed].iloc[0]!r} has no ticker. "
                "Add it, or remove both."
            )
        unsigned = self.wanted & ~cells.str.contains("[%％]") & (values.fillna(0) != 0)
        has_signs = self._has_per_cent_signs(column)
        if has_signs and unsigned.any():
            raise InputError(
                f"{statement.place(unsigned)}: the weight of {names[unsigned].iloc[0]} has no per "
                "cent sign, and others have. Write them all alike."
            )
        if has_signs and self.options.unit in ("money", "count"):
            raise InputError(
                f"{statement.source}: {column} holds percentages. Leave out {setting('unit')}."
            )
        self._check_unquoted_thousands(column)
        return values.replace(np.inf, np.nan).mask(self.held & ~needed & values.isna(), 0.0)

    def _check_unquoted_thousands(self, column: str) -> None:
        """A comma in 50,000 may push its zeros into a column that other rows leave out."""
        cells, widths = self.statement.cells, self.statement.widths[self.held]
        following = cells.columns[cells.columns.get_loc(column) + 1 :]
        if following.empty or not self.held.any():
            return
        after = cells[following[0]]
        is_split = self.held & cells[column].str.fullmatch(r"\D{0,2}\d{1,3}")
        is_split &= after.str.fullmatch(r"\d{3}(?:\.\d+)?")
        is_odd = (widths > widths.min()).reindex(cells.index, fill_value=False)
        if meaning(following[0]).role not in ("account", "ticker"):
            is_odd |= after.str.match(r"0\d\d")
        if (is_split := is_split & is_odd).any():
            line = is_split.idxmax()
            raise InputError(
                f"{self.statement.place(is_split)}: {cells[column][line]},{after[line]} is split "
                "into two cells. Put quotes round numbers that hold the delimiter."
            )

    def _has_prices(self, counts: pd.Series) -> bool:
        held = self.wanted & (self.rows["kind"] != "cash") & (counts != 0)
        return bool(held.any() and self.price[held].notna().all())

    def _valued(self, counts: pd.Series) -> pd.Series:
        multiplier = self.statement.figures("multiplier").fillna(1)
        is_cash = self.rows["kind"] == "cash"
        return counts * self.price.mask(is_cash | (counts == 0), 1.0) * multiplier

    def _stated_currencies(self) -> pd.Series:
        """Each row's currency, from its column, or else from the title of its section."""
        statement = self.statement
        if statement.columns("currency"):
            return each(statement.texts("currency"), currency_code)
        notices = self.rows["name"].where(self.rows["kind"] == "notice", "")
        by_notice = _currencies_in(notices)
        by_notice = by_notice.mask(by_notice == "").groupby(statement.tables).ffill()
        return by_notice.where(by_notice.notna(), _currencies_in(statement.titles))

    def _in_one_currency(self, values: pd.Series, column: str) -> pd.Series:
        statement, currencies = self.statement, _currencies_in(self.statement.cells[column])
        is_marked = currencies != ""
        if not meaning(column).names_currency:
            stated = self._stated_currencies()
            # $ and ¥ each stand for several currencies, which a column may tell apart.
            is_told = (stated != "") & (bool(statement.columns("currency")) | ~is_marked)
            currencies = stated.where(is_told, currencies)
        counted = self.wanted & (values != 0)
        found = {*currencies[counted]} - {""}
        ratios = (values / (self.count * self.price)).abs()[self.stocks & counted]
        if not found and not meaning(column).names_currency and self.options.column is None:
            self._check_unnamed_currencies(column, ratios)
        if len(found) < 2 or self._is_converted(values, ratios, currencies):
            return values
        if (rate := statement.figures("rate"))[counted].notna().all():
            return values * rate
        in_pence = currencies == "GBX"
        is_shown = is_marked[in_pence].all() or _are_about(1, ratios[in_pence])
        if found == {"GBP", "GBX"} and is_shown:
            return values.mask(in_pence, values / 100)
        raise self._several_currencies(column, found)

    def _check_unnamed_currencies(self, column: str, ratios: pd.Series) -> None:
        """Values that are count times price are in the currency of each stock's exchange."""
        names = self.rows["name"][self.stocks].unique()
        is_local = meaning(column).role == "local_value" and len(names) > 1
        if is_local or (_are_about(1, ratios) and len({*map(currency_area, names)}) > 1):
            raise InputError(
                f"{self.statement.source}: {column} seems to be in each stock's own currency. Add "
                "a column of values in one currency, with a heading such as Value (USD), or a "
                "column headed Currency."
            )

    def _is_converted(self, values: pd.Series, ratios: pd.Series, currencies: pd.Series) -> bool:
        """Whether a column of currencies is only that of the prices, and not of the values."""
        for heading in self._numeric("weight", "of_account"):
            if self._gross(heading) > 100 * _MOST_LEVERAGE:  # then these weights are money too
                continue
            weights, sizes = self._numbers(heading).abs()[self.wanted], values.abs()
            implied = sizes[self.wanted] * weights.sum() / sizes[self.wanted].sum()
            rounding = weights.sum() / 1e4
            if rounding and np.allclose(implied, weights, rtol=_PRODUCT_TOLERANCE, atol=rounding):
                return True
        if ratios.empty or not np.isfinite(ratios).all():
            return False
        # A value that is count times price is in the price's currency, or in pounds for pence.
        local = set()
        for currency, own in ratios.groupby(currencies):
            if _are_about(1, own):
                local.add(currency)
            elif _are_about(0.01, own):
                local.add("GBP" if currency == "GBX" else currency)
            elif not _are_about(own.median(), own):
                return False
        return len(local) < 2 and currencies[ratios.index].nunique() > 1

    def _several_currencies(self, column: str, found: set[str]) -> InputError:
        return InputError(
            f"{self.statement.source}: the holdings are in {listing(sorted(found))}, which cannot "
            f"be added up under {column}. Add a column of values in one currency, with a heading "
            f"such as Value (USD), or name such a column with {setting('column')}."
        )

    def _check_signs(self, values: pd.Series) -> None:
        if (clash := self.stocks & (self.rows["side"] > 0) & (values < 0)).any():
            raise InputError(
                f"{self.statement.place(clash)}: {self.rows['name'][clash].iloc[0]} is called "
                "long, but its amount is negative. Correct one of the two."
            )

    def _signed(self, values: pd.Series) -> pd.Series:
        return values.mask(self.rows["side"] < 0, -values.abs())

    def _exposures(self, amounts: pd.Series, unit: str | None) -> pd.Series:
        """What futures put at risk, which their market value is not. NaN if that is not shown."""
        notional = self._signed(self.statement.figures("notional"))
        if unit != "money":
            values = self.statement.figures("value")[self.stocks].abs().sum()
            notional *= amounts[self.stocks].abs().sum() / values if values else np.nan
        is_open = (amounts == 0) & (self.count.fillna(0) != 0)
        worth, product = self.statement.figures("value").abs(), (self.count * self.price).abs()
        is_whole = np.isclose(worth, product, rtol=_PRODUCT_TOLERANCE) | worth.isna()
        is_open |= contracts_for_difference(self.statement) & ~is_whole
        return notional.fillna(amounts.mask(is_open)).where(self.rows["kind"] == "future", amounts)

    def _check_against_the_rest(self, column: str) -> None:
        """Hold the amounts against the file's own counts, prices and totals."""
        statement, names = self.statement, self.rows["name"]
        values, worth = statement.numbers(column), statement.figures("value")
        multiplier = statement.figures("multiplier").fillna(1)
        ratios = (worth / (self.count * self.price * multiplier)).abs()
        # Options with symbols of their own are refused later, if the prices lack them.
        is_hundredfold = self.stocks & np.isclose(ratios, 100, rtol=1e-3) & names.str.isalpha()
        if is_hundredfold.any() and self.options.column is None:
            raise InputError(
                f"{statement.place(is_hundredfold)}: the value of {names[is_hundredfold].iloc[0]} "
                "is 100 times its count times its price, as for an option or a value in pence. "
                f"Correct it, or insist on that column with {setting('column')}."
            )
        if (worthless := self.stocks & (worth == 0) & (self.count.fillna(0) != 0)).any():
            message = f"{statement.source} gives these holdings no value, so they add no risk"
            statement.warnings.append(DataWarning(message, names[worthless].unique()))
        gross = values[self.held].abs().sum()
        is_total = (self.rows["kind"] == "total") & np.isfinite(values)
        if (excessive := is_total & (values > (1 + _SUM_TOLERANCE) * gross)).any():
            statement.warnings.append(
                DataWarning(
                    f"{statement.place(excessive)}: the total is more than the rows add up to. "
                    "Check that the file lists every holding."
                )
            )

    def _check_repeats(self) -> None:
        """Accounts and lots are added up, but a ticker that nothing tells apart is a mistake."""
        cells = self.statement.cells[list(self.statement.meanings)]
        marks = cells[[self.statement.ticker]] if cells.shape[1] == 2 else cells
        if (repeated := marks.assign(table=self.statement.tables).duplicated() & self.stocks).any():
            raise InputError(
                f"{self.statement.place(repeated)}: {self.rows['name'][repeated].iloc[0]} is "
                "listed twice. Give each stock one row, or add a column of accounts."
            )


def _currencies_in(texts: pd.Series) -> pd.Series:
    return each(texts, lambda text: split_currency(text)[1])


def _are_about(level: float, ratios: pd.Series) -> bool:
    return len(ratios) > 0 and bool(np.allclose(ratios, level, rtol=2 * _PRODUCT_TOLERANCE))
