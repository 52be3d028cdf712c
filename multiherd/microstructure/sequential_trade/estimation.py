"""Maximum likelihood, its warnings, and its test against perfectly informed traders."""

import functools
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import chdtrc

from multiherd._checks import number, of_kind, whole_number
from multiherd._flags import option
from multiherd._parallel import progress_bar
from multiherd._seeding import resolve_seed
from multiherd.errors import CalibrationWarning, InputError, listing, warn
from multiherd.files.writing import PathLike
from multiherd.io.table_files import TableFormat
from multiherd.io.tables.records import Source
from multiherd.microstructure.estimates import Estimates, central_intervals
from multiherd.microstructure.inputs import check_size, column_option
from multiherd.microstructure.reports import facts_table
from multiherd.microstructure.sequential_trade.beliefs import equilibrium
from multiherd.microstructure.sequential_trade.herding_days import Herding, herding
from multiherd.microstructure.sequential_trade.likelihood import Likelihood
from multiherd.microstructure.sequential_trade.parameters import (
    NAMES,
    UNEVEN_NAMES,
    Parameters,
    as_parameters,
)
from multiherd.microstructure.sequential_trade.plots import day_pictures, one_day
from multiherd.microstructure.sequential_trade.preparation import (
    ACTIONS,
    Days,
    day_named,
    days_of,
    prepare,
)
from multiherd.microstructure.sequential_trade.search import (
    INFINITE_TAU,
    ROUNDS,
    Peak,
    Search,
    bhhh_errors,
    distinct_peaks,
    find_peaks,
    on_boundary,
    resampled_estimates,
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
from multiherd.results.blocks import Block, Picture, Warnings, formatted, titled
from multiherd.results.text import records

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


LEAST_DAYS, _MAX_DAYS = 10, 100_000
_MOST_SEARCHED = 2_000_000_000  # decisions × searches
_MAX_INTERVALS = 100
FILES = "fit.nc", "herding.csv", "herds.csv", "day.png", REPORT
_FIT_OPTIONS = "seed", "starts", "bootstrap", "shuffles", "uneven", "workers", "progress"
_BY_INTERVAL = "interval", "Lambda", "Gamma", "PIN", "p_value", "autocorrelation_p_value"


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimates):
    """The maximum-likelihood estimates, and the test of herding. Read `verdict` first.

    A fit serves as the parameters of `herding`, `equilibrium`, `simulate` and the rest.

    Attributes:
        estimates: `alpha`, `delta`, `mu`, `tau`, `epsilon` and, for uneven days, `spread`.
        std_errors: Their standard deviations over resamples of the days. NaN on a boundary.
        intervals: The `lower` and `upper` ends of the central 95% of those resamples, stretched
            if need be to hold the estimate. That of τ reaches infinity unless both the resamples
            and `p_value` speak against it.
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
        refits: What `fit_intervals` gives, if `fit` was given `intervals`.
        day: The day that `plot` and `save` draw. None means the one with the most herding.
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
    refits: pd.DataFrame | None = None
    day: object = None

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
        """The `estimates`, the `optima`, the tables of `herding` and any `refits`, by name."""
        tables = super().tables | {"optima": self.optima} | self._herding.tables
        return tables if self.refits is None else tables | {"refits": self.refits}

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
            day: The day to draw, in place of the fit's own.
            tables: "csv", "xlsx" or "latex", to write all its `tables` too.
            force: Whether to replace an earlier result. Your own files are never replaced.

        Returns:
            The paths written.
        """
        return self._write(self._files(day), folder, tables, force)

    @functools.cached_property
    def _herding(self) -> Herding:
        return herding(self.data, self)

    def _view(self) -> list[Block]:
        table = formatted(self.table().drop(columns="bootstrap_error"), 4)
        blocks = [table, facts_table(self.facts()), *self._herding._view()]
        if self.refits is not None:  # the whole table is too wide for a terminal
            shown = self.refits[[*self.estimates.index, "Lambda", "Gamma", "PIN", "p_value"]]
            blocks += titled({"Other no-trade intervals (Table 2)": formatted(shown)})
        return blocks

    def _warnings(self) -> Warnings:
        """The view already has the verdict."""
        return Warnings([text for text in self.warnings if text != self.verdict])

    def _values(self) -> dict[str, Any]:
        values = {
            **super()._values(),
            "restricted": vars(self.restricted),
            "optima": self.optima.to_dict("records"),
            "bootstrap_errors": self.bootstrap.std().to_dict(),
            **self._herding._values(),
        }
        return values if self.refits is None else values | {"refits": records(self.refits)}

    def _pictures(self, day: object = None) -> list[Picture]:
        return day_pictures(one_day(equilibrium(self.data, self), self.day if day is None else day))

    def _files(self, day: object = None) -> dict[str, Content]:
        return {
            "fit.nc": self.to_dataset(),
            "herding.csv": self._herding.days.reset_index(),
            "herds.csv": self._herding.herds,
            "day.png": self._pictures(day),
            REPORT: self.to_html(),
        }


def fit(
    data: Source,
    *,
    seed: int | None = None,
    starts: int = 12,
    bootstrap: int = 0,
    shuffles: int = SHUFFLES,
    uneven: bool = False,
    intervals: Iterable[float] | None = None,
    day: object = None,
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
        intervals: Other no-trade intervals, in seconds, at which to fit raw trades again. They
            give the result's `refits`.
        day: The day that the result draws. By default, the one with the most herding.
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
    days = days_of(data, **preparation)
    shuffles = checked_shuffles(shuffles, days)
    day = None if day is None else day_named(days.table, day)
    _check_usable(days, starts + bootstrap)
    refits = None
    if intervals is not None:
        options = {"starts": starts, "shuffles": shuffles, "uneven": uneven, "workers": workers}
        options |= {name: value for name, value in preparation.items() if name != "interval"}
        refits = fit_intervals(data, intervals, seed=seed, progress=progress, **options)
    likelihood, names = Likelihood(days), UNEVEN_NAMES if uneven else NAMES
    with progress_bar("Fitting", starts + 3 + (bootstrap or ROUNDS), shown=progress) as advance:
        peaks, restricted = find_peaks(likelihood, uneven, seed, starts, workers, advance)
        while True:
            resamples = resampled_estimates(days, peaks, bootstrap, seed, workers, advance)
            # In a short sample the resamples may come upon a peak that every start has missed.
            if not (higher := Search(likelihood, uneven=uneven).higher_than(peaks[0], resamples)):
                break
            peaks.insert(0, higher)
        best, estimates = peaks[0], pd.Series(peaks[0].values, names)
        test = shuffle_test(days, shuffles, seed, workers, fitted=as_parameters(estimates))
    (distinct, counts), resampled = distinct_peaks(peaks), pd.DataFrame(resamples, columns=names)
    errors = resampled.std().mask(on_boundary(best.values))
    optima = pd.DataFrame([peak.values for peak in distinct], columns=names)
    optima = optima.assign(log_likelihood=[p.log_likelihood for p in distinct], starts=counts)
    return Fit(
        estimates=estimates,
        std_errors=errors,
        intervals=_confidence_intervals(resampled, estimates, test),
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
        refits=refits,
        day=day,
    )


def fit_intervals(trades: Source, intervals: Iterable[float], **options: Any) -> pd.DataFrame:
    """Fit the same trades at several no-trade intervals.

    The interval is the researcher's choice, and ε and μ move with it. Λ and Γ should not.

    Args:
        trades: Raw trades, as `prepare` takes them.
        intervals: The intervals to try, in seconds. At most 100.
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
    intervals = [number("intervals", one, 0, 86_400, above=True) for one in intervals]
    whole_number("The number of no-trade intervals", len(intervals), 1, _MAX_INTERVALS)
    fitting = {name: options.pop(name) for name in _FIT_OPTIONS if name in options}
    fitting["seed"], rows = resolve_seed(fitting.get("seed")), []
    for interval in intervals:
        days = prepare(trades, interval=interval, **options)
        if not days.attrs["from_trades"]:
            raise InputError(
                f"{option('intervals')} needs raw trades. Prepared days already have no-trades."
            )
        result = fit(days, **fitting)
        if not result.caution:
            warn(CalibrationWarning(result.verdict))
        facts = {name: result.facts()[name] for name in _BY_INTERVAL}
        rows.append({**result.estimates, **result.std_errors.add_suffix("_error"), **facts})
    return pd.DataFrame(rows).set_index("interval")


def _check_usable(days: Days, searches: int) -> None:
    check_size(days.lengths.size, _MAX_DAYS, "days", "Check that the column of days holds no times")
    work, remedy = days.actions.size * searches, "Take fewer starts or resamples"
    check_size(work, _MOST_SEARCHED, "decisions × (starts + bootstrap)", remedy)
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


def _confidence_intervals(
    resampled: pd.DataFrame, estimates: pd.Series, test: HerdingTest
) -> pd.DataFrame:
    intervals = central_intervals(resampled, estimates)
    # A search stops short of τ = ∞, and a few days' resamples are too sure of a finite one.
    if intervals["upper"]["tau"] > INFINITE_TAU or test.p_value > LEVEL:
        intervals.loc["tau", "upper"] = np.inf
    return intervals
