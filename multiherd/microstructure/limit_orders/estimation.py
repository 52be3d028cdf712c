"""The fit of α and of the distribution of private values, and its pictures."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass
from functools import partial
from typing import Any, Literal, TypeAlias, Unpack, get_args

import numpy as np
import pandas as pd
import xarray as xr
from matplotlib.axes import Axes

from multiherd._checks import one_of, whole_number
from multiherd._flags import option
from multiherd._parallel import in_threads, progress_bar, serial_blas
from multiherd._seeding import generator, resolve_seed
from multiherd.bootstrap import block_bootstrap
from multiherd.errors import InputError
from multiherd.io.objects import restored
from multiherd.io.tables.records import Reading
from multiherd.microstructure.estimates import Estimates
from multiherd.microstructure.inputs import check_size
from multiherd.microstructure.limit_orders.choices import Choices, Classes, sample_of
from multiherd.microstructure.limit_orders.derivatives import equations_of, fit_derivatives
from multiherd.microstructure.limit_orders.envelope import (
    PERIODS,
    choice_response,
    cuts_by_alpha,
    fit_envelope,
    valuations_of,
)
from multiherd.microstructure.limit_orders.first_stage import FIRST_STAGES, KernelStage
from multiherd.microstructure.limit_orders.orders import Orders, read_orders
from multiherd.microstructure.limit_orders.specification import check_testable, specification_tests
from multiherd.microstructure.limit_orders.welfare import welfare_bounds
from multiherd.panel import text_array, with_long_names
from multiherd.results.base import REPORT, Content
from multiherd.results.blocks import Block, Note, Picture, Subheading, formatted
from multiherd.results.style import BLUE, GREY, INK, axes, colour, legend

Method: TypeAlias = Literal["envelope", "paper"]
Smoothing: TypeAlias = Literal["logit", "kernel"]
_LEAST_RESPONSE = 4  # a t-statistic
_Z_95 = 1.959963984540054
_MOST_RESAMPLED = 2_000_000_000  # orders × resamples
_MOST_ERROR = 0.15  # as a share of α
_LONG_NAMES = {
    "u": "Private value u, from its median",
    "G": "Distribution G of private values",
    "kernel": "Kernel estimate of G",
    **{f"period_{k}": f"Kernel estimate of G in period {k}" for k in range(1, PERIODS + 1)},
    "welfare": "Bound on a gain or loss per order, or on the efficiency",
    "measure": "Gain, loss or efficiency",
    "bound": "Kind of bound",
}


@dataclass(frozen=True, eq=False, repr=False, kw_only=True)
class Fit(Estimates):
    """α, with its block-bootstrap error, and what follows from it.

    `save` writes `fit.nc`, `fit.png` and `report.html`.

    Attributes:
        estimates: `alpha`, the common value's loading on the factor.
        std_errors: Its standard deviation over the resamples, or NaN without any.
        intervals: The `lower` and `upper` ends of its 95% interval, 1.96 errors to either side.
        converged: Whether α and the first stage settled on one value.
        warnings: Why the result may be unreliable, in plain words.
        seed: The seed that repeats the fit.
        method: "envelope" or "paper".
        identified: Whether the choices, and not only the quotes, pin α down.
        valuations: By private value `u`, measured from its median in the prices' units, the
            distribution `G`. As checks it has kernel regressions that need not rise, for all orders
            (`kernel`) and for each sixth of them (`period_1` to `period_6`).
        welfare: The `lower` and `upper` worst-case bounds on the gains and losses per order; and
            `paper_lower` and `paper_upper`, which are narrower and can miss the truth. The rows are
            the `potential` and `realised` gains, the losses from `unexecuted` orders,
            `wrong_side_buys` and `wrong_side_sells`, and the `efficiency`, realised over potential.
        common_value: At each order's `time`, the `mid` quote and the median trader's `value`.
        bootstrap: α in each resample.
        equations: For the paper's method, each equation's scale `kappa` and its `std_error`.
        diagnostics: The `tick`, the midquote's `least_squares` slope on the factor, and the
            t-statistic of the choices' `response` to the cuts. The paper's method adds its
            `asymptotic_error`, and its `overidentification` statistic. The `p_value` of that is
            NaN, because the test rejects a true model too often.
        tests: What `specification_tests` gives, if `fit` was asked for them.
    """

    kind = "limit_orders_fit"
    title = "What do these traders gain from trade?"

    method: Method
    identified: bool
    valuations: pd.DataFrame
    welfare: pd.DataFrame
    common_value: pd.DataFrame
    bootstrap: np.ndarray
    equations: pd.DataFrame
    diagnostics: dict[str, float]
    tests: pd.DataFrame | None = None

    @property
    def findings(self) -> list[str]:
        """α, and whether the choices identify it."""
        verdict = "identify" if self.identified else "do not identify"
        return [f"Alpha is estimated at {self.estimates['alpha']:.4g}. The choices {verdict} it."]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The `estimates`, `valuations`, `welfare`, `common_value`, any `equations` and `tests`."""
        names = "valuations", "welfare", "common_value", "equations"
        tables = super().tables | {n: getattr(self, n) for n in names if len(getattr(self, n))}
        return tables if self.tests is None else tables | {"tests": self.tests}

    def facts(self) -> dict[str, Any]:
        """The `method`, `n_orders`, `identified`, the diagnostics, `converged` and `seed`."""
        about = {
            "method": self.method,
            "n_orders": len(self.common_value),
            "identified": self.identified,
        }
        return about | self.diagnostics | super().facts()

    def to_dataset(self) -> xr.Dataset:
        """The fit as a Dataset. Whatever takes the fit also takes this.

        Returns:
            The columns of `table` along `parameter`, those of `valuations` along `u`, and
            `welfare(measure, bound)`, with the `facts` and the warnings as attributes. The
            variables `stored.NAME` hold the whole fit.
        """
        labels = {
            "measure": text_array(self.welfare.index),
            "bound": text_array(self.welfare.columns),
        }
        readable = self.valuations.to_xarray().assign(
            welfare=xr.DataArray(self.welfare.to_numpy(), labels)
        )
        return super().to_dataset().assign(with_long_names(readable, _LONG_NAMES))

    def _view(self) -> list[Block]:
        key = "Least squares is the midquote's slope on the factor. Response is the choices' t."
        blocks = [*super()._view(), Note(key)]
        if len(self.equations):
            blocks += [
                Note("Overidentification has no p-value: it rejects a true model too often."),
                Subheading("The equations' scales"),
                formatted(self.equations, 5),
            ]
        blocks += [Subheading("Bounds on welfare, per order"), formatted(self.welfare)]
        if self.tests is not None:
            blocks += [
                Subheading("Specification tests"),
                formatted(self.tests.drop(columns="note")),
            ]
            noted = self.tests[self.tests["note"] != ""].groupby("note", sort=False)
            blocks += [f"{'; '.join(rows.index)}\n  {note}" for note, rows in noted]
        return blocks

    def _values(self) -> dict[str, Any]:
        values = super()._values()
        values["valuations"] = {"u": self.valuations.index, "G": self.valuations["G"]}
        if len(self.equations):
            values["equations"] = self.equations.to_dict("index")
        if self.tests is not None:
            values["tests"] = self.tests.to_dict("index")
        return values | {"welfare": self.welfare.to_dict("index")}

    def _pictures(self) -> list[Picture]:
        return [
            Picture(partial(plot_valuations, self)),
            Picture(partial(plot_valuations, self, periods=True)),
            Picture(partial(plot_common_value, self)),
        ]

    def _files(self) -> dict[str, Content]:
        return {"fit.nc": self.to_dataset(), "fit.png": self._pictures(), REPORT: self.to_html()}


def fit(
    data: Orders,
    *,
    method: Method = "envelope",
    first_stage: Smoothing | None = None,
    classes: Classes = "auto",
    tick: float | None = None,
    states: Sequence[str] = (),
    bootstrap: int = 100,
    block: int = 500,
    tests: bool = False,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
    **reading: Unpack[Reading],
) -> Fit:
    """Estimate traders' valuations, and the gains from trade, from the orders that they chose.

    A trader values the stock at αz + u, where z is a factor such as an index and u is private. A
    more patient order has a better price and a smaller chance of execution, so the choice of an
    order brackets u. The fit finds α and the distribution G of u. Check the result's `identified`
    before using either.

    Args:
        data: A file, table or simulation that `read_orders` takes, with a factor and 1,000 orders
            or more.
        method: "envelope" takes the α for which one rising G best explains all the choices. It is
            not in the paper. "paper" takes average derivatives, which can mislead.
        first_stage: How the chances of execution are estimated, by "logit" or "kernel". By default
            the first for the envelope; the paper has only the second.
        classes: Orders are classed by "ticks" from the opposite quote, or by their place in the
            "queue" as market, improving or joining. "auto" takes the second if the median spread
            passes 3 ticks.
        tick: The price step. By default, the least between usual quotes.
        states: The names of further columns on which a logit first stage conditions.
        bootstrap: The number of resamples, at least 10. With 0 there is no standard error.
        block: Their blocks' length, in orders. At most a tenth of the sample is used.
        tests: Whether to run `specification_tests` too, and keep them in the result.
        seed: Without one, a seed is drawn and recorded.
        workers: The threads to use, which do not change the result. By default, one for each core.
        progress: Whether to show progress on standard error.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_orders`.

    Returns:
        α with its error, the distribution of private values, and bounds on welfare.

    Warns:
        CalibrationWarning: For each of the result's `warnings`.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets". Equations 25 and 26 are its estimator, and 31 to 38 its bounds.

    Example:
        >>> import multiherd as mh
        >>> model = mh.microstructure.limit_orders
        >>> market = model.simulate(seed=1)  # whose α is 0.378
        >>> found = model.fit(market, bootstrap=0)
        >>> round(float(found.estimates["alpha"]), 2), found.identified
        (0.38, True)
    """
    seed, as_paper = resolve_seed(seed), one_of("method", method, get_args(Method)) == "paper"
    smoothing = first_stage or ("kernel" if as_paper else "logit")
    stage = FIRST_STAGES[one_of("first_stage", smoothing, get_args(Smoothing))]
    if (as_paper and smoothing != "kernel") or (states and smoothing != "logit"):
        raise InputError(
            "The paper's method needs the kernel first stage, and states need the logit."
        )
    bootstrap = bootstrap and whole_number("bootstrap", bootstrap, 10, 100_000)
    block, orders = whole_number("block", block, 1, 10**9), read_orders(data, **reading)
    remedy = f"Lower {option('bootstrap')}"
    check_size(len(orders) * bootstrap, _MOST_RESAMPLED, "orders × resamples", remedy)
    if tests:
        check_testable(orders)
    choices, names, tick = sample_of(orders, classes, tick, states)
    diagnostics, equations = {"tick": tick, "least_squares": choices.least_squares}, pd.DataFrame()

    def refit(number: int) -> float:
        resample = _resample(choices, block, generator(seed, number))
        if as_paper:
            return fit_derivatives(resample).alpha
        return fit_envelope(resample, stage, alpha, wide=False)[0]

    with serial_blas:
        if as_paper:
            found = fit_derivatives(choices)
            alpha, converged = found.alpha, True
            labels = [f"{names[cut]} | {names[cut + 1]}" for cut in equations_of(choices)]
            equations = pd.DataFrame(
                {"kappa": found.scales, "std_error": found.scale_errors}, labels
            )
            diagnostics |= {"asymptotic_error": found.error, "overidentification": found.distance}
            diagnostics["p_value"] = np.nan
        else:
            alpha, converged = fit_envelope(choices, stage, choices.least_squares)
        with progress_bar("Resampling", bootstrap, shown=progress and bootstrap > 0) as advance:
            resampled = np.array(list(in_threads(refit, range(bootstrap), workers, advance)))
        expected = KernelStage(choices, alpha).expectations if as_paper else stage(choices, alpha)
    cuts, usual = cuts_by_alpha(choices, expected)(alpha), expected.usual
    valuations, median = valuations_of(cuts[usual], choices.option[usual])
    diagnostics["response"] = choice_response(cuts[usual], choices.cumulative[usual])
    error = float(resampled.std(ddof=1)) if bootstrap else np.nan
    unidentified = list(_identification_warnings(alpha, error, diagnostics["response"]))
    trades = choices.sides[choices.option] * choices.executed
    tested = None
    if tests:
        tested = specification_tests(orders, alpha, classes=classes, tick=tick, states=states)
    return Fit(
        estimates=pd.Series({"alpha": alpha}),
        std_errors=pd.Series({"alpha": error}),
        intervals=pd.DataFrame(
            {"lower": alpha - _Z_95 * error, "upper": alpha + _Z_95 * error}, ["alpha"]
        ),
        converged=bool(converged),
        warnings=(*unidentified, *_other_warnings(converged, as_paper, valuations["G"])),
        seed=seed,
        method=method,
        identified=not unidentified,
        valuations=valuations,
        welfare=welfare_bounds(cuts - median, choices.option, trades, valuations),
        common_value=orders[["time"]].assign(
            mid=choices.mid, value=alpha * choices.factor + median
        ),
        bootstrap=resampled,
        equations=equations,
        diagnostics=diagnostics,
        tests=tested,
    )


def _resample(choices: Choices, block: int, rng: np.random.Generator) -> Choices:
    """Circular blocks of successive orders, which keep the book's memory."""
    count = choices.option.size
    return choices.take(block_bootstrap(rng, count, min(block, count // 10), resamples=1)[0])


def _identification_warnings(alpha: float, error: float, response: float) -> Iterator[str]:
    if not response > _LEAST_RESPONSE:
        yield (
            f"The choices do not identify alpha: they hardly respond to the thresholds (t = "
            f"{response:.1f}). The estimate reflects the quotes, and G and welfare mean little."
        )
    if error > _MOST_ERROR * abs(alpha):
        yield (
            f"The choices do not identify alpha well: its error is {error / abs(alpha):.0%} of it. "
            "Use a longer sample, or a factor that is closer to the stock's value."
        )


def _other_warnings(converged: bool, as_paper: bool, shares: pd.Series) -> Iterator[str]:
    if not converged:
        yield "Alpha and the first stage did not settle on one value. More orders may help."
    if not shares.iloc[0] < 0.5 < shares.iloc[-1]:
        yield "The median valuation lies outside the identified range, so welfare is unreliable."
    if as_paper:
        yield "The paper's method misleads unless quotes track the factor. Compare the envelope's."


# The paper's Figures 1 to 3.

_MOST_POINTS = 5000


def plot_common_value(fit: Fit | xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """Draw the estimated common value beside the midquote. Lines part the six periods.

    Args:
        fit: A fit, or a Dataset that holds one.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", Figure 1.
    """
    values = _as_fit(fit).common_value
    ax, count = axes(ax), len(values)
    shown = values.iloc[:: max(count // _MOST_POINTS, 1)]
    ax.plot(shown["mid"], color=GREY, linewidth=0.8, label="Midquote")
    ax.plot(shown["value"], color=BLUE, linewidth=0.6, label="Common value")
    for border in range(1, 6):
        ax.axvline(border * count / 6, color=GREY, linewidth=0.4)
    ax.set(xlabel="Order", ylabel="Price")
    legend(ax)
    return ax


def plot_valuations(
    fit: Fit | xr.Dataset, *, periods: bool = False, ax: Axes | None = None
) -> Axes:
    """Draw G, the distribution of private values, where it is identified.

    Args:
        fit: A fit, or a Dataset that holds one.
        periods: Whether to draw each sixth of the sample apart.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", Figures 2 and 3.
    """
    curves, ax = _valuations(fit), axes(ax)
    if periods:
        for number, (_, curve) in enumerate(curves.filter(like="period").items()):
            ax.plot(curve, color=colour(number), linewidth=1, label=f"Period {number + 1}")
    else:
        ax.plot(curves["G"], color=INK, label="Rising estimate")
        ax.plot(curves["kernel"], color=BLUE, linewidth=1, label="Kernel regression")
    ax.set(xlabel="Private value u, from its median", ylabel="G(u)", ylim=(0, 1))
    legend(ax, loc="upper left")
    return ax


def _as_fit(given: Fit | xr.Dataset) -> Fit:
    if not isinstance(found := restored(given), Fit):
        raise InputError("This is not a whole limit-order fit. Fit the orders, and give that.")
    return found


def _valuations(fit: Fit | xr.Dataset) -> pd.DataFrame:
    if isinstance(fit, xr.Dataset) and "G" in fit:  # even a file without the whole fit has these
        return fit[[name for name in fit if fit[name].dims == ("u",)]].to_dataframe()
    return _as_fit(fit).valuations
