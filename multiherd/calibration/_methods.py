"""The one table of calibration methods. `calibrate`, `compare` and their commands all read it."""

from collections.abc import Callable, Iterable
from typing import NamedTuple

import xarray as xr

from multiherd._checks import one_of
from multiherd.calibration._fit import _fit as paper_fit
from multiherd.calibration._recipe import by_recipe
from multiherd.calibration._task import Calibration, Task, check_fit_days
from multiherd.calibration.extended import _fit as extended_fit
from multiherd.errors import InputError


class Method(NamedTuple):
    """A way from a panel to a market. Its key in METHODS is its name in options and files."""

    label: str
    about: str  # a report's sentences on whose model it is, and what it aimed at
    run: Callable[[Task], Calibration]
    check: Callable[[xr.Dataset], None] = check_fit_days  # refuses a panel before any work starts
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
        paper_fit.fit_task,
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
