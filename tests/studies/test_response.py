"""The response to events, against a plain calculation and against known truths."""

import itertools

import numpy as np
import pytest
import xarray as xr
from helpers import ROOT, small_market
from matplotlib.figure import Figure
from scipy import stats

import multiherd as mh
from multiherd.studies.responses import Moments, groups_of, moments_of, responses

MARKET = small_market(horizon=10, burn_in=40)
EVENTS = [mh.Event(1, 2, sector="A", lean=-0.1), mh.Event(2, stock="S2.1", herds=5)]
MEASURES = "mean_return", "cumulative_return", "volatility", "correlation"


def response(**options):
    usual = {"events": EVENTS, "days": 5, "states": 10, "branches": 3, "seed": 1}
    return mh.response(MARKET, **usual | options)


def test_the_measures_are_those_of_the_covariance_matrix():
    rng = np.random.default_rng(1)
    shape = 10, 2, 6, 1, 12  # state, disturbed, run, day, stock
    paths = (rng.normal(size=shape) + rng.normal(size=(*shape[:-1], 1))) * rng.uniform(1, 3, 12)
    groups = groups_of(MARKET, EVENTS)
    each = [moments_of(runs, groups) for runs in paths.reshape(20, *shape[2:])]
    parts = (np.reshape(part, (10, 2, 1, -1)) for part in zip(*each, strict=True))
    found = responses(Moments(*parts), groups)

    matrices = np.mean([[np.cov(runs[:, 0].T) for runs in state] for state in paths], axis=0)
    sds = np.sqrt(np.diagonal(matrices, axis1=1, axis2=2))
    members = {0: range(12), 1: range(4), 3: range(7, 12), 4: [4]}
    for group, stocks in members.items():
        pairs = itertools.product(stocks, stocks if len(stocks) > 1 else range(12))
        i, j = np.transpose([pair for pair in pairs if pair[0] != pair[1]])
        correlation = matrices[:, i, j].sum(axis=1) / (sds[:, i] * sds[:, j]).sum(axis=1)
        volatility = sds[:, stocks].mean(axis=1)
        by_state = np.diff(paths[..., stocks].mean(axis=(2, 3, 4))).ravel()
        wanted = {
            "correlation": correlation[1] - correlation[0],
            "volatility": volatility[1] / volatility[0] - 1,
            "undisturbed_volatility": volatility[0],
            "mean_return": by_state.mean(),
            "mean_return_error": stats.sem(by_state),
        }
        assert {name: found[name][0, group] for name in wanted} == pytest.approx(wanted)


def test_nothing_responds_before_the_events():
    found = response()
    assert found["group"].values.tolist() == ["market", "A", "B", "C", "S2.1"]
    assert found["struck"].values.tolist() == [False, True, False, False, True]
    assert (found[list(MEASURES)].sel(day=0).to_array() == 0).all()
    assert response(days=None).sizes["day"] == 53


def test_a_lean_moves_the_price_by_its_share_of_the_agents():
    events = [mh.Event(1, 2, sector="A", lean=-0.8), EVENTS[1]]
    found = response(events=events, branches=10).sel(day=2)
    run = mh.simulate(MARKET, seed=1)
    scale = (mh.to_returns(run)["returns"].std("day") / run["returns"].std("day")).values[0]
    fall = -0.8 * 2 * MARKET.n_agents / 12 * scale
    wanted = np.array([fall * 4 / 12, fall, 0, 0, 0])
    assert (abs(found["cumulative_return"] - wanted) < 4 * found["cumulative_return_error"]).all()
    assert found["cumulative_return_error"].sel(group="A") < abs(fall) / 8


def test_threads_and_files_change_nothing_and_a_rule_does():
    found = response(workers=2)
    mh.save(found, "response.nc")
    xr.testing.assert_equal(mh.load("response.nc"), response(workers=1))
    ruled = response(rule=lambda weighted: {"stock_herds": 1})
    assert (ruled["undisturbed_volatility"] < found["undisturbed_volatility"] / 2).all()
    with pytest.raises(mh.InputError, match="no record"):
        mh.rerun(found)


def test_names_that_clash_and_a_sector_of_one():
    sectors = mh.Sector("market", 2, herd=2), mh.Sector("X", 1, herd=2, tickers=["X"])
    event = mh.Event(0, stock="X", lean=0.1)
    found = mh.response(MARKET.replace(sectors=sectors), event, days=1, states=10, seed=1)
    assert found["group"].values.tolist() == ["market", "market (sector)", "X", "X (stock)"]
    assert found["correlation"].isnull().values.tolist() == [[False, False, True, False]]


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"events": []}, "at least one event"),
        ({"days": 2}, "starts on day 2"),
        ({"states": 3}, "states"),
        ({"branches": 1}, "branches"),
        ({"days": 10**6}, "pass the limit"),
        ({"rule": 3}, "rule"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(mh.InputError, match=message):
        response(**options)


@pytest.mark.slow
def test_the_intervals_cover_the_mean_of_many_studies():
    """Studies are independent, so their spread gives the error of the share that is covered."""
    studies = xr.concat(
        [response(seed=seed, states=20, branches=4) for seed in range(60)], "study"
    ).sel(day=slice(1, None))
    for name in MEASURES:
        misses = abs(studies[name] - studies[name].mean("study"))
        covered = (misses <= stats.t.ppf(0.975, 19) * studies[f"{name}_error"]).mean(
            ["day", "group"]
        )
        assert abs(covered.mean() - 0.95) < 4 * stats.sem(covered), name


def test_the_plot_shows_each_response_in_its_band():
    found = response()
    figure = mh.plots.response(found, groups=["A"], figure=Figure())
    for ax, name in zip(figure.axes, MEASURES, strict=True):
        mean, error = (found[key].sel(group="A").values for key in (name, f"{name}_error"))
        assert np.array_equal(ax.lines[-1].get_ydata(), mean)
        top = ax.collections[-1].get_paths()[0].vertices[:, 1].max()
        assert top == pytest.approx(max(mean + stats.t.ppf(0.975, 9) * error))
    texts = mh.plots.response(found, figure=Figure()).legends[0].get_texts()
    assert [text.get_text() for text in texts[1:]] == ["market", "A", "S2.1", "Others"]


def test_a_stored_response_opens_and_is_drawn():
    stored = mh.load(ROOT / "tests" / "formats" / "v3" / "response.nc")
    xr.testing.assert_allclose(stored, response()[list(stored)])
    assert len(mh.plots.response(stored, figure=Figure()).axes) == 4
