"""The list of calibration methods, and `calibrate` and `report`, which apply one to a panel."""

import math
from collections.abc import Callable, Iterable
from dataclasses import dataclass
from typing import Any, NamedTuple

import pandas as pd

from multiherd._checks import one_of
from multiherd.analysis.comovement import sectors_against_random_sets
from multiherd.calibration import simulated_moments
from multiherd.calibration.extended import estimation as extended_fit
from multiherd.calibration.recipe import by_recipe, comovement
from multiherd.calibration.task import Calibration, Check, Task, check_fit_size, task_for
from multiherd.errors import InputError
from multiherd.market.lookup import AnyMarket
from multiherd.panel import Labels, Returns, has_sectors, one_run
from multiherd.results.blocks import Block, Picture, formatted

# The one table of calibration methods. `calibrate`, `compare` and their commands all read it.


class Method(NamedTuple):
    """A way from a panel to a market. Its key in METHODS is its name in options and files."""

    label: str
    about: str  # a report's sentences on whose model it is, and what it aimed at
    run: Callable[[Task], Calibration]
    check: Check = check_fit_size  # refuses a panel before any work starts
    is_fit: bool = True  # a fit needs a seed, and chooses the trading probability itself


METHODS = {
    "paper": Method(
        "Paper's recipe",
        "The model of Chen, Tan and Zheng (2015), calibrated as they describe.",
        by_recipe,
        check=lambda panel: None,
        is_fit=False,
    ),
    "fit": Method(
        "Fit",
        "The mechanism of Chen, Tan and Zheng (2015), with its parameters chosen by simulation. "
        "It aimed at the mean correlations, λ0 and the stocks' A(t).",
        simulated_moments.fit_task,
    ),
    "extended": Method(
        "Extended",
        "This is multiherd's own model, and not the paper's. It builds on the three levels of "
        "herding of Chen, Tan and Zheng (2015). Its fit aimed at the facts, and not at the checks.",
        extended_fit.fit_task,
        extended_fit.check_size,
    ),
}


def method_named(name: str, *, given_p: str = "") -> Method:
    """`given_p` names the options with which the user has set the trading probability, if any."""
    method = METHODS[one_of("method", name, METHODS)]
    if given_p and method.is_fit:
        raise InputError(f"A fit sets P itself. Leave out {given_p}.")
    return method


def chosen_methods(methods: str | Iterable[str]) -> tuple[str, ...]:
    """The methods in a name or a list of names, which commas may join. Each once, as in METHODS."""
    given = methods if isinstance(methods, Iterable) and not isinstance(methods, str) else [methods]
    names = [name.strip() for item in given for name in str(item).split(",")]
    chosen = {one_of("methods", name, METHODS) for name in names if name}
    if not chosen:
        raise InputError(f"methods is empty. Give one or more of {', '.join(METHODS)}.")
    return tuple(method for method in METHODS if method in chosen)


_SETS_SEED = 0  # fixed, so that the same prices always give the same table


def calibrate(
    data: Returns,
    *,
    method: str = "paper",
    sectors: Labels | None = None,
    p: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> AnyMarket:
    """Turn a panel of returns into a market that `simulate` can run.

    The market has the panel's stocks, sectors and number of days. The paper's recipe is instant:
    it measures how far stocks move together (see `calibration.comovement`), and sets the herds
    from that. It understates the correlations of a strongly correlated market. The two fits take
    seconds or more, and choose the parameters so that simulated returns match the data.

    Args:
        data: A panel, or a DataFrame or array of returns with a row for each day.
        method: "paper" measures H_M and H_j. "fit" chooses the same model's parameters by
            simulation. "extended" fits multiherd's own model, which looks far more like a real
            market. `calibration.fit` and `calibration.fit_extended` also return their reports.
        sectors: A sector for each stock, as a mapping or a list. Replaces a panel's own. If no
            stock has a sector, they are discovered from the correlations.
        p: For "paper" only, an investor's daily probability of buying; see
            `calibration.investor_probability`. By default the paper's 0.00826.
        seed: For a fit. Without one, a seed is drawn and kept in the market's name.
        workers: For a fit, the threads to use. By default, one for each core.
        progress: For a fit, whether to show a progress bar on standard error.

    Returns:
        A `Market`, or for "extended" an `ExtendedMarket`. `simulate` takes either.

    Warns:
        CalibrationWarning: Where the recipe is out of its range, or a method misses the data.

    References:
        Chen, J.-J., Tan, L. and Zheng, B. (2015). Agent-based model with multi-level herding for
        complex financial systems. Scientific Reports 5, 8399. Equations 9 to 12 give the
        degrees, and equations 5 and 6 the herds.

    Example:
        >>> import multiherd as mh
        >>> panel = mh.simulate("nyse", seed=1, days=1000)  # or mh.read_prices("prices.csv")
        >>> market = mh.calibrate(panel)
        >>> market.n_stocks, market.days, round(market.H_M, 2)
        (150, 1000, 0.32)
        >>> max(market.sectors, key=lambda sector: sector.H).name  # the one that herds most
        'Utility'
    """
    chosen = method_named(method, given_p="" if p is None else "p")
    task = task_for(data, sectors, seed, workers, progress, p, check=chosen.check)
    return chosen.run(task).market


@dataclass(frozen=True, eq=False, repr=False)
class CalibrationReport(Calibration):
    """A calibration, beside the co-movement that was measured in its panel.

    Attributes:
        market: The calibrated market.
        fit: The method's own result, such as a `Fit` or an `ExtendedFit`.
        H_M: The market's degree of co-movement.
        H: Each sector's, by name.
        sector_tests: Each sector's `H` beside `H_random`, that of random sets of as many `stocks`,
            with a `p_value`.
        discovered: Whether the sectors were found in the data. Their p-values are then NaN.
    """

    market: AnyMarket
    fit: Calibration
    H_M: float
    H: dict[str, float]
    sector_tests: pd.DataFrame
    discovered: bool

    @property
    def warnings(self) -> tuple[str, ...]:
        """Plain words on what the method could not match."""
        return self.fit.warnings

    @property
    def findings(self) -> list[str]:
        """Those of the method."""
        return self.fit.findings

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """`sector_tests` and the method's tables, by name."""
        return {"sector_tests": self.sector_tests, **self.fit.tables}

    def sections(self) -> list[Block]:
        """The tests of the sectors, and then the method's own paragraphs and tables."""
        tests = self.sector_tests
        table = formatted(tests[["stocks", "H", "H_random"]], ".4f")
        table = table.join(formatted(tests[["p_value"]], ".3f")).rename_axis("Sector")
        table.columns = ["Stocks", "H", "H of random sets", "p-value"]
        if self.discovered:
            note = "These sectors were chosen for moving together, so they get no p-value."
        else:
            note = (
                "A p-value under 0.05 marks a sector that moves together more than random sets of "
                "its size."
            )
        return [table, note, *self.fit.sections()]

    def _subject(self) -> str:
        return f"{self.market.n_stocks:,} stocks, {self.market.days:,} days"

    def _pictures(self) -> list[Picture]:
        return self.fit._pictures()

    def _values(self) -> dict[str, Any]:
        return {
            "sector_tests": self.sector_tests.to_dict("index"),
            "n_stocks": self.market.n_stocks,
            "n_days": self.market.days,
            "H_M": self.H_M,
            "H": self.H,
            **self.fit.to_dict(),
            "market": self.market.to_dict(),
        }


def report(
    data: Returns,
    *,
    method: str = "paper",
    sectors: Labels | None = None,
    p: float | None = None,
    seed: int | None = None,
    workers: int | None = None,
    progress: bool = False,
) -> CalibrationReport:
    """Calibrate, and return all that the command `multiherd calibrate` shows.

    Args:
        data, method, sectors, p, seed, workers, progress: As in `calibrate`.

    Returns:
        A result to print or `save`. It has the `market`, the method's own `fit`, the degrees `H_M`
        and `H`, and `sector_tests`, which set each sector's H beside that of random sets of stocks.
    """
    chosen = method_named(method, given_p="" if p is None else "p")
    given = one_run(data, sectors)
    task = task_for(given, None, seed, workers, progress, p, check=chosen.check)
    H_M, H = comovement(task.panel)
    fit = chosen.run(task)
    tests = sectors_against_random_sets(task.panel, _SETS_SEED)
    if not has_sectors(given):  # sectors found by their co-movement would pass any test of it
        tests["p_value"] = math.nan
    return CalibrationReport(fit.market, fit, H_M, H, tests, discovered=not has_sectors(given))
