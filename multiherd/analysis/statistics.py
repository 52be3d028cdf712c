"""The one list of statistics. `analyze`, sweeps, the scorecard and the extended fit all read it."""

import enum
from collections.abc import Callable
from typing import Any, NamedTuple

from multiherd.analysis import stylized_facts as facts
from multiherd.analysis.correlation import overlaps_of
from multiherd.analysis.noise import noise_edge
from multiherd.analysis.sample import SCORED_MODES, Sample
from multiherd.analysis.spectrum import inverse_participation_ratio, sector_loadings
from multiherd.analysis.stylized_facts import Window, ratio
from multiherd.analysis.volatility import mean_over_stocks


class Use(enum.Flag):
    """Where a statistic appears."""

    ANALYSIS = enum.auto()  # a variable of `analyze`
    SWEEP = enum.auto()  # a variable of `sweep`
    FACT = enum.auto()  # a stylized fact on the scorecard, at which a fit may aim
    CHECK = enum.auto()  # on the scorecard, and no fit aims at it
    FITTED = enum.auto()  # a fact to which the extended model's dynamics are fitted
    FEEDBACK = enum.auto()  # on the scorecard, but counted with neither the facts nor the checks


class Statistic(NamedTuple):
    """Something measured on one run of returns. Stored results know it by its `key` alone."""

    key: str
    label: str
    measure: Callable[[Sample], Any]
    use: Use = Use.ANALYSIS
    dims: tuple[str, ...] = ()  # of an array; the scorecard takes single numbers only
    reach: int = 1  # the days that it looks across, which a bootstrap's block must hold
    misses: tuple[str, str] | None = None  # what it means if a model's is too high, and too low
    units: str = ""


def statistics_for(use: Use) -> list[Statistic]:
    """The statistics that have any of these uses."""
    return [statistic for statistic in STATISTICS if statistic.use & use]


def measure(sample: Sample, use: Use) -> dict[str, Any]:
    return {statistic.key: sample.measured(statistic.measure) for statistic in statistics_for(use)}


def _too(subject: str, high: str = "strong", low: str = "weak") -> tuple[str, str]:
    return f"{subject} too {high}", f"{subject} too {low}"


_SWEPT, _FITTED = Use.ANALYSIS | Use.SWEEP, Use.FACT | Use.FITTED
_CHECK, _SHOWN_AND_FITTED = Use.ANALYSIS | Use.CHECK, Use.ANALYSIS | _FITTED
_INDEX_TAIL = 0.05
_TREND_REACH = 50  # days; with shorter blocks the slopes' errors are too small
MEAN_TREND_SLOPE = "trend_mean"
_LARGE_MOVES, _INDEX_MOVES = (
    _too(f"Large moves{whose} are", "common", "rare") for whose in ("", " of the index")
)


def _stock_windows(sample: Sample) -> dict[str, dict[Window, float]]:
    return sample.stocks.window_means(facts.STOCK_CLUSTERING)


def _index_windows(sample: Sample) -> dict[str, dict[Window, float]]:
    return sample.stocks.index.window_means(facts.INDEX_CLUSTERING)


def _over_lags(of: str, curve: str, label: str, window: Window) -> Statistic:
    means = _stock_windows if of == "stock" else _index_windows
    whose, (first, last) = "Stocks'" if of == "stock" else "The index's", window
    key, lags = (f"{first}", "lag") if first == last else (f"{first}_{last}", "lags")
    return Statistic(
        f"{of}_{curve}_{key}",
        f"{label}, {lags} {key.replace('_', '–')}",
        lambda sample: sample.measured(means)[curve][window],
        _FITTED,
        reach=last,
        misses=_too(f"{whose} volatility clusters", "much", "little")
        if curve == "clustering"
        else _too(f"{whose} volatility after a fall, beside that after a rise, is", "low", "high"),
    )


def _noise_edge(sample: Sample) -> float:
    if sample.shifts == 0:
        return float("nan")
    return noise_edge(sample.modes[0], sample.effective_days, sample.noise)


def _eigenvalue(mode: int) -> Statistic:
    return Statistic(
        f"eigenvalue_{mode}",
        f"Eigenvalue λ{mode}",
        lambda sample: sample.leading_eigenvalues[mode] if sample.codes.size > 1 else float("nan"),
        Use.FACT,
        misses=_too(f"Mode {mode}, usually a sector's, is" if mode else "The market mode is"),
    )


def _trend_slope(key: str, after: str, slope: Callable[[Any], float]) -> Statistic:
    return Statistic(
        key,
        f"Slope after {after}",
        lambda sample: float(slope(sample.trend_slopes)),
        Use.FEEDBACK,
        reach=_TREND_REACH,
        misses=(
            f"Stocks' moves grow too much after {after}",
            f"Stocks' moves grow too little after {after}",
        ),
    )


# fmt: off
STATISTICS = [
    # The correlation matrix and its modes
    Statistic("correlation", "Correlation C of two stocks' returns",
              lambda s: s.correlation, dims=("stock", "other_stock")),
    Statistic("eigenvalues", "Eigenvalue λ of C", lambda s: s.modes[0], _SWEPT, ("mode",)),
    Statistic("eigenvectors", "Component u of an eigenvector of C",
              lambda s: s.modes[1], dims=("stock", "mode")),
    Statistic("inverse_participation_ratio", "Σ u⁴: one over the number of stocks in the mode",
              lambda s: inverse_participation_ratio(s.modes[1]), _SWEPT, ("mode",)),
    Statistic("sector_loadings", "Share of the mode that lies in the sector",
              lambda s: sector_loadings(s.modes[1], s.codes), _SWEPT,
              ("leading_mode", "sector_name")),
    Statistic("sector_correlation", "Mean correlation within the sector",
              lambda s: s.sector_correlations[0], _SWEPT, ("sector_name",)),
    Statistic("cross_sector_correlation", "Mean correlation across sectors",
              lambda s: s.sector_correlations[1], _SWEPT),
    Statistic("estimated_pairs", "Pairs whose correlation was estimated from the common factors",
              lambda s: overlaps_of(s.normalized).estimated_pairs),

    # How large an eigenvalue can be by chance
    Statistic("noise_edge", "Eigenvalue above which a mode is more than noise, at 5%",
              _noise_edge, _SWEPT),
    Statistic("noise_mean", "Mean largest eigenvalue of the returns with random signs",
              lambda s: s.noise.mean),
    Statistic("noise_sd", "SD of the largest eigenvalue of the returns with random signs",
              lambda s: s.noise.sd),
    # Not plain "days", which xarray may read back from a file as a span of time
    Statistic("effective_days", "Length of an equally noisy panel without gaps",
              lambda s: s.effective_days, units="trading days"),

    # Volatility clustering and leverage, lag by lag
    Statistic("volatility_autocorrelation", "Stocks' mean volatility autocorrelation A(t)",
              lambda s: mean_over_stocks(s.stock_curves.clustering), _SWEPT, ("lag",)),
    Statistic("centred_volatility_autocorrelation", "Stocks' mean autocorrelation of |r|, centred",
              lambda s: mean_over_stocks(s.stock_curves.centred),
              dims=("lag",)),
    Statistic("stock_volatility_autocorrelation", "One stock's volatility autocorrelation A(t)",
              lambda s: s.stock_curves.clustering, dims=("stock", "lag")),
    Statistic("return_volatility_correlation", "Stocks' mean correlation of r with later |r|",
              lambda s: mean_over_stocks(s.stock_curves.leverage), _SWEPT, ("lag",)),
    Statistic("index_volatility_autocorrelation", "Index's A(t)",
              lambda s: s.index_curves.clustering[0], dims=("lag",)),
    Statistic("index_return_volatility_correlation",
              "Correlation of the index's r with its later |r|",
              lambda s: s.index_curves.leverage[0], dims=("lag",)),

    # Tails
    Statistic("stock_volatility", "SD of one stock's raw returns",
              lambda s: s.normalized.spread, dims=("stock",)),
    Statistic("stock_kurtosis", "One stock's kurtosis", lambda s: s.kurtosis, dims=("stock",)),
    Statistic("kurtosis", "Stocks' mean kurtosis", lambda s: s.kurtosis.mean(), _SWEPT),
    Statistic("tail_index", "Stocks' tail index, from their top 1%",
              lambda s: facts.tail_index(s.stocks), _SWEPT),
    Statistic("tail_probability", "P(|r| > x)",
              lambda s: facts.tail_probability(s.stocks, s.normalized.days.sum()),
              _SWEPT, ("threshold",)),
    Statistic("index_tail_index", "Index's tail index, from its top 5%",
              lambda s: float(ratio(1, facts.inverse_hill(s.stocks.index, _INDEX_TAIL)))),

    # The scorecard's facts
    *(_over_lags("stock", "clustering", "Stocks' A(t)", lags) for lags in facts.STOCK_CLUSTERING),
    *(_over_lags("index", "clustering", "Index's A(t)", lags) for lags in facts.INDEX_CLUSTERING),
    *(_over_lags("stock", "leverage", "Stocks' leverage", lags) for lags in facts.LEVERAGE),
    *(_over_lags("index", "leverage", "Index's leverage", lags) for lags in facts.LEVERAGE),
    Statistic("stock_tail", "Stocks' 1/Hill, top 1%",
              lambda s: facts.inverse_hill(s.stocks, facts.TAIL_SHARE), _FITTED,
              misses=_too("Stocks' tails are", "fat", "thin")),
    Statistic("stock_mean_size", "Stocks' mean |r|",
              lambda s: facts.mean_size(s.stocks), _SHOWN_AND_FITTED, misses=_LARGE_MOVES[::-1]),
    Statistic("index_tail", "Index's 1/Hill, top 5%",
              lambda s: facts.inverse_hill(s.stocks.index, _INDEX_TAIL), _FITTED,
              misses=_too("The index's tails are", "fat", "thin")),
    Statistic("index_mean_size", "Index's mean |r|",
              lambda s: facts.mean_size(s.stocks.index), _SHOWN_AND_FITTED,
              misses=_INDEX_MOVES[::-1]),
    Statistic("volatility_comovement", "Mean correlation of |r|",
              lambda s: facts.volatility_comovement(s.stocks), _SHOWN_AND_FITTED,
              misses=_too("Stocks share their volatility", "much", "little")),
    Statistic("mean_correlation", "Mean correlation of r",
              lambda s: facts.mean_correlation(s.stocks), _SHOWN_AND_FITTED,
              misses=_too("Stocks move together", "much", "little")),
    *map(_eigenvalue, range(SCORED_MODES)),

    # The scorecard's checks
    Statistic("median_kurtosis", "Median kurtosis, daily",
              lambda s: facts.median_kurtosis(s.stocks), _CHECK, misses=_LARGE_MOVES),
    Statistic("monthly_kurtosis", f"Median kurtosis, {facts.MONTH}-day sums",
              lambda s: facts.monthly_kurtosis(s.stocks), _CHECK, reach=facts.MONTH,
              misses=_too("Wild months are", "common", "rare")),
    Statistic("extreme_percent", "Per cent of |r| above 4",
              lambda s: facts.extreme_percent(s.stocks), _CHECK,
              misses=_LARGE_MOVES, units="percent"),
    Statistic("return_autocorrelation", "Stocks' lag-1 autocorrelation",
              lambda s: facts.return_autocorrelation(s.stocks), _CHECK,
              misses=_too("Returns follow the previous day's", "much", "little")),
    Statistic("tail_dependence", "Tail dependence, worst 5%",
              lambda s: facts.tail_dependence(s.stocks), _CHECK,
              misses=_too("Stocks crash together", "often", "seldom")),
    Statistic("correlation_asymmetry", "Extra correlation after falls",
              lambda s: facts.correlation_asymmetry(s.stocks), _CHECK, reach=facts.MONTH,
              misses=_too("After falls, correlations rise", "much", "little")),
    Statistic("index_skewness", "Index's skewness",
              lambda s: facts.skewness(s.stocks.index), _CHECK,
              misses=_too("The index's large falls, beside its large rises, are", "small", "big")),

    # The scorecard's trend feedback
    _trend_slope(MEAN_TREND_SLOPE, "a trend either way", lambda slopes: slopes.mean()),
    _trend_slope("trend_rises", "a rising trend", lambda slopes: slopes[0]),
    _trend_slope("trend_falls", "a falling trend", lambda slopes: slopes[1]),
]
# fmt: on
