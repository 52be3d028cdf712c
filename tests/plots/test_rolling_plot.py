import io

import numpy as np
import pytest
from helpers import ROOT, small_market
from matplotlib.figure import Figure

import multiherd as mh

RETURNS = np.random.default_rng(1).standard_normal((120, 6))


def test_the_curve_and_its_band_are_drawn_and_names_stay_text():
    windows = mh.analysis.rolling(RETURNS, window=60, sectors=["$^$"] * 3 + ["b"] * 3, draws=39)
    figure = mh.plots.rolling(windows, title="$_$", figure=Figure())
    market, *_, loadings = figure.axes
    assert np.array_equal(market.lines[0].get_ydata(), windows["H_M"])
    edges = market.collections[0].get_paths()[0].vertices[:, 1]
    assert [edges.min(), edges.max()] == windows["H_M_unchanging"][0, ::2].values.tolist()
    assert [label.get_text() for label in loadings.get_yticklabels()] == ["$^$", "b"]
    assert not any(label.get_parse_math() for label in loadings.get_yticklabels())


@pytest.mark.slow
def test_an_ensemble_without_bands_has_a_curve_for_each_run():
    runs = mh.simulate(small_market(), seed=1, runs=3, days=100)
    figure = mh.plots.rolling(mh.analysis.rolling(runs, window=50, draws=0), figure=Figure())
    figure.savefig(io.BytesIO())
    assert len(figure.axes[0].lines) == 3


def test_a_result_of_an_earlier_version_is_drawn_with_what_it_has():
    stored = mh.load(ROOT / "tests" / "formats" / "v2" / "rolling.nc")
    market, _ = mh.plots.rolling(stored, figure=Figure()).axes
    assert np.array_equal(market.lines[0].get_ydata(), stored["H_M"])


def test_other_statistics_are_refused():
    with pytest.raises(mh.InputError, match="moving windows"):
        mh.plots.rolling(mh.analyze(RETURNS))
