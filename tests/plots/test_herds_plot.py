"""The plot of a run's herds."""

import numpy as np
import pytest
from helpers import small_market
from matplotlib.figure import Figure

import multiherd as mh


def test_each_panel_draws_its_level_and_shades_the_events():
    run = mh.simulate(small_market(), seed=1, herds=True, events=[mh.Event(20, 5, herds=3)])
    axes = mh.plots.herds(run, stock="S2.1", figure=Figure()).axes
    own = run.sel(stock="S2.1", sector_name="B")
    for ax, name in zip(axes, ["i_groups", "s_groups", "m_groups", "returns"], strict=True):
        (line,), (shade,) = ax.lines, ax.patches
        assert np.array_equal(line.get_ydata(), own[name])
        assert (shade.get_x(), shade.get_width()) == (19.5, 5)
    by_sector = mh.plots.herds(run, figure=Figure()).axes[0].lines
    assert np.allclose(by_sector[1].get_ydata(), run["i_groups"][:, 4:7].mean("stock"))


@pytest.mark.parametrize(
    ("options", "remedy"), [({}, "herds=True"), ({"herds": True, "runs": 2}, "Pick a run")]
)
def test_a_result_that_cannot_be_drawn(options, remedy):
    with pytest.raises(mh.InputError, match=remedy):
        mh.plots.herds(mh.simulate(small_market(), seed=1, **options), figure=Figure())
