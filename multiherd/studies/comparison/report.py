"""A comparison's report: its pictures and its sections."""

from collections.abc import Callable, Iterator, Mapping
from functools import partial

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from multiherd import plots
from multiherd.analysis.scoring.card import Scorecard, misses_of
from multiherd.errors import counted
from multiherd.io.cells import number
from multiherd.plots.sectors import colour_limit
from multiherd.results.blocks import (
    HALF,
    Block,
    Bullets,
    Note,
    Picture,
    Subheading,
    Warnings,
    what_was_read,
)
from multiherd.results.style import GREY, INK, colour
from multiherd.studies.comparison.findings import (
    about,
    closest,
    label_of,
    met_by_one,
    opening,
    scores_table,
)
from multiherd.studies.comparison.record import (
    ERROR_KINDS,
    GARCH,
    MISSES_SHOWN,
    SIGNED,
    ComparisonRecord,
    tables_of,
)

# The pictures of a comparison's report.


class Pictures:
    """Draws the data and some `methods`, each in one colour throughout."""

    def __init__(self, study: ComparisonRecord, methods: list[str]) -> None:
        self._study, self._methods = study, methods
        self._stats = {"data": study.data} | {m: study.all_ensembles[m] for m in methods}
        # A scorecard colours its models by their order, and the rest of the page follows it.
        self._colours = {"data": INK} | {m: colour(n) for n, m in enumerate(methods)}

    def over_time(self, returns: pd.DataFrame) -> Picture:
        def draw(*, figure: Figure) -> None:
            rows = figure.subplots(len(self._stats), sharex=True, sharey=True)
            days = returns.index if returns.index.dtype.kind in "Miuf" else range(len(returns))
            for ax, (source, color) in zip(rows, self._colours.items(), strict=True):
                ax.plot(days, returns[source].to_numpy(), color=color, linewidth=0.4)
                ax.set_title(label_of(source) + ("" if source == "data" else ", one run"), pad=2)
                ax.margins(x=0)
                if self._study.held_out is not None:
                    first = days[self._study.data.attrs["n_days"]]
                    ax.axvspan(first, days[-1], color=GREY, alpha=0.15, linewidth=0)
            figure.supylabel("Return, in standard deviations", fontsize="medium")

        caption = (
            "The mean return of the stocks, each first scaled to the same volatility. Look at how "
            "calm and wild spells alternate. A run does not try to match the dates of real ones."
        )
        if self._study.held_out is not None:
            caption += " The shaded days were held out."
        return Picture(draw, (8, 0.3 + 1.05 * len(self._stats)), caption, whole_figure=True)

    def scorecard(self, cards: Mapping[str, Scorecard], caption: str) -> Picture:
        labelled = {label_of(method): cards[method] for method in self._methods}
        return Picture(partial(plots.scorecard, labelled), (8, 8.5), caption)

    def together(self, plot: Callable[..., object], caption: str) -> Picture:
        def draw(*, ax: Axes) -> None:
            for source, stats in self._stats.items():
                plot(stats, ax=ax, label=label_of(source), color=self._colours[source])

        return Picture(draw, HALF, caption)

    def loadings(self) -> list[Picture]:
        return self._each(plots.sector_loadings, (4.2, 3))

    def matrices(self) -> list[Picture]:
        limit = colour_limit(self._study.data["correlation"].values)
        return self._each(partial(plots.correlation, limit=limit), (4.4, 2.6))

    def tree(self, caption: str) -> Picture:
        return Picture(partial(plots.spanning_tree, self._study.tree), (6.4, 6), caption)

    def _each(self, plot: Callable[..., object], size: tuple[float, float]) -> list[Picture]:
        return [
            Picture(
                partial(plot, stats),
                size,
                label_of(source) + ("" if source == "data" else ", mean of the runs"),
            )
            for source, stats in self._stats.items()
        ]


_ABOUT_SCORECARD = (
    "How far the mean of the runs is from the data. A filled mark in the band is met."
)


def _models(study: ComparisonRecord) -> tuple[list[str], list[str]]:
    """The herding models, the closest to real markets first; and those with the GARCH."""
    herding = list(study.ensembles)[::-1]
    return herding, [*herding, GARCH] if GARCH in study.all_ensembles else herding


def main_picture(study: ComparisonRecord) -> Picture:
    return Pictures(study, _models(study)[1]).scorecard(study.all_scorecards, _ABOUT_SCORECARD)


def report_opening(study: ComparisonRecord) -> list[Block]:
    herding, methods = _models(study)
    blocks = list(opening(study, herding))
    if study.index_returns is not None:
        blocks.append(Pictures(study, methods).over_time(study.index_returns))
    return blocks


def sections(study: ComparisonRecord) -> dict[str, list[Block]]:
    herding, methods = _models(study)
    pictures = Pictures(study, methods)
    together = pictures.together
    return {
        "The scorecard": list(_scorecard(study, methods)),
        "What herding adds": list(_added(study)),
        f"Where {'each' if methods[1:] else 'the'} model misses": list(_misses(study, methods)),
        "Errors": _errors(study.errors, methods),
        "The held-out period": list(_held_out(study, methods, pictures)),
        "Volatility and tails": [
            together(
                plots.volatility_autocorrelation,
                "Volatility clustering. Shading spans 95% of runs.",
            ),
            together(plots.tails, "Tails of the normalised returns."),
            together(
                plots.return_volatility_correlation,
                "The leverage effect: below zero, volatility follows falls.",
            ),
        ],
        "The spectrum": [
            together(
                plots.spectrum,
                "The bulk of the eigenvalues against Marchenko–Pastur's law for noise.",
            ),
            together(
                plots.eigenvalues,
                "The leading eigenvalues. Those above the edges are more than noise.",
            ),
        ],
        "Sector loadings": [*pictures.loadings()],
        "Correlation matrices": [*pictures.matrices()],
        "Correlation within each sector": [
            tables_of(study)["sector_correlations"][["data", *methods]]
            .rename(columns=label_of)
            .rename_axis("Sector")
        ],
        "The spanning tree": _tree(study, pictures),
        **{f"Calibration: {label_of(m)}": study.fits[m].sections() for m in herding},
        f"Calibration: {label_of(GARCH)}": _garch(study),
        "What was read": what_was_read(study.data),
    }


def _scorecard(study: ComparisonRecord, methods: list[str]) -> Iterator[Block]:
    yield Bullets([f"{label_of(method)}. {about(method)}" for method in methods])
    if study.scorecards:
        yield (
            "The measures are of two kinds: stylized facts, at which a fit may aim, and checks, at "
            "which none does. One is met if the runs' mean is within two standard errors of the "
            "data's value."
        )
        yield scores_table(study.all_scorecards, methods)
        yield Note(
            "The spread is the SD of one run over the data's error, and about 1 is right. C is "
            "the correlation matrix."
        )
        yield Warnings(study.caveats)
        yield main_picture(study)


def _added(study: ComparisonRecord) -> Iterator[Block]:
    if GARCH not in study.all_scorecards:
        return
    best = closest(study)
    yield f"These are the measures that only one of two models meets: {label_of(best)}, or GARCH."
    periods = {"fitted": study.all_scorecards, "held-out": study.all_held_out_scorecards}
    for days, cards in periods.items():
        if cards:
            herding, garch = ("; ".join(labels) or "none" for labels in met_by_one(cards, best))
            yield Subheading(f"On the {days} days")
            yield Bullets([f"Only with herding: {herding}.", f"Only without it: {garch}."])


def _garch(study: ComparisonRecord) -> list[Block]:
    if study.garch_parameters is None:
        return []
    return [
        study.garch_parameters.map(_three_digits).rename(index=str.title).rename_axis("Part"),
        Note(
            "Tomorrow's variance takes alpha of today's squared move, gamma more after a fall, "
            "and beta of today's variance. All sectors share their values, and so do all stocks."
        ),
    ]


def _misses(study: ComparisonRecord, methods: list[str]) -> Iterator[Block]:
    misses = {model: misses_of(card) for model, card in study.all_scorecards.items()}
    for method in filter(misses.__contains__, methods):
        yield Subheading(label_of(method))
        worst, rest = misses[method][:MISSES_SHOWN], misses[method][MISSES_SHOWN:]
        yield Bullets(worst or ["Every fact and check that could be judged is met."])
        if rest:
            yield Bullets(rest, summary=counted(len(rest), "smaller one"))
        if warnings := study.doubts.get(method):
            yield from (Note("Its calibration warned:"), Warnings(warnings))


def _errors(errors: pd.DataFrame, methods: list[str]) -> list[Block]:
    sources = [*methods, "earlier"] if "earlier" in errors else methods
    values, gaps = {}, {}
    for name, row in errors.iterrows():
        values[name] = {label_of(source): _value(row, source) for source in ["data", *sources]}
        sign = "+" if ERROR_KINDS[name] == SIGNED else ""
        gaps[name] = {"Kind": ERROR_KINDS[name]}
        gaps[name] |= {label_of(s): _three_digits(row[f"{s}_error"], sign) for s in sources}
    return [
        pd.DataFrame.from_dict(values, orient="index").rename_axis("Statistic"),
        Note("The figures in brackets span 95% of runs."),
        pd.DataFrame.from_dict(gaps, orient="index").rename_axis("Error of"),
        Note(
            "An error with a sign is the model's mean less the data. One without is only a size: "
            "the RMS of the errors over lags, or their mean size over sectors."
        ),
    ]


def _value(row: pd.Series, source: str) -> str:
    if f"{source}_low" not in row:
        return _three_digits(row[source])
    mean, low, high = (_three_digits(row[source + end]) for end in ("", "_low", "_high"))
    return f"{mean} ({low} to {high})"


def _three_digits(value: float, sign: str = "") -> str:
    """Each cell has its own decimals, because the rows are of very unlike sizes."""
    decimals = 3 if abs(value) < 1 else 2 if abs(value) < 10 else 1
    return number(float(value), f"{sign},.{decimals}f").replace("-", "−")


def _held_out(study: ComparisonRecord, methods: list[str], pictures: Pictures) -> Iterator[Block]:
    if study.held_out is None or study.held_out_errors is None:
        return
    yield (
        f"No calibration saw the last {study.held_out.attrs['n_days']:,} days. The earlier data's "
        "own error shows how far the market changed, which no fixed model can follow."
    )
    if cards := study.all_held_out_scorecards:
        yield scores_table(cards, methods)
        yield pictures.scorecard(
            cards, "The scorecard of the held-out period, at which no fit aimed."
        )
    yield from _errors(study.held_out_errors, methods)


def _tree(study: ComparisonRecord, pictures: Pictures) -> list[Block]:
    groups = study.discovered.groupby(study.discovered).groups
    count = counted(len(groups), "group")
    found = f"No sectors were given, and the correlations show {count}."
    if study.agreement is not None:
        found = (
            f"Without the labels, the correlations show {count}. Their agreement with "
            f"the given sectors is {_three_digits(study.agreement)} (adjusted Rand index: "
            "1 if alike, 0 by chance)."
        )
    share = study.tree.graph["sector_share"]
    return [
        f"{share:.0%} of the tree's links join two stocks of one sector. {found}",
        pictures.tree(
            "The shortest network that joins all the real stocks, by correlation distance."
        ),
        Bullets(
            [f"{group}: {', '.join(stocks)}" for group, stocks in groups.items()],
            summary="The groups found from the correlations",
        ),
    ]
