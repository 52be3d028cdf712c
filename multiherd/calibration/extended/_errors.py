"""Standard errors of the dynamics, and which of them the data identify."""

import numpy as np
import pandas as pd

from multiherd.calibration.extended._objective import best_step
from multiherd.calibration.extended._parameters import DYNAMICS, PRIOR_SD, Parameter
from multiherd.calibration.extended._search import Optimum

_Z_95 = 1.96
_WIDEST_IDENTIFIED = 0.15  # an error, as a share of the range searched


def parameter_table(found: Optimum) -> pd.DataFrame:
    """A row for each dynamic parameter: its estimate, error and 95% interval, if identified."""
    rows = {
        p.name: {"estimate": getattr(found.market, p.name)} | _uncertainty(p, position, error)
        for p, position, error in zip(DYNAMICS, found.point, _errors(found), strict=False)
    }
    return pd.DataFrame.from_dict(rows, orient="index").rename_axis("parameter")


def _errors(found: Optimum) -> np.ndarray:
    """The sandwich estimator of the simulated method of moments, on the search's scale.

    The block bootstrap understates the facts' variance, because blocks cut long memory. So do
    the model's runs, if it lacks some of the data's risks. The larger of the two is used.
    """
    jacobian, identity = found.jacobian[:-1], np.eye(found.point.size)
    response = np.linalg.solve(jacobian.T @ jacobian + identity / PRIOR_SD**2, jacobian.T)
    by_runs, by_resamples = (
        (scores @ response.T).var(axis=0, ddof=1)
        for scores in (found.scores_of_runs, found.scores_of_resamples)
    )
    sampling = np.maximum(by_runs, by_resamples) + by_runs / len(found.scores_of_runs)
    sampling += np.square(response @ found.feedback_noise)
    from_prior = np.square(identity - response @ jacobian).sum(axis=1) * PRIOR_SD**2
    # The penalty on the spread, and stopping early, leave the estimate this far from the optimum.
    bias = best_step(found.point, found.moments, found.jacobian, 0, with_spread=False)
    return np.sqrt(sampling + from_prior + bias**2)


def _uncertainty(parameter: Parameter, position: float, error: float) -> dict[str, float | bool]:
    low, high = position - _Z_95 * error, position + _Z_95 * error
    # Zero is a true limit. Any other end of the range is only where the search stops.
    open_ended = high > 1 or (low < 0 and parameter.at(0) != 0)
    if open_ended or error > _WIDEST_IDENTIFIED:
        return {"std_error": np.nan, "lower": np.nan, "upper": np.nan, "identified": False}
    return {
        "std_error": (parameter.at(high) - parameter.at(low)) / (2 * _Z_95),
        "lower": parameter.at(max(low, 0)),
        "upper": parameter.at(high),
        "identified": True,
    }
