"""The result of `backtest`."""

from dataclasses import dataclass
from functools import partial
from typing import Any

import pandas as pd

from multiherd.errors import counted
from multiherd.io.cells import number
from multiherd.panel import Calendar
from multiherd.results.base import Result
from multiherd.results.blocks import (
    WIDE,
    Block,
    Note,
    Picture,
    formatted,
    titled,
    what_was_read,
)
from multiherd.studies.backtesting.holdings import CHANGED_DAYS, QUOTED_DAYS, SEASONED_DAYS
from multiherd.studies.backtesting.scores import LEAST_BREACHES, LEAST_PERIODS, OURS, pinball, qlike

_BY_METHOD = "breaches", "pinball", "qlike", "minimum_variance"
TABLES = (*_BY_METHOD, "portfolio", "value_at_risk", "volatility", "minimum_variance_returns")


@dataclass(frozen=True, eq=False, repr=False)
class Backtest(Result):
    """Past forecasts, scored. `mh.backtest` makes one; docs/reference/backtest.md has the columns.

    The first four tables have a row for each method. The next four have a row for each period,
    labelled by its first day.

    Attributes:
        breaches: How often the loss passed the value at risk, with Kupiec's and Christoffersen's
            tests.
        pinball: The mean pinball `loss` of the value at risk. A rival's `verdict` says whether it
            was "better" or "worse" than multiherd, by Diebold and Mariano's `t` and `p_value`.
        qlike: Likewise, the QLIKE loss of the volatility.
        minimum_variance: Likewise, the yearly `volatility` of each method's portfolio of least
            variance, with its `turnover`.
        portfolio: Its `profit`, the number of its `stocks`, and the sum of the sizes of the weights
            that were `held`.
        value_at_risk: Each method's forecast, in the units of the weights. A loss is positive.
        volatility: Each method's forecast of the profit's SD.
        minimum_variance_returns: The simple return of each method's portfolio of least variance.
        days: The days in a period.
        level: The confidence level of the value at risk.
        training_days: The days before the first forecast.
        data: The data's name and size.
        reading: How its files were understood, as `io.reading_of` gives it.
        warnings: What the backtest warned of.
        unit: What a row of the data is: "day", "week", "month", "quarter" or "year". `days` and
            `training_days` count such rows.
        rows_per_year: How many of them a year has, by their dates.
        n_stocks: The stocks in the data, or None in a backtest that was stored without this.
        n_days: Their days, likewise.
    """

    title = "Would the forecasts have held?"

    breaches: pd.DataFrame
    pinball: pd.DataFrame
    qlike: pd.DataFrame
    minimum_variance: pd.DataFrame
    portfolio: pd.DataFrame
    value_at_risk: pd.DataFrame
    volatility: pd.DataFrame
    minimum_variance_returns: pd.DataFrame
    days: int
    level: float
    training_days: int
    data: str
    reading: dict[str, Any] | None
    warnings: tuple[str, ...]
    unit: str = "day"
    rows_per_year: float = 252.0
    n_stocks: int | None = None
    n_days: int | None = None

    @property
    def findings(self) -> list[str]:
        """Whether the value at risk held, and who won or that the data cannot tell, in words."""
        return _findings(self)

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """Every table by its name, as `io.write_tables` takes them."""
        return {name: getattr(self, name) for name in TABLES}

    def _subject(self) -> str:
        return self.data

    def _view(self) -> list[Block]:
        tables = {title: formatted(table) for title, table in _shown_tables(self).items()}
        return [*self.findings, *titled(tables)]

    def _values(self) -> dict[str, Any]:
        return {
            "n_stocks": self.n_stocks,
            "n_days": self.n_days,
            "training_days": self.training_days,
            "periods": len(self.portfolio),
            "days": self.days,
            "unit": self.unit,
            "rows_per_year": self.rows_per_year,
            "level": self.level,
            "findings": self.findings,
            **{name: getattr(self, name).to_dict("index") for name in _BY_METHOD},
        }

    def _pictures(self) -> list[Picture]:
        from multiherd.plots.risk import breaches_through_time  # matplotlib is slow to import

        profits = self.portfolio["profit"]
        draw = partial(breaches_through_time, profits, self.value_at_risk, self.level)
        caption = (
            "The portfolio's profits beside the forecasts, and each method's count of breaches."
        )
        return [Picture(draw, (8, 6), caption, whole_figure=True)]

    def _opening(self) -> list[Block]:
        stocks, held = self.portfolio[["stocks", "held"]].median()
        portfolio = (
            f"The portfolio typically held {counted(round(stocks), 'stock')}, with weights whose "
            f"sizes added up to {held:,.2f}. Profits are in the same unit as the weights."
        )
        return [portfolio, *self.findings, self._warnings(), *self._pictures()]

    def _sections(self) -> dict[str, list[Block]]:
        return _report_sections(self)


# A backtest's tables, in plain words.

_HOW_BREACHED = {
    "too many": "too often",
    "too few": "too seldom",
    "clustered": "in clusters",
    "too many and clustered": "too often and in clusters",
    "too few and clustered": "too seldom but in clusters",
}


def _findings(study: Backtest) -> list[str]:
    first, last = study.portfolio.index[[0, -1]].astype(str)
    rows = f"{study.unit}s"
    unit = rows if study.days == 1 else f"periods of {study.days} {rows}"
    enough = max(LEAST_PERIODS, round(LEAST_BREACHES / (1 - study.level)))
    risk = study.minimum_variance["volatility"]
    return [
        f"The methods first learned from {study.training_days:,} {rows}. They were then scored "
        f"on {len(study.portfolio):,} {unit}, from {first} to {last}.",
        _of_breaches(study.breaches, study.level, unit),
        "Value at risk, by the pinball loss: " + _who_won(study.pinball, f"{enough:,} {unit}"),
        "Volatility, by the QLIKE loss: " + _who_won(study.qlike, f"{LEAST_PERIODS} {unit}"),
        "The portfolio of least variance: "
        + _who_won(study.minimum_variance, f"{LEAST_PERIODS} {unit}")
        + f" With {OURS} its volatility was {risk[OURS]:.1%} a year, and with the best rival "
        f"{risk.drop(OURS).min():.1%}, before the costs of trading.",
    ]


def _of_breaches(table: pd.DataFrame, level: float, unit: str) -> str:
    ours = table.loc[OURS]
    text = (
        f"The loss passed {OURS}'s {100 * level:g}% value at risk in {ours['breaches']:,} of those "
        f"{unit} ({ours['rate']:.2%}), where {ours['expected']:.1f} were expected. "
    )
    if ours["verdict"] != "passes":
        text += f"It was breached {_HOW_BREACHED[ours['verdict']]}, by more than chance explains."
    elif round(ours["expected"], 6) < LEAST_BREACHES:
        text += "The tests find no fault, but with so few breaches they would miss most faults."
    else:
        text += "Chance can explain that number, and the breaches did not clearly come in a row."
    for verdict, how in _HOW_BREACHED.items():
        if rivals := _with(table.drop(OURS), verdict):
            text += f" The value at risk of {rivals} was breached {how}."
    return text


def _who_won(table: pd.DataFrame, enough: str) -> str:
    scores, verdicts = table.iloc[:, 0], set(table["verdict"].drop(OURS))
    best = f"{scores.idxmin()} has the best score"
    if table["p_value"].isna().all():
        return f"the data cannot tell who won. Though {best}, a verdict needs {enough}."
    if verdicts == {"worse"}:
        return f"{OURS} won. It beat every rival by more than chance explains."
    beaten, tied, better = (_with(table, v) for v in ("worse", "cannot tell", "better"))
    undecided = f"the data cannot tell who won, though {best}."
    text = f"{OURS} lost to {better}." if better else undecided
    if beaten:
        text += f" By the tests, {OURS} beat {beaten}."
    if tied:
        text += f" Chance can explain how {OURS} differs from {tied}."
    return text


def _with(table: pd.DataFrame, verdict: str) -> str:
    """The methods that have this verdict, as in "A, B and C"."""
    names = list(table.index[table["verdict"] == verdict])
    return " and ".join(filter(None, [", ".join(names[:-1]), *names[-1:]]))


# What a backtest shows: its tables for a reader, and its HTML report.

_HEADINGS = {"kupiec_p": "p, count", "christoffersen_p": "p, clusters", "p_value": "p"}
_BREACHES, _PINBALL = "Breaches of the value at risk", "Value at risk: the pinball loss"
_QLIKE, _LEAST = "Volatility: the QLIKE loss", "The portfolio of least variance"
_HOW_TO_READ = Note(
    "Here and below, each verdict is about that rival, beside multiherd. t is Diebold and "
    "Mariano's, and is positive where the rival did worse. It allows for fat tails and for spells "
    "of luck, and is 0 where a few large losses could undo the lead. p allows for the number of "
    "rivals."
)


def _shown_tables(study: Backtest) -> dict[str, pd.DataFrame]:
    """The four tables of scores by their titles, with columns that read well."""
    breaches, loss = study.breaches, study.pinball["loss"]
    least = study.minimum_variance
    tables = {
        _BREACHES: breaches[["breaches", "rate", "kupiec_p", "christoffersen_p", "verdict"]].assign(
            rate=breaches["rate"].map("{:.2%}".format)
        ),
        _PINBALL: study.pinball.assign(loss=loss / loss[OURS]).rename(
            columns={"loss": f"loss over {OURS}'s"}
        ),
        # QLIKE has an arbitrary level, so three digits could hide every difference.
        _QLIKE: study.qlike.assign(loss=[number(value, ".3f") for value in study.qlike["loss"]]),
        _LEAST: least.assign(
            volatility=least["volatility"].map("{:.2%}".format),
            turnover=least["turnover"].map("{:.1%}".format),
        ),
    }
    return {title: table.rename(columns=_HEADINGS) for title, table in tables.items()}


def _report_sections(study: Backtest) -> dict[str, list[Block]]:
    from multiherd.plots.risk import (  # matplotlib is slow to import
        running_lead,
        running_volatility,
    )

    tables, profits = _shown_tables(study), study.portfolio[["profit"]].to_numpy()
    methods = list(dict.fromkeys([*study.breaches.index, *study.minimum_variance.index]))

    def lead(losses: pd.DataFrame) -> Picture:
        caption = "A line rises while multiherd does better than that rival."
        return Picture(partial(running_lead, losses, methods), WIDE, caption)

    risk = partial(
        running_volatility,
        study.minimum_variance_returns,
        study.days,
        Calendar(study.rows_per_year, study.unit),
        methods,
    )
    rows = f"{study.unit}s"
    return {
        _BREACHES: [
            "A breach is a loss that is larger than the value at risk. Breaches should be as rare "
            "as the level says, which Kupiec's test of the count checks. One breach should not "
            "make the next more likely, which Christoffersen's test of clusters checks.",
            tables[_BREACHES],
            Note("Both p-values are exact, and either must be below 0.025 to fail a method."),
        ],
        _PINBALL: [
            "The pinball loss charges a little for each unit of value at risk that was not "
            "needed, and much for each unit by which it fell short. Lower is better.",
            tables[_PINBALL],
            _HOW_TO_READ,
            lead(pinball(profits, study.value_at_risk, study.level)),
        ],
        _QLIKE: [
            "The QLIKE loss is lowest for the forecast that is nearest to the true volatility. "
            "Only the differences between methods have a meaning.",
            tables[_QLIKE],
            lead(qlike(profits, study.volatility)),
        ],
        _LEAST: [
            "This tests the whole covariance matrix, and does not use your weights. Before each "
            "period, each method chooses the fully invested portfolio that it takes to be safest, "
            "with short positions allowed. The volatility is what that portfolio then had, a "
            "year. The turnover is the share of the capital bought or sold before each period.",
            tables[_LEAST],
            Picture(
                risk, WIDE, "The volatility that each method's portfolio had. Lower is better."
            ),
        ],
        "Stocks that come and go": [
            "Every method holds the same stocks. A stock that you gave a weight stays held through "
            "a suspension. The portfolios of least variance, and that of equal shares, hold a "
            f"stock once it has {SEASONED_DAYS} returns, if it had one in the last {QUOTED_DAYS} "
            f"{rows} and its price changed in the last {CHANGED_DAYS}. The move across a gap "
            "counts on reopening, also if the stock was dropped during a gap of up to a year. If "
            "the data hold only the stocks that survived, every method looks safer than it was."
        ],
        "What was read": what_was_read(study.reading),
    }
