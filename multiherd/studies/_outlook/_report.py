"""What a risk report says: its findings in words, what it prints, and its page."""

from __future__ import annotations

from functools import partial
from typing import TYPE_CHECKING

import numpy as np
import pandas as pd

from multiherd._flags import option
from multiherd.errors import counted
from multiherd.forecasting._forecast import volatility_today
from multiherd.panel import has_sectors
from multiherd.results import WIDE, Block, Note, Picture, formatted, number, titled, what_was_read

if TYPE_CHECKING:
    from multiherd.studies._outlook._outlook import RiskReport

_DAYS_SHOWN = (1, 5, 10, 21, 63, 126, 252)
_CAUTION = (
    "This method is multiherd's own and not the paper's, and a forecast can fail. It knows "
    "only past prices: it foresees no news, and says nothing of which way prices will go."
)


def findings(report: RiskReport) -> list[str]:
    return [
        *report.forecast.findings,
        *_of_the_review(report),
        *_of_the_portfolio(report),
        *_of_the_stress(report),
        *_of_the_replay(report),
        _CAUTION,
    ]


def view(report: RiskReport) -> list[Block]:
    return [
        *report.forecast.findings,
        *volatility_today(report.forecast),
        *_of_the_review(report),
        *_of_the_portfolio(report),
        _amounts(report, report.risk.by_level).rename_axis("comes from"),
        *_of_the_stress(report),
        *_of_the_replay(report),
        _CAUTION,
    ]


def opening(report: RiskReport) -> list[Block]:
    today = report.forecast.findings
    return [*today, *_of_the_review(report), *_of_the_portfolio(report), _CAUTION]


def sections(report: RiskReport) -> dict[str, list[Block]]:
    from multiherd.plots import BLUE, RED  # matplotlib is slow to import

    forecast, risk = report.forecast, report.risk
    splits = {"By level": risk.by_level, "By sector": risk.by_sector, "By stock": risk.by_stock}
    if not has_sectors(forecast.history):
        del splits["By sector"]
    stressed: list[Block] = []
    if report.stress:
        stressed = [*_of_the_stress(report), *_futures(report, "stressed", RED)]
    return {
        "How volatile is each level today?": volatility_today(forecast),
        "Where the portfolio may go": _futures(report, "usual", BLUE),
        "Under the stress": stressed,
        "A past period again": _replay(report),
        "Where the risk comes from": [
            "Each column adds up to the portfolio's figure. With 1% more of a holding, the figure "
            "grows by 1% of that holding's part. A hedge has a negative part.",
            *titled({title: _amounts(report, table) for title, table in splits.items()}),
        ],
        "The fitted parameters": [
            "They say how far, and for how long, a surprise raises the volatility of each level.",
            forecast.parameters,
            Note("An estimate at the end of its range has no standard error."),
        ],
        "What was read": what_was_read(forecast.history),
    }


def _replay(report: RiskReport) -> list[Block]:
    from multiherd.plots import replayed_profit

    if report.replay is None or report.replay_by_stock is None:
        return []
    draw = partial(replayed_profit, report.replay.sum(axis=1), in_shares=report.in_shares)
    return [
        *_of_the_replay(report),
        Picture(draw, WIDE, "The profit of today's holdings, held unchanged through that period."),
        _amounts(report, report.replay_by_stock),
    ]


def _futures(report: RiskReport, case: str, color: str) -> list[Block]:
    from multiherd.plots import fan

    paths, table = report.paths[case], report.profits.loc[case]
    draw = partial(fan, paths, in_shares=report.in_shares, unit=report.risk.unit, color=color)
    return [
        Picture(
            draw, WIDE, f"The profit of the portfolio, held unchanged, on {len(paths):,} paths."
        ),
        _amounts(report, table[table.index.isin([*_DAYS_SHOWN, report.risk.days])]).rename_axis(
            f"{report.risk.unit}s"
        ),
        Note(
            "The paths have no drift in their log returns. They are a sample, so their worst 1% "
            "differs somewhat from the value at risk."
        ),
    ]


def _form(report: RiskReport) -> str:
    """The format of a profit or a holding, in the units of the weights."""
    if report.in_shares:
        return "z.2%"
    return "z,.0f" if report.risk.volatility >= 100 else "z,.2f"


def _amount(report: RiskReport, value: float) -> str:
    return number(float(value), _form(report))


def _amounts(report: RiskReport, table: pd.DataFrame) -> pd.DataFrame:
    shown = formatted(table, _form(report))
    return shown.rename(columns=lambda name: name.replace("_", " ").capitalize())


def _of_the_review(report: RiskReport) -> list[str]:
    if (review := report.review) is None:
        return []
    amount = partial(_amount, report)
    result = "lost" if review.profit < 0 else "gained"
    verdict = "That is a breach" if review.breached else "That is no breach"
    return [
        f"At the close of {review.since}, these holdings' value at risk over "
        f"{counted(review.days, report.forecast.unit)} was {amount(review.value_at_risk)}. "
        f"From then to {review.until} they {result} {amount(abs(review.profit))}. "
        f"{verdict}; {100 * (1 - report.risk.level):.3g}% of such periods should bring one."
    ]


def _of_the_portfolio(report: RiskReport) -> list[str]:
    risk, amount = report.risk, partial(_amount, report)
    return [
        _of_the_holdings(report),
        f"Over {risk.horizon}, its volatility (the SD of its profit) is "
        f"{amount(risk.volatility)}. "
        f"With a chance of {100 * (1 - risk.level):.3g}% it loses more than "
        f"{amount(risk.value_at_risk)}, which is its value at risk. When that happens it loses "
        f"{amount(risk.expected_shortfall)} on average, which is its expected shortfall.",
    ]


def _of_the_holdings(report: RiskReport) -> str:
    held, amount = report.risk.by_stock["weight"], partial(_amount, report)
    stocks = counted(len(held), "stock")
    if not report.has_own_weights:
        return (
            f"The portfolio holds equal shares of all {stocks}, because no weights were given. "
            f"Give your own with {option('weights')}."
        )
    long, short = amount(held[held > 0].sum()), amount(-held[held < 0].sum())
    sides = f"{long} long and {short} short" if (held < 0).any() else f"{long} in all"
    units = "shares of the capital" if report.in_shares else "money"
    cash = f", beside {amount(report.cash)} in cash" if report.cash else ""
    return (
        f"The portfolio holds {stocks}, {sides}{cash}. Its weights are taken as {units}, and "
        "so is every profit and loss."
    )


def _of_the_stress(report: RiskReport) -> list[str]:
    if not report.stress:
        return []
    market = "the benchmark" if report.has_benchmark else "the market"
    moves = " and ".join(
        f"{market if name == 'market' else name} by {np.expm1(move):+.1%}"
        for name, move in report.stress.items()
    )
    paths, amount, unit = report.paths["stressed"], partial(_amount, report), report.forecast.unit
    return [
        f"The stress moves {moves} in the first {unit}, and the other stocks follow. The "
        f"portfolio's mean profit in that {unit} is {amount(paths[:, 0].mean())}. After "
        f"{counted(paths.shape[1], unit)}, the worst 5% of its paths end below "
        f"{amount(np.quantile(paths[:, -1], 0.05))}, against "
        f"{amount(np.quantile(report.paths['usual'][:, -1], 0.05))} without the stress. The "
        "value at risk and the shortfall leave the stress out."
    ]


def _of_the_replay(report: RiskReport) -> list[str]:
    if report.replay is None:
        return []
    amount = partial(_amount, report)
    profits = report.replay.sum(axis=1).set_axis(report.replay.index.astype(str))
    return [
        f"If {profits.index[0]} to {profits.index[-1]} happened again, today's holdings would "
        f"end with a profit of {amount(profits.iloc[-1])}. It would be lowest on "
        f"{profits.idxmin()}, at {amount(profits.min())}."
    ]
