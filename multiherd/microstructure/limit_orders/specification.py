"""The paper's specification tests: its Tables 7, 8 and 9."""

import functools
from collections.abc import Sequence
from typing import NamedTuple, Unpack

import numpy as np
import pandas as pd
import xarray as xr
from scipy.optimize import nnls
from scipy.special import chdtrc
from scipy.stats import rankdata

from multiherd._checks import number
from multiherd._parallel import serial_blas
from multiherd._seeding import generator
from multiherd.io.tables.records import Reading
from multiherd.microstructure.estimates import Estimates, named_values
from multiherd.microstructure.inputs import check_size
from multiherd.microstructure.limit_orders.choices import Choices, Classes, sample_of
from multiherd.microstructure.limit_orders.derivatives import (
    Linear,
    average_derivative,
    covariance,
    equations_of,
    index_of,
    index_terms,
    precision,
    stacked,
)
from multiherd.microstructure.limit_orders.envelope import cuts_by_alpha
from multiherd.microstructure.limit_orders.first_stage import (
    Expectations,
    KernelStage,
    by_logit,
    quadratic,
    standardised,
    states_of,
)
from multiherd.microstructure.limit_orders.orders import Orders, further_states, read_orders

# Whether the choices depend on a variable that the fit leaves out.

_MOST_EXPLAINED = 0.25  # of a variable's variance, by the state


class OmittedVariables:
    """Scores of the cumulative choices on further variables.

    The state and the thresholds are regressed out of both. A first stage's error is a function of
    the state, so it biases a score only as far as both regressions miss the same thing.
    """

    def __init__(self, choices: Choices, alpha: float) -> None:
        expected, equations = by_logit(choices, alpha), equations_of(choices)
        cuts = cuts_by_alpha(choices, expected)(alpha)[:, equations]
        ranks = standardised(rankdata(cuts, axis=0))
        state = quadratic(states_of(choices, alpha))
        terms = np.column_stack([state, standardised(choices.factor), ranks, ranks**2, ranks**3])
        self._usual, self._terms = expected.usual, terms[expected.usual]
        self._surprises = self._unexplained(choices.cumulative[self._usual][:, equations])

    def _unexplained(self, values: np.ndarray) -> np.ndarray:
        terms = self._terms
        return values - terms @ np.linalg.lstsq(terms.T @ terms, terms.T @ values)[0]

    def scores(self, values: np.ndarray) -> Linear | None:
        """One for each equation; or None for a variable that follows the state too closely."""
        ranks = standardised(rankdata(values[self._usual]))  # robust to outliers
        rest = self._unexplained(ranks)
        if rest.var() < (1 - _MOST_EXPLAINED) * ranks.var():
            return None
        products = self._surprises * rest[:, None]
        return Linear(products.sum(axis=0), products)


_WEIGHT_SEED, _WEIGHT_DRAWS = 0, 2000  # fixed, so that the same orders always give the same test
_MOST_COLUMNS = 100
_LAGS = 200  # Newey–West lags. The book's state is autocorrelated beyond the paper's ten.
_SCORE_LAGS = 50  # fewer, because under the model the choices' residuals are uncorrelated
_OVERSIZED = "No p-value: this test rejects a true model too often."
_IN_THE_STATE = "No p-value: the first stage's own error would pass for this variable's effect."


class Row(NamedTuple):
    statistic: float
    restrictions: int
    p_value: float
    note: str = ""


def specification_tests(
    data: Orders,
    alpha: float | Estimates | xr.Dataset,
    *,
    classes: Classes = "auto",
    tick: float | None = None,
    states: Sequence[str] = (),
    **reading: Unpack[Reading],
) -> pd.DataFrame:
    """Test whether the model fits some orders. A small p-value speaks against it.

    - Monotonicity: thresholds rise from the market sell to the market buy, on average when weighted
      by each state variable.
    - Functional form: shading counts as price does, and the winner's curse as the factor does.
    - Extra factor: a further column tells nothing about the choices, given the state. One that does
      moves the valuations, or else the chances of execution.

    Args:
        data: A file, table or simulation that `read_orders` takes.
        alpha: A fit of those orders, or its estimate.
        classes, tick: How orders are classed, and the price step, as in `fit`.
        states: The further columns on which the fit conditioned, for the extra-factor test.
        **reading: `columns`, `timezone`, `date_format`, `decimal`, `encoding` and `sheet`, as in
            `read_orders`.

    Returns:
        A row for each test, with its `statistic`, number of `restrictions` and `p_value`. Where no
        p-value holds it is NaN, and `note` says why. docs/validation/limit-orders.md has the
        measured sizes.

    References:
        B. Hollifield, R. Miller and P. Sandås (1999), "An empirical analysis of limit order
        markets", Tables 7 to 9 and equations 27 to 30 and 39. The extra-factor test replaces its
        equation 40.
    """
    if isinstance(alpha, Estimates | xr.Dataset):
        alpha = named_values(alpha, ["alpha"])["alpha"]
    alpha, orders = number("alpha", alpha, -1e19, 1e19), read_orders(data, **reading)
    check_testable(orders)
    choices = sample_of(orders, classes, tick).choices
    variables = orders[["bid_size", "ask_size", *further_states(orders)]].dropna(axis=1)
    variables = variables.assign(spread=(orders["ask"] - orders["bid"]).round(9))
    with serial_blas:
        stage = KernelStage(choices, alpha)
        variables = variables.loc[:, variables[stage.expectations.usual].nunique() > 1]
        rows = _monotonicity(choices, stage, alpha, variables) | _functional_form(choices, stage)
        conditioned = sample_of(orders, classes, tick, states).choices
        rows |= extra_factors(conditioned, alpha, variables, states)
    return pd.DataFrame(list(rows.values()), list(rows))


def check_testable(orders: pd.DataFrame) -> None:
    """The joint test of monotonicity has up to six restrictions for each further column."""
    count = len(further_states(orders))
    check_size(count, _MOST_COLUMNS, "further columns to test", "Remove some from the table")


def extra_factors(
    choices: Choices, alpha: float, variables: pd.DataFrame, states: Sequence[str] = ()
) -> dict[str, Row]:
    omitted, rows = OmittedVariables(choices, alpha), {}
    untested = Row(np.nan, len(equations_of(choices)), np.nan, _IN_THE_STATE)
    for name, values in variables.items():
        is_state = name in ("bid_size", "ask_size", "spread", *np.atleast_1d(states))
        scores = None if is_state else omitted.scores(values.to_numpy())
        rows[f"extra factor: {name}"] = _wald(scores, _SCORE_LAGS) if scores else untested
    return rows


def _monotonicity(
    choices: Choices, stage: KernelStage, alpha: float, states: pd.DataFrame
) -> dict[str, Row]:
    def steps(expected: Expectations, weights: np.ndarray) -> np.ndarray:
        cuts = range(choices.prices.shape[1] - 1)
        thresholds = np.column_stack(
            [index_of(choices, expected, cut) @ [1, alpha] for cut in cuts]
        )
        return np.diff(thresholds) * (weights * expected.usual / weights.size)[:, None]

    moments = {}
    for name, weights in {"constant": np.ones(len(states)), **states.abs()}.items():
        weighted = functools.partial(steps, weights=np.asarray(weights))
        terms = weighted(stage.expectations)
        moments[name] = Linear(terms.sum(axis=0), terms + stage.influence(weighted))
    moments["all"] = stacked(list(moments.values()))
    return {
        f"monotonicity: {name}": Row(*wolak(m.values, covariance(m.influence, _LAGS)))
        for name, m in moments.items()
    }


def wolak(values: np.ndarray, variance: np.ndarray) -> tuple[float, int, float]:
    """Equations 29 and 30: the test that no value is negative, with simulated χ² weights."""
    errors = np.sqrt(np.diag(variance)).clip(1e-300)
    root = np.linalg.cholesky(variance / np.outer(errors, errors) + 1e-8 * np.eye(values.size))
    whitening, most = np.linalg.inv(root), 100 * values.size
    statistic = nnls(whitening, whitening @ (values / errors), maxiter=most)[1] ** 2
    if not statistic > 1e-9:  # no value is negative, so the weights are not needed
        return statistic, values.size, 1.0
    draws = generator(_WEIGHT_SEED).standard_normal((_WEIGHT_DRAWS, values.size))
    binding = np.array([np.sum(nnls(whitening, draw, maxiter=most)[0] == 0) for draw in draws])
    chances = np.where(binding > 0, chdtrc(binding.clip(1), statistic), 0)
    return statistic, values.size, float(chances.mean())


def _functional_form(choices: Choices, stage: KernelStage) -> dict[str, Row]:
    slopes = [
        average_derivative(
            choices, stage, cut, functools.partial(index_terms, choices, cut=cut), whiten=True
        )
        for cut in equations_of(choices)
    ]
    contrasts = {"price = shading": [1, 0, -1, 0], "factor = curse": [0, 1, 0, -1]}
    rows = {}
    for name, weights in contrasts.items():
        column = np.array(weights)[:, None]
        contrast = stacked([Linear(s.values @ column, s.influence @ column) for s in slopes])
        row = _wald(contrast, _LAGS)
        rows[f"functional form: {name}"] = row._replace(p_value=np.nan, note=_OVERSIZED)
    return rows


def _wald(estimates: Linear, lags: int) -> Row:
    """The Wald test that every value is zero."""
    values = estimates.values
    statistic = float(values @ precision(estimates.influence, lags) @ values)
    return Row(statistic, values.size, float(chdtrc(values.size, statistic)))
