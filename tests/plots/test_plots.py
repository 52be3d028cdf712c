import io
import itertools

import matplotlib as mpl
import numpy as np
import pytest
import xarray as xr
from helpers import AWKWARD_NAMES, ROOT, planted_returns, small_market
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure

import multiherd as mh


def test_curves_show_the_statistics_on_the_given_axes():
    stats, ax = mh.analyze(mh.simulate(small_market(), seed=1, runs=3)), Figure().subplots()
    assert mh.plots.volatility_autocorrelation(stats, ax=ax) is ax
    assert np.array_equal(ax.lines[0].get_ydata(), stats["volatility_autocorrelation"][1:])
    assert len(ax.collections) == 1  # the band


def test_an_eigenvector_is_drawn_in_order_of_sector():
    stats = mh.analyze(planted_returns(np.random.default_rng(1), (4,))[0], sectors=list("abab"))
    drawn = np.concatenate(
        [patch.get_data().values for patch in mh.plots.eigenvector(stats).patches]
    )
    assert np.array_equal(drawn, abs(stats["eigenvectors"].values[[0, 2, 1, 3], 1]))


@pytest.mark.filterwarnings("ignore:Glyph")
def test_names_are_drawn_as_typed():
    returns, codes = planted_returns(np.random.default_rng(1), (3,) * len(AWKWARD_NAMES), 200)
    stats = mh.analyze(returns, sectors=np.array(AWKWARD_NAMES)[codes])
    svg = io.StringIO()
    with mpl.rc_context({"svg.fonttype": "none"}):
        mh.plots.summary(stats, title=r"$\oops$").savefig(svg, format="svg")
    for text in ">$x^$<", r">$\oops$<", "&lt;b&gt;x", "中国银行":
        assert text in svg.getvalue()


def with_sectors_of(sizes):
    returns, codes = planted_returns(np.random.default_rng(1), sizes, 300)
    return mh.analyze(returns, sectors=[f"Energy {j}" for j in codes], max_lag=5, shifts=0)


def drawn_names(axis):
    """The names that show on an axis, which must not touch."""
    FigureCanvasAgg(axis.figure).draw()
    labels = [label for label in axis.get_ticklabels() if label.get_text()]
    for label in labels:  # turn slanted names level about their anchors
        turn = mpl.transforms.Affine2D().rotate_deg(-label.get_rotation())
        label.set(transform=label.get_transform() + turn, rotation=0)
    boxes = [label.get_window_extent() for label in labels]
    assert not any(one.overlaps(other) for one, other in itertools.combinations(boxes, 2))
    return {label.get_text() for label in labels}


@pytest.mark.parametrize(("plot", "axis"), [("correlation", "yaxis"), ("eigenvector", "xaxis")])
def test_crowded_names_give_way_to_those_of_larger_sectors(plot, axis):
    stats = with_sectors_of((1, 2, 30, 4, 4, 5, 1, 14, 2, 1, 5, 31))

    def names_at(width, height):
        figure = Figure((12, 12), layout="constrained")
        ax = getattr(mh.plots, plot)(stats, ax=figure.subplots())
        figure.set_size_inches(width, height)
        return drawn_names(getattr(ax, axis))

    assert {"Energy 2", "Energy 7", "Energy 11"} <= names_at(4.4, 2.6) < names_at(12, 12)


def test_every_row_of_the_loadings_has_a_name_where_a_smaller_font_allows():
    ax = Figure((4.4, 2.6)).add_axes((0.3, 0.1, 0.6, 0.85))
    mh.plots.sector_loadings(with_sectors_of((2,) * 22), ax=ax)
    assert len(drawn_names(ax.yaxis)) == 22


def test_a_large_matrix_is_drawn_as_the_means_of_its_blocks():
    rng, n = np.random.default_rng(1), 1450
    matrix, sectors = rng.uniform(-1, 1, (n, n)), rng.choice(["a", "b"], n)
    stats = xr.Dataset(
        {"correlation": (("stock", "other_stock"), matrix)}, {"sector": ("stock", sectors)}
    )
    (image,) = mh.plots.correlation(stats, ax=Figure().subplots()).images

    in_order = sorted(range(n), key=lambda stock: sectors[stock] != sectors[0])
    blocks = [in_order[k * n // 600 : (k + 1) * n // 600] for k in range(600)]
    rows = np.array([matrix[block].mean(axis=0) for block in blocks])
    means = np.transpose([rows[:, block].mean(axis=1) for block in blocks])
    assert {len(block) for block in blocks} == {2, 3}
    np.testing.assert_allclose(image.get_array(), means, atol=1e-12)
    assert image.get_extent() == [-0.5, n - 0.5, n - 0.5, -0.5]


@pytest.mark.parametrize("shape", [(3, 1), (3, 2), (20, 60)])
def test_odd_panels_can_be_drawn(shape):
    stats = mh.analyze(np.random.default_rng(1).standard_normal(shape))
    figure = mh.plots.summary(stats)
    figure.savefig(io.BytesIO(), dpi=30)
    assert len(figure.axes) == 6


def test_the_index_and_comovement_are_drawn_and_older_statistics_still_are():
    stats = mh.analyze(mh.simulate(small_market(), seed=1, runs=3))
    for name in "index_volatility_autocorrelation", "index_return_volatility_correlation":
        ax = getattr(mh.plots, name)(stats, ax=Figure().subplots())
        assert np.array_equal(ax.lines[0].get_ydata()[:60], stats[name][1:61])
        assert len(ax.collections) == 1
    marks = mh.plots.comovement(stats, ax=Figure().subplots()).lines[0].get_xdata()
    assert marks[2] == stats["tail_dependence"]

    older = stats.drop_vars(set(stats) - set(mh.load(ROOT / "tests/formats/v1/statistics.nc")))
    assert len(mh.plots.summary(older, figure=Figure()).axes) == 6
    with pytest.raises(mh.InputError, match="`analyze` again"):
        mh.plots.comovement(older)


def test_a_scorecard_shows_each_distance_and_clips_far_misses():
    rng = np.random.default_rng(1)
    data, wrong = (planted_returns(rng, (4,), 400, market)[0] for market in (0.1, 0.75))
    card = mh.analysis.scorecard(data, wrong, workers=1)
    ax = mh.plots.scorecard({"_$x^$": card, "stored": card.to_dataset()}, ax=Figure().subplots())
    z = np.r_[card.facts["z"], card.checks["z"]]
    assert np.nanmax(z) > 8
    marks = [line.get_xdata() for line in ax.lines if line.get_marker() != "None"]
    assert sorted(np.concatenate(marks)) == sorted(np.clip(z[~np.isnan(z)], -8, 8).tolist() * 2)
    assert ax.get_legend().get_texts()[0].get_text().startswith(f"_$x^$: {card.facts_met} of 19")
    ax.figure.savefig(io.BytesIO(), dpi=30)
