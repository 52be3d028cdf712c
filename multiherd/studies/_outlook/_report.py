"""What the HTML report of a forecast holds."""

from collections.abc import Sequence
from functools import partial

from multiherd.panel import has_sectors
from multiherd.results import (
    WIDE,
    Block,
    Note,
    Picture,
    Subheading,
    Warnings,
    html_report,
    name_of_data,
    what_was_read,
)
from multiherd.studies._outlook._outlook import Outlook

_DAYS_SHOWN = (1, 5, 10, 21, 63, 126, 252)


def page(outlook: Outlook, warnings: Sequence[str]) -> str:
    from multiherd.plots import BLUE, RED, levels  # matplotlib is slow to import

    forecast, risk = outlook.forecast, outlook.risk
    today, terms = outlook.of_the_market
    caption = "The strength of each level, as it was forecast at each close."
    by_sector: list[Block] = [Subheading("By sector"), outlook.shown(risk.by_sector)]
    sections: dict[str, list[Block]] = {
        "How strong is each level today?": [outlook.shown_strengths, Note(terms)],
        "Where the portfolio may go": _futures(outlook, "usual", BLUE),
        "Under the stress": [*outlook.of_the_stress, *_futures(outlook, "stressed", RED)]
        if outlook.stress
        else [],
        "A past period again": _replay(outlook),
        "Where the risk comes from": [
            "Each column adds up to the portfolio's figure. With 1% more of a holding, the figure "
            "grows by 1% of that holding's part. A hedge has a negative part.",
            Subheading("By level"),
            outlook.shown(risk.by_level),
            *by_sector * has_sectors(forecast.history),
            Subheading("By stock"),
            outlook.shown(risk.by_stock),
        ],
        "The fitted parameters": [
            "They say how far, and for how long, a surprise raises the strength of each level.",
            forecast.parameters,
            Note("An estimate at the end of its range has no standard error."),
        ],
        "What was read": what_was_read(forecast.history),
    }
    opening: list[Block] = [
        today,
        *outlook.of_the_review,
        *outlook.of_the_portfolio,
        outlook.caution,
        Warnings(warnings),
        Picture(partial(levels, forecast), (9, 6.6), caption, whole_figure=True),
    ]
    return html_report(
        "Today's market and tomorrow's risk",
        name_of_data(forecast.history),
        opening=opening,
        sections=sections,
        seed=outlook.seed,
    )


def _replay(outlook: Outlook) -> list[Block]:
    from multiherd.plots import replayed_profit

    if outlook.replay is None:
        return []
    draw = partial(replayed_profit, outlook.replay.sum(axis=1), in_shares=outlook.in_shares)
    return [
        *outlook.of_the_replay,
        Picture(draw, WIDE, "The profit of today's holdings, held unchanged through that period."),
        outlook.shown(outlook.replayed_by_stock),
    ]


def _futures(outlook: Outlook, case: str, color: str) -> list[Block]:
    from multiherd.plots import fan

    paths, table = outlook.paths[case], outlook.profits.loc[case]
    draw = partial(fan, paths, in_shares=outlook.in_shares, unit=outlook.risk.unit, color=color)
    return [
        Picture(
            draw, WIDE, f"The profit of the portfolio, held unchanged, on {len(paths):,} paths."
        ),
        outlook.shown(table[table.index.isin([*_DAYS_SHOWN, outlook.risk.days])]).rename_axis(
            f"{outlook.risk.unit}s"
        ),
        Note(
            "The paths have no drift in their log returns. They are a sample, so their worst 1% "
            "differs somewhat from the value at risk."
        ),
    ]
