"""Whether the choices depend on a variable that the fit leaves out."""

import numpy as np
from scipy.stats import rankdata

from multiherd.microstructure.limit_orders._choices import Choices
from multiherd.microstructure.limit_orders._derivatives import Linear, equations_of
from multiherd.microstructure.limit_orders._envelope import cuts_by_alpha
from multiherd.microstructure.limit_orders._first_stage import by_logit, quadratic, states_of
from multiherd.microstructure.limit_orders._smoothing import standardised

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
