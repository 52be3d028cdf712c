"""Maximum likelihood, its warnings, and its test against perfectly informed traders."""

import functools
import operator
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from multiherd._checks import of_kind, whole_number
from multiherd._flags import option
from multiherd._parallel import Advance, in_threads, progress_bar
from multiherd._seeding import generator, resolve_seed
from multiherd.errors import CalibrationWarning, InputError, listing, warn
from multiherd.files.writing import PathLike
from multiherd.io.table_files import TableFormat
from multiherd.io.tables.records import Source
from multiherd.microstructure.clocks import column_option
from multiherd.microstructure.estimates import Estimates, facts_table, write_with_report
from multiherd.microstructure.sequential_trade.beliefs import equilibrium
from multiherd.microstructure.sequential_trade.herding_days import Herding, herding
from multiherd.microstructure.sequential_trade.likelihood import Likelihood
from multiherd.microstructure.sequential_trade.parameters import (
    NAMES,
    UNEVEN_NAMES,
    Parameters,
    as_parameters,
)
from multiherd.microstructure.sequential_trade.plots import plot_price, plot_thresholds
from multiherd.microstructure.sequential_trade.preparation import ACTIONS, Days, check_day, days_of
from multiherd.microstructure.sequential_trade.search import (
    ROUNDS,
    Peak,
    Search,
    bhhh_errors,
    on_boundary,
    pooled_bootstrap,
    resampled_fit,
)
from multiherd.microstructure.sequential_trade.shuffling import (
    LEVEL,
    SHUFFLES,
    HerdingTest,
    checked_shuffles,
    shuffle_test,
    verdict_of,
)
from multiherd.results.base import REPORT, Content
from multiherd.results.blocks import Block, Picture, Warnings, formatted

# A fit's warnings, about its data and about its search.

ENOUGH_DAYS = 60


def data_warnings(days: Days, best: Peak, test: HerdingTest) -> Iterator[str]:
    if test.caution:
        yield test.caution
    if test.split_orders:
        yield (
            "Runs of one side suggest split orders, which bias tau towards herding. Give the raw "
            "trades, whose fills are merged, or merge each order's trades yourself."
        )
    if test.autocorrelation_p_value <= LEVEL:
        yield (
            "The signs' autocorrelation is unlike the model's, so the estimates may mislead. "
            "Orders split over time are a common cause. If a column of traders went unread, "
            f"name it with {column_option('trader')}"
        )
    if best.values.size == len(NAMES) and _are_uneven(days, best.values[-1]):
        yield (
            "Days differ in activity more than the model allows, which biases the estimates and "
            f"voids chi2_p_value and BHHH's errors. Fit with {option('uneven', True)}."
        )
    if days.lengths.size < ENOUGH_DAYS:
        yield f"{days.lengths.size} days are few. Expect large errors in alpha and delta."
    buys = (days.actions > 0).sum() / (days.actions != 0).sum()
    if not 0.25 < buys < 0.75:
        yield f"{buys:.0%} of the trades are buys. Data so one-sided suggest wrong signs."


def _are_uneven(days: Days, epsilon: float) -> bool:
    """A test for overdispersion in the days that trade less than ε, which have no news."""
    z = (days.sums(days.actions != 0) - days.lengths * epsilon) / np.sqrt(
        days.lengths * epsilon * (1 - epsilon)
    )
    below = z[z < 0]
    return bool(below.size and (below**2).mean() > 1 + 4 * np.sqrt(2 / below.size))


def search_warnings(best: Peak, optima: pd.DataFrame, errors: pd.Series) -> Iterator[str]:
    if len(optima) > 1:
        reached = int(optima["starts"][0])
        lower = listing(f"{value:.1f}" for value in optima["log_likelihood"][1:])
        advice = f" Raise {option('starts')} to be sure of it." if reached == 1 else ""
        yield (
            f"The optima disagree: {reached} of {optima['starts'].sum()} starts reached "
            f"the best, and others stopped at {lower}.{advice}"
        )
    if not best.converged:
        yield "The search was still climbing when it stopped. Try another seed."
    if (edge := on_boundary(best.values)).any():
        yield f"On a boundary, and so without a standard error: {listing(errors.index[edge])}."
    if (imprecise := ~edge & ~(errors < 0.5 * np.maximum(best.values, 0.5))).any():
        yield f"These data hardly identify {listing(errors.index[imprecise])}."


LEAST_DAYS = 10
_log_likelihood = operator.attrgetter("log_likelihood")
FILES = "fit.nc", "herding.csv", "herds.csv", "day.png", REPORT
_BY_INTERVAL = "interval", "Lambda", "Gamma", "PIN", "p_value", "autocorrelation_p_value"
_SAME_PEAK = 0.5  # in log-likelihood
_STARTS, _RESTRICTED, _RESAMPLES = range(3)  # random streams


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimates):
    """The maximum-likelihood estimates, and the test of herding. Read `verdict` first.

    A fit serves as the parameters of `herding`, `equilibrium`, `simulate` and the rest.

    Attributes:
        estimates: `alpha`, `delta`, `mu`, `tau`, `epsilon` and, for uneven days, `spread`.
        std_errors: Their standard deviations over resamples of the days. NaN on a boundary.
        intervals: The `lower` and `upper` ends of the central 95% of those resamples.
        converged: Whether the search came to rest, and two or more starts reached the best peak.
        warnings: Why the result may be unreliable, in plain words.
        seed: The seed that repeats the fit.
        log_likelihood: At the estimates.
        optima: Each distinct peak found, from the highest down, with its `log_likelihood` and the
            number of `starts` that ended there.
        bootstrap: The estimates on each resample of the days.
        restricted: The estimates of the Easley–Kiefer–O'Hara model, in which τ is infinite.
        restricted_log_likelihood: At those estimates.
        data: The prepared decisions.
        p_value: That of `herding_test`, which shuffles buys and sells within days.
        caution: Why herding is not established, or "" if no test speaks against it.
        bhhh_errors: The paper's kind of standard error, which holds only if the model is true.
        autocorrelation_p_value: Small if the estimates do not explain the autocorrelation of the
            signs, as when orders are split over time.
    """

    kind = "sequential_trade_fit"
    title = "Do informed traders herd?"

    log_likelihood: float
    optima: pd.DataFrame
    bootstrap: pd.DataFrame
    restricted: Parameters
    restricted_log_likelihood: float
    data: pd.DataFrame
    p_value: float = np.nan
    caution: str = ""
    bhhh_errors: pd.Series = field(default_factory=pd.Series)
    autocorrelation_p_value: float = np.nan

    @property
    def verdict(self) -> str:
        """The `caution`, or else what other than herding could have caused the rejection."""
        return verdict_of(self.p_value, self.caution)

    @property
    def parameters(self) -> Parameters:
        """The estimates, as the other functions take them."""
        return as_parameters(self.estimates)

    @property
    def findings(self) -> list[str]:
        """The verdict, and how to read the tables of herding."""
        return self._herding.findings

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `estimates`, the `optima`, and the tables of `herding` for these days, by name."""
        return super().tables | {"optima": self.optima} | self._herding.tables

    def table(self) -> pd.DataFrame:
        """A row for each parameter.

        Returns:
            Its `estimate`, `std_error`, `lower` and `upper`; the `restricted` estimate; the
            `bootstrap_error`, which has a value even on a boundary; and the `bhhh_error`.
        """
        others = {"bootstrap_error": self.bootstrap.std(), "bhhh_error": self.bhhh_errors}
        return super().table().assign(restricted=pd.Series(vars(self.restricted)), **others)

    def facts(self) -> dict[str, Any]:
        """The single numbers that describe the fit.

        Returns:
            The sample's size and no-trade `interval`, both log-likelihoods and their
            `likelihood_ratio`, the shuffles' `p_value`, `autocorrelation_p_value`, `PIN`, `Gamma`,
            `Lambda`, `converged` and `seed`. `chi2_p_value` is the ratio's own, which uneven days
            make far too small.
        """
        ratio = max(2 * (self.log_likelihood - self.restricted_log_likelihood), 0.0)
        interval = self.data.attrs["interval"] or np.nan
        return {
            "n_days": int(self.data["day"].nunique()),
            "n_decisions": len(self.data),
            "interval": interval,
            "log_likelihood": self.log_likelihood,
            "restricted_log_likelihood": self.restricted_log_likelihood,
            "likelihood_ratio": ratio,
            "p_value": self.p_value,
            "autocorrelation_p_value": self.autocorrelation_p_value,
            # τ = ∞ lies on the boundary, where half of the statistic's mass is at zero.
            "chi2_p_value": float(chdtrc(1, ratio)) / 2 if ratio > 1e-6 else 1.0,
            "PIN": self.parameters.pin,
            "Gamma": self.parameters.gamma,
            "Lambda": self.parameters.activity(interval) if interval > 0 else np.nan,
        } | super().facts()

    def save(
        self,
        folder: PathLike,
        *,
        day: object = None,
        tables: TableFormat | None = None,
        force: bool = False,
    ) -> list[Path]:
        """Write the fit, its herding by day and by spell, and a picture of one day.

        Args:
            folder: For `fit.nc`, `herding.csv`, `herds.csv`, `day.png` and `report.html`.
            day: The day to draw. By default, the one with the most herding.
            tables: "csv", "xlsx" or "latex", to write all its `tables` too.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The paths written.
        """
        if day is not None:
            check_day(self.data, day)
        files: dict[str, Content] = {
            "fit.nc": self.to_dataset(),
            "herding.csv": self._herding.days.reset_index(),
            "herds.csv": self._herding.herds,
            "day.png": self._pictures(day),
        }
        return write_with_report(self, folder, files, tables=tables, force=force)

    @functools.cached_property
    def _herding(self) -> Herding:
        return herding(self.data, self)

    def _view(self) -> list[Block]:
        table = formatted(self.table().drop(columns="bootstrap_error"), 4)
        return [table, facts_table(self.facts()), *self._herding._view()]

    def _warnings(self) -> Warnings:
        """The view already has the verdict."""
        return Warnings([text for text in self.warnings if text != self.verdict])

    def _values(self) -> dict[str, Any]:
        return {
            **super()._values(),
            "restricted": vars(self.restricted),
            "optima": self.optima.to_dict("records"),
            "bootstrap_errors": self.bootstrap.std().to_dict(),
            **self._herding._values(),
        }

    def _pictures(self, day: object = None) -> list[Picture]:
        path = equilibrium(self.data, self)
        plots = plot_thresholds, plot_price
        return [Picture(functools.partial(plot, path, day=day)) for plot in plots]


def fit(
    data: Source,
    *,
    seed: int | None = None,
    starts: int = 12,
    bootstrap: int = 0,
    shuffles: int = SHUFFLES,
    uneven: bool = False,
    workers: int | None = None,
    progress: bool = False,
    **preparation: Any,
) -> Fit:
    """Estimate the sequential-trade model by maximum likelihood, and test it for herding.

    Use it to learn how often a stock has news, how many traders are informed, and whether they
    follow the crowd. Any finite τ implies some herding, so the estimates alone do not establish it.
    The result's `verdict` says what the order of the trades shows, and what else could cause it.

    Args:
        data: Raw trades or prepared days, as a file or a DataFrame. It needs 10 days, and 60 or
            more are advisable.
        seed: Without one, a seed is drawn and recorded.
        starts: The random starts, beside a global search by differential evolution.
        bootstrap: Refit so many resamples of the days one by one, at least 10. With 0, 200
            resamples share a search, which is much quicker.
        shuffles: The number of shuffles behind `p_value`, at least 19.
        uneven: Whether each day has its own ε, as in `UnevenParameters`. It is many times slower.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.
        **preparation: The options of `prepare`. `exchange`, `ticker`, `hours` and `drop_conditions`
            choose the trades. `quotes`, `quote_lag`, `quote_columns`, `tick`, `first_tick`,
            `sides` and `side_codes` sign them. `fills`, `keep_opening` and `interval` make the
            decisions. `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet` read
            the table.

    Returns:
        The estimates, their errors, and the test of herding.

    Raises:
        InputError: If the days are too few, or lack buys, sells or no-trades.

    Warns:
        CalibrationWarning: For each of the result's `warnings`.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", section II and Tables 1 and 3. The test by shuffling is not in the
        paper.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.sequential_trade
        >>> days = model.simulate({"mu": 0.4}, days=120, seed=1)
        >>> found = model.fit(days, seed=1, starts=2, shuffles=99)
        >>> f"{found.estimates['mu']:.2f} ± {found.std_errors['mu']:.2f}"
        '0.35 ± 0.03'
        >>> found.p_value <= 0.05  # the order of the trades matters
        True
    """
    seed, starts = resolve_seed(seed), whole_number("starts", starts, 1, 10_000)
    bootstrap = bootstrap and whole_number("bootstrap", bootstrap, 10, 100_000)
    shuffles, days = checked_shuffles(shuffles), days_of(data, **preparation)
    _check_usable(days)
    likelihood, names = Likelihood(days), UNEVEN_NAMES if uneven else NAMES
    with progress_bar("Fitting", starts + 3 + (bootstrap or ROUNDS), shown=progress) as advance:
        peaks, restricted = _find_peaks(likelihood, uneven, seed, starts, workers, advance)
        distinct, counts = _distinct(peaks)
        if bootstrap:
            streams = (generator(seed, _RESAMPLES, k) for k in range(bootstrap))
            refit = functools.partial(resampled_fit, days, distinct[:3])
            resamples = np.array(list(in_threads(refit, streams, workers, advance)))
        else:
            rng = generator(seed, _RESAMPLES)
            resamples = pooled_bootstrap(likelihood, distinct[:3], rng, workers, advance)
        estimates = pd.Series(distinct[0].values, names)
        test = shuffle_test(days, shuffles, seed, workers, fitted=as_parameters(estimates))
    best, resampled = distinct[0], pd.DataFrame(resamples, columns=names)
    errors = resampled.std().mask(on_boundary(best.values))
    optima = pd.DataFrame([peak.values for peak in distinct], columns=names)
    optima = optima.assign(log_likelihood=[p.log_likelihood for p in distinct], starts=counts)
    return Fit(
        estimates=estimates,
        std_errors=errors,
        intervals=pd.DataFrame(
            {"lower": resampled.quantile(0.025), "upper": resampled.quantile(0.975)}
        ),
        converged=bool(best.converged and counts[0] > 1),
        warnings=(*data_warnings(days, best, test), *search_warnings(best, optima, errors)),
        seed=seed,
        log_likelihood=best.log_likelihood,
        optima=optima,
        bootstrap=resampled,
        restricted=as_parameters(pd.Series(restricted.values, names)),
        restricted_log_likelihood=restricted.log_likelihood,
        data=days.table,
        p_value=test.p_value,
        caution=test.caution,
        bhhh_errors=pd.Series(bhhh_errors(likelihood, best.values), names),
        autocorrelation_p_value=test.autocorrelation_p_value,
    )


def fit_intervals(trades: Source, intervals: Iterable[float], **options: Any) -> pd.DataFrame:
    """Fit the same trades at several no-trade intervals.

    The interval is the researcher's choice, and ε and μ move with it. Λ and Γ should not.

    Args:
        trades: Raw trades, as `prepare` takes them.
        intervals: The intervals to try, in seconds.
        **options: `seed`, `starts`, `bootstrap`, `shuffles`, `uneven`, `workers` and `progress`, as
            in `fit`; and any option of `prepare` but `interval`. Every fit has the same seed.

    Returns:
        A row for each `interval`, with the estimates, their errors such as `mu_error`, `Lambda`,
        `Gamma`, `PIN`, `p_value` and `autocorrelation_p_value`. Each fit's `verdict` is a warning.

    References:
        M. Cipriani and A. Guarino (2014), "Estimating a structural model of herd behavior in
        financial markets", Table 2.
    """
    of_kind("intervals", intervals, Iterable, "a list of seconds")
    options["seed"], rows = resolve_seed(options.get("seed")), []
    for interval in intervals:
        result = fit(trades, interval=interval, **options)
        if not result.data.attrs["from_trades"]:
            raise InputError("Prepared days have their no-trades already. Give the raw trades.")
        if not result.caution:
            warn(CalibrationWarning(result.verdict))
        facts = {name: result.facts()[name] for name in _BY_INTERVAL}
        rows.append({**result.estimates, **result.std_errors.add_suffix("_error"), **facts})
    if not rows:
        raise InputError("Give one or more no-trade intervals, in seconds.")
    return pd.DataFrame(rows).set_index("interval")


def _check_usable(days: Days) -> None:
    source = days.table.attrs["source"]
    if days.lengths.size < LEAST_DAYS:
        raise InputError(
            f"{source} has too few days: {days.lengths.size}. Each day is one draw of the news, "
            f"so the fit needs at least {LEAST_DAYS}, and {ENOUGH_DAYS} or more are advisable."
        )
    for name, action in ACTIONS.items():
        if not (days.actions == action).any():
            shorten = f"Shorten {option('interval')}"
            remedy = shorten if name == "none" else "It is one-sided: check its signs"
            raise InputError(
                f"{source} has no action {name!r}, and the fit needs all three. {remedy}."
            )


def _find_peaks(
    likelihood: Likelihood,
    uneven: bool,
    seed: int,
    starts: int,
    workers: int | None,
    advance: Advance,
) -> tuple[list[Peak], Peak]:
    """Where each start ends, from the highest down; and the restricted model's maximum."""
    search, null_search = (Search(likelihood, restricted=r, uneven=uneven) for r in (False, True))

    def run(start: int) -> Peak:
        if start == 0:
            rng = generator(seed, _RESTRICTED)
            tries = (null_search.from_random_start(rng) for _ in range(max(starts // 2, 3)))
            return null_search.polish(max(tries, key=_log_likelihood))
        rng = generator(seed, _STARTS, start)
        return search.by_evolution(rng) if start == 1 else search.from_random_start(rng)

    restricted, *peaks = in_threads(run, range(starts + 2), workers, advance)
    peaks.sort(key=_log_likelihood, reverse=True)
    peaks[0] = search.polish(peaks[0])
    if restricted.log_likelihood >= peaks[0].log_likelihood:  # the full model includes it
        peaks.insert(0, restricted)
    return peaks, restricted


def _distinct(peaks: list[Peak]) -> tuple[list[Peak], list[int]]:
    distinct, counts = peaks[:1], [0]
    for peak in peaks:
        if peak.log_likelihood < distinct[-1].log_likelihood - _SAME_PEAK:
            distinct.append(peak)
            counts.append(0)
        counts[-1] += 1
    return distinct, counts
