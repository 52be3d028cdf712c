"""`herding`: from a panel to the tables and the verdicts."""

from collections.abc import Iterator, Mapping, Sequence
from typing import Any, Literal, get_args

import numpy as np
import pandas as pd
import xarray as xr

from multiherd._checks import one_of, whole_number
from multiherd._flags import option
from multiherd._parallel import serial_blas
from multiherd._seeding import resolve_seed
from multiherd.analysis.comovement import comovement_tables, holm
from multiherd.analysis.comovement_episodes import check_study_size, concordances, episodes_among
from multiherd.analysis.feedback import trend_feedback
from multiherd.errors import DataWarning, InputError, warn
from multiherd.files.writing import PathLike
from multiherd.io import reading_of
from multiherd.panel import UNLABELLED, Labels, Returns, sector_codes, values_of
from multiherd.panel.checks import look_like_percentages
from multiherd.results.blocks import name_of_data
from multiherd.simulation.scale import in_real_units
from multiherd.studies.herding_tests import inputs
from multiherd.studies.herding_tests.findings import FEEDBACK_FOUND
from multiherd.studies.herding_tests.paper_tables import Regression
from multiherd.studies.herding_tests.regressions import (
    chang_cheng_khorana,
    christie_huang,
    is_filler,
    mean_return,
    quantile_regressions,
)
from multiherd.studies.herding_tests.result import Herding
from multiherd.studies.herding_tests.samples import (
    STANDARD_SAMPLES,
    Sample,
    compared_samples,
    period_masks,
    standard_masks,
)
from multiherd.studies.herding_tests.verdict import (
    LEAST_DAYS,
    LEAST_STOCKS,
    Group,
    censoring_of,
    judged,
    verdicts,
)
from multiherd.studies.herding_tests.weights import market_weights

ReturnKind = Literal["log", "simple"]

_LEAST_STUDY_DAYS, _MOST_WINDOWS = 30, 20_000
_ABOUT_NO_VERDICT = (
    f"A verdict on dispersion needs at least {LEAST_STOCKS} stocks, which trade together on "
    f"{LEAST_DAYS} days when the market has a return. These samples have too few stocks or days"
)
_ABOUT_PERCENTAGES = (
    "These returns look like percentages. That changes no verdict, but γ₂ is 100 times smaller, "
    "and the plot's CSAD 100 times larger, than with log returns, in which 0.01 is about 1%."
)


def herding(
    data: Returns,
    *,
    sectors: Labels | None = None,
    periods: Mapping[str, Any] | None = None,
    controls: Any = None,
    terms: Sequence[str] | None = None,
    interactions: Sequence[str] | None = None,
    other_markets: Mapping[str, Any] | None = None,
    factors: Any = None,
    market: PathLike | pd.Series | pd.DataFrame | np.ndarray | xr.Dataset | None = None,
    weights: Any = None,
    returns: ReturnKind = "log",
    window: int = 250,
    step: int = 21,
    lags: int | None = None,
    seed: int | None = None,
) -> Herding:
    """Look for three signs of herding in a market's prices.

    Do moves grow after trends, as they do in the model of Chen, Tan and Zheng? When did the stocks
    move as one? And does their dispersion shrink on the market's wild days? Each answer has
    measured error rates, and none proves that anybody imitates anybody. docs/reference/herding.md
    explains them. The study also holds the regressions that papers report, such as
    CSAD = α + γ₁|m| + γ₂m², which docs/reference/regressions.md explains.

    Args:
        data: A panel, or a DataFrame or array of log returns with a row for each day. Stocks may
            come and go; read such a file with `min_coverage=0`.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own.
        periods: Named samples of days to test. Each is a span (first, last) of days, months,
            quarters or years, in which None leaves an end open; a list of spans; True or False
            for each day; or a condition on a control, such as "VIX > 30".
        controls: Further series for the `regressions`, by date: a table, a file, or a list of
            them. A day that lacks a value is left out of those regressions, with a warning.
        terms: The controls that enter the regressions. By default, all do. A period's name gives
            a dummy for its days.
        interactions: Controls or periods that enter both by themselves and times m².
        other_markets: Panels or files of prices, by name. The CSAD and m² of each are controls.
        factors: A table or file of factors' returns, such as Kenneth French's, or a list of them.
            The regressions are then repeated for CSAD net of the factors.
        market: An index: its log returns by date, the name of its column in `data`, a file of its
            prices, or a table or file of Kenneth French's factors. By default the market is the
            mean of the stocks that trade.
        weights: The stocks' weights in that mean, such as market values: an array, or anything
            that `read_holdings` takes. A table or file with dates gives weights that change, and
            a day's return is weighted by the values at the close before it. A sector's mean uses
            them too.
        returns: Whether to measure the dispersion in "log" or in "simple" returns.
        window: The days in each rolling window.
        step: The days between the ends of two windows.
        lags: The lags of Newey–West errors, for every table. By default the usual tests take
            ⌊4 (T/100)^(2/9)⌋ for T days, and the `regressions` have errors that also hold for
            persistent series.
        seed: For the shuffles and resamples of the episodes and the co-movement. Without one, a
            seed is drawn and recorded.

    Returns:
        A `Herding` study. Its `findings` say in words what was found. The tables `feedback`,
        `episodes` and `tests` answer the three questions, and `save` writes a report.

    Warns:
        DataWarning: If dispersion gets no verdict, as with too few stocks.

    References:
        Chang, Cheng and Khorana (2000), "An examination of herd behavior in equity markets".

        Christie and Huang (1995), "Following the pied piper: do individual returns herd around the
        market?".

    Example:
        Thirty stocks are drawn towards the market on its wild days, but only in the later half.

        >>> import multiherd as mh
        >>> import numpy as np
        >>> rng = np.random.default_rng(1)
        >>> market, own = rng.normal(0, 0.01, (2000, 1)), rng.normal(0, 0.02, (2000, 30))
        >>> own[1000:] *= np.where(abs(market[1000:]) > 0.02, 0.7, 1)
        >>> study = mh.herding(market + own, periods={"early": (0, 999), "late": (1000, 1999)})
        >>> study.tests.loc[["early", "late"], "verdict"].tolist()
        ['not found', 'herding']
    """
    seed, simple = resolve_seed(seed), one_of("returns", returns, get_args(ReturnKind)) == "simple"
    window = whole_number("window", window, LEAST_DAYS, 10**9)
    step = whole_number("step", step, 1, 10**9)
    lags = None if lags is None else whole_number("lags", lags, 0, 10_000)
    with inputs.expecting_index(market):
        panel, index = in_real_units(data, sectors), None
    options = (reading_of(panel) or {}).get("options", {})
    calendar = inputs.Calendar(panel.get_index("day"), options)
    if market is not None:
        index, panel = calendar.index(market, panel)
    _check_size(panel, simple, window, step)
    days, logs = panel["day"].values, values_of(panel)
    controls = calendar.controls(controls, other_markets, simple)
    factors = calendar.factors(factors)
    named = period_masks({} if periods is None else periods, calendar, controls)
    regression = Regression(controls, named, terms, interactions, calendar, lags)
    shares = None if weights is None else market_weights(weights, panel)
    warnings = [] if index is None else inputs.about_the_index(index, mean_return(logs))
    censoring = censoring_of(logs, options)
    is_censored = bool(censoring.capped.any())

    values = np.expm1(logs) if simple else logs
    if index is not None and simple:
        index = np.expm1(index)

    def group(stocks: Any, index: np.ndarray | None = None) -> Group:
        own = None if shares is None else shares[..., stocks]
        capped, tickers = censoring.capped[:, stocks], panel["stock"].values[stocks]
        return Group(values[:, stocks], weights=own, index=index, capped=capped, tickers=tickers)

    with serial_blas:
        whole = group(slice(None), index)
        standard = standard_masks(whole.daily)
        samples = {
            name: Sample(STANDARD_SAMPLES.get(name, "period"), whole, mask)
            for name, mask in (standard | named).items()
        }
        for name, stocks in _sector_stocks(panel, taken=set(samples)).items():
            samples[name] = Sample("sector", group(stocks), standard["all"])
        tests, extremes = _tests(samples, lags), _extremes(samples, lags)
        windows = _windows(whole, days, window, step, lags)
        feedback, feedback_curves = _feedback(panel, named)
        compared = compared_samples(standard, named)
        measured = concordances(panel)
        comovement = comovement_tables(
            panel, *compared, seed, with_errors=standard, measured=measured
        )
        regressions = regression.table(samples)
        by_factors = None if factors is None else regression.by_factors(samples, factors)
        differences = regression.differences(whole.daily, *compared, is_censored=is_censored)
        descriptive = regression.described(samples)

    warnings += [*calendar.warnings, *censoring.warnings, *_about_the_days(logs, days, whole.daily)]
    if len(unjudged := tests.index[tests["single_p_value"].isna()]):
        warnings.append(DataWarning(_ABOUT_NO_VERDICT, unjudged))
    if look_like_percentages(logs):
        warnings.append(DataWarning(_ABOUT_PERCENTAGES))
    for warning in warnings:
        warn(warning)
    centre = "mean" if weights is None else "weighted mean"
    return Herding(
        tests=tests,
        daily=whole.daily.set_axis(pd.Index(days, name="day")),
        extremes=extremes,
        quantiles=quantile_regressions(samples["all"].days),
        windows=windows,
        comovement=comovement.degrees,
        comovement_differences=comovement.differences,
        sector_comovement=comovement.sectors,
        data=name_of_data(panel),
        reading=inputs.without_index_warning(reading_of(panel), market),
        market="the index" if index is not None else f"the stocks' {centre}",
        returns=returns,
        warnings=tuple(warning.full for warning in warnings),
        seed=seed,
        regressions=regressions,
        gamma2_differences=differences,
        descriptive=descriptive,
        factor_regressions=by_factors,
        feedback=feedback,
        feedback_curves=feedback_curves,
        episodes=episodes_among(measured, days, seed),
        n_stocks=panel.sizes["stock"],
    )


def _check_size(panel: xr.Dataset, simple: bool, window: int, step: int) -> None:
    check_study_size(panel)
    n_days, n_stocks = panel.sizes["day"], panel.sizes["stock"]
    if n_days < _LEAST_STUDY_DAYS or n_stocks < 2:
        raise InputError(
            f"A study of herding needs {_LEAST_STUDY_DAYS} days of two stocks or more, and this "
            f"has {n_days:,} days of {n_stocks:,}."
        )
    if (n_days - window) // step >= _MOST_WINDOWS:
        raise InputError(f"That makes over {_MOST_WINDOWS:,} windows. Raise {option('step')}.")
    if simple and look_like_percentages(values_of(panel)):
        raise InputError(
            "These returns look like percentages, from which simple returns cannot be made. Give "
            "log returns, in which 0.01 is about 1%."
        )


def _sector_stocks(panel: xr.Dataset, taken: set[str]) -> dict[str, np.ndarray]:
    codes, names = sector_codes(panel)
    return {
        f"{name} (sector)" if name in taken else name: np.flatnonzero(codes == code)
        for code, name in enumerate(names)
        if names != [UNLABELLED]
    }


def _feedback(panel: xr.Dataset, named: dict[str, np.ndarray]) -> tuple[pd.DataFrame, pd.DataFrame]:
    """The test of trends and its curves. A period's `p_value` allows for the other periods."""
    codes = np.where(panel["sector"].values == UNLABELLED, -1, sector_codes(panel)[0])
    table, curves = trend_feedback(values_of(panel), codes, named)
    single = table.pop("p_value")
    families = [table.index.get_level_values("sample") == "all", "level"]
    p_values = single.groupby(families).transform(lambda family: holm(family.to_numpy()))
    words = verdicts(p_values.to_numpy(), FEEDBACK_FOUND)
    return table.assign(single_p_value=single, p_value=p_values, verdict=words), curves


def _test(sample: Sample, lags: int | None) -> dict[str, Any]:
    """A row of `tests` or `windows`: the usual regression, and our own test."""
    days = sample.days
    sizes = {"days": len(days), "stocks": days["stocks"].mean()}
    return sizes | chang_cheng_khorana(days, lags) | sample.group.verdict(sample.mask)


def _tests(samples: dict[str, Sample], lags: int | None) -> pd.DataFrame:
    rows = [{"kind": sample.kind} | _test(sample, lags) for sample in samples.values()]
    table = pd.DataFrame(rows, pd.Index(list(samples), name="sample"))
    return pd.concat(judged(family) for _, family in table.groupby("kind", sort=False))


def _extremes(samples: dict[str, Sample], lags: int | None) -> pd.DataFrame:
    """Christie and Huang's regressions, whose dummies already tell up from down."""
    rows = {
        (name, tail): row
        for name, sample in samples.items()
        if sample.kind != "direction"
        for tail, row in christie_huang(sample.days, lags).items()
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis(["sample", "tail"])


def _windows(
    whole: Group, days: np.ndarray, window: int, step: int, lags: int | None
) -> pd.DataFrame:
    """The last window ends with the data. A panel shorter than one has none."""
    places, window = np.arange(days.size), min(window, days.size + 1)

    def test(end: int) -> dict[str, Any]:
        return _test(Sample("window", whole, (end - window <= places) & (places < end)), lags)

    ends = np.arange(days.size, window - 1, -step)[::-1]
    columns = list(test(0))  # so that a table without rows has them too
    table = pd.DataFrame([test(end) for end in ends], pd.Index(days[ends - 1], name="day"), columns)
    table.insert(0, "first_day", days[ends - window])
    return judged(table)


def _about_the_days(
    logs: np.ndarray, days: np.ndarray, daily: pd.DataFrame
) -> Iterator[DataWarning]:
    stocks, usable = daily["stocks"].to_numpy(), daily["CSAD"].notna().to_numpy()
    only_usual = "so only the usual regressions count them, and can be misled"
    for chosen, message in [
        (
            (stocks > 1) & ~usable,
            "The index or the weights give no market return for these days, so they are left out",
        ),
        (is_filler(logs) & usable, f"Hardly a price moved on these days, {only_usual}"),
        (
            usable & (stocks < LEAST_STOCKS) & (stocks.max() >= LEAST_STOCKS),
            f"Fewer than {LEAST_STOCKS} stocks trade on these days, {only_usual}",
        ),
    ]:
        if chosen.any():
            yield DataWarning(message, pd.Index(days[chosen]).astype(str))
