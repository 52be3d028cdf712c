import numpy as np
import pytest
from helpers import small_market
from matplotlib.figure import Figure
from scipy import stats

import multiherd as mh


@pytest.fixture(scope="module")
def swept():
    vary = {"joining": ["spread", "uniform"], "horizon": [50, 10, 20], "P": [0.3]}
    return mh.sweep(small_market(), vary, runs=3, seed=1, max_lag=1)


def test_curves_show_means_and_their_intervals(swept):
    (ax,) = mh.plots.sweep(swept, swept["kurtosis"], figure=Figure()).axes
    line, _, (bars,) = ax.containers[1]
    runs = swept["kurtosis"].sel(joining="uniform", horizon=[10, 20, 50], P=0.3).values
    assert np.allclose(line.get_xydata(), np.c_[[10, 20, 50], runs.mean(axis=1)])
    interval = stats.ttest_1samp(runs, 0, axis=1).confidence_interval()
    assert np.allclose(np.array(bars.get_segments())[:, :, 1].T, interval)


def test_a_map_has_each_mean_in_its_place():
    vary = {"horizon": range(8, 0, -1), "herd": range(1, 8)}
    swept = mh.sweep(small_market(days=40, burn_in=0), vary, runs=1, seed=1, max_lag=0)
    ax = mh.plots.sweep(swept, swept["kurtosis"], figure=Figure()).axes[0]
    assert np.allclose(ax.collections[0].get_array(), swept["kurtosis"].values[::-1, :, 0].T)


def test_a_table_has_a_panel_for_each_parameter():
    points = {"P": [0.3, 0.1, 0.2], "herd.A": [2, 9, 4]}
    swept = mh.sweep(small_market(), points=points, runs=2, seed=1)
    panels = mh.plots.sweep(swept, figure=Figure()).axes
    assert len(panels) == 8
    wanted = np.c_[points["herd.A"], swept["kurtosis"].mean("run")]
    assert np.allclose(panels[-1].collections[0].get_offsets(), wanted)


def test_a_statistic_with_a_dimension_of_its_own_is_refused(swept):
    with pytest.raises(mh.InputError, match="Pick along"):
        mh.plots.sweep(swept, swept["eigenvalues"], figure=Figure())
