"""What a backtest shows: its tables for a reader, and its HTML report."""

import functools
from typing import Any

import pandas as pd

from multiherd.panel import Calendar
from multiherd.results import WIDE, Block, Note, Picture, what_was_read
from multiherd.studies._backtest._scores import OURS, pinball, qlike
from multiherd.studies._backtest._stocks import CHANGED_DAYS, QUOTED_DAYS, SEASONED_DAYS

_HEADINGS = {"kupiec_p": "p, count", "christoffersen_p": "p, clusters", "p_value": "p"}
_BREACHES, _PINBALL = "Breaches of the value at risk", "Value at risk: the pinball loss"
_QLIKE, _LEAST = "Volatility: the QLIKE loss", "The portfolio of least variance"
_HOW_TO_READ = Note(
    "Each verdict is about that rival, beside multiherd. t is Diebold and Mariano's, and is "
    "positive where the rival did worse. It allows for fat tails and for spells of luck, and is 0 "
    "where a few large losses could undo the lead. p allows for the number of rivals."
)


def shown_tables(study: Any) -> dict[str, pd.DataFrame]:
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
        _QLIKE: study.qlike,
        _LEAST: least.assign(
            volatility=least["volatility"].map("{:.2%}".format),
            turnover=least["turnover"].map("{:.1%}".format),
        ),
    }
    return {title: table.rename(columns=_HEADINGS) for title, table in tables.items()}


def sections(study: Any) -> dict[str, list[Block]]:
    from multiherd.plots import running_lead, running_volatility  # matplotlib is slow to import

    tables, profits = shown_tables(study), study.portfolio[["profit"]].to_numpy()
    methods = list(dict.fromkeys([*study.breaches.index, *study.minimum_variance.index]))

    def lead(losses: pd.DataFrame) -> Picture:
        caption = "A line rises while multiherd does better than that rival."
        return Picture(functools.partial(running_lead, losses, methods), WIDE, caption)

    risk = functools.partial(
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
            _HOW_TO_READ,
            lead(qlike(profits, study.volatility)),
        ],
        _LEAST: [
            "This tests the whole covariance matrix, and does not use your weights. Before each "
            "period, each method chooses the fully invested portfolio that it takes to be safest, "
            "with short positions allowed. The volatility is what that portfolio then had, a "
            "year. The turnover is the share of the capital bought or sold before each period.",
            tables[_LEAST],
            _HOW_TO_READ,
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
