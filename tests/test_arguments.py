"""A public function that is given the wrong kind of argument raises InputError."""

import inspect
from pathlib import Path

import numpy as np
import pytest
from helpers import random_prices, small_market
from matplotlib.figure import Figure

import multiherd as mh

FUNCTIONS = {
    f"{package.__name__.removeprefix('multiherd.')}.{name}": getattr(package, name)
    for package in (mh.analysis, mh.calibration, mh.io, mh.plots, mh.simulation)
    for name in package.__all__
    if inspect.isfunction(getattr(package, name))
}
# Taken as true or false, as Python does
SWITCHES = {"force", "progress", "rescale", "herds", "shared_burn_in"}
ANY_VALUE = {"label", "title"}  # shown as text


@pytest.fixture(scope="module")
def right():
    """A right value for each required parameter, by its name or by its function's and its own."""
    run = mh.simulate(small_market(), seed=1, herds=True)
    rng = np.random.default_rng(1)
    prices, series, tree = random_prices(rng), rng.normal(size=400), mh.analysis.spanning_tree(run)
    card = mh.scorecard(run, mh.simulate(small_market(), seed=2, runs=4))
    return {
        **dict.fromkeys(["data", "result", "run", "runs"], run),
        **dict.fromkeys(["labels", "other_labels"], (1, 1, 2)),
        **dict.fromkeys(["tree", "graph"], tree),
        **{"stats": mh.analyze(run, shifts=0), "cards": card, "market": small_market()},
        **{"series": series, "others": [series] * 30, "window": 10, "s": 0.0},
        **{"prices": prices, "sectors": prices.iloc[0].astype(str), "path": "file", "folder": "to"},
        "source": {"XOM": 1.0},
        "tables": {"prices": prices},
        "table": mh.analysis.episodes(run, seed=1),
        "forecast": mh.forecast(run),
        "found": mh.response(small_market(), mh.Event(0, lean=0.1), states=10, branches=2, seed=1),
        "swept": mh.sweep(small_market(), {"P": [0.3]}, runs=1, seed=1),
        **{"seed": 1, "horizon": 5, "exponent": 1.0, "tickers": ["XOM"], "start": "2020"},
    }


def wrong_values(parameter, right):
    """Values that `parameter` cannot take."""
    name = parameter.name
    wrong = [object(), {"a": object()}, [object()], np.ones((2, 3, 4, 5)), "no such thing"]
    if name in ("path", "folder", "out", "tickers"):
        wrong[-1] = 3
    if parameter.default is parameter.empty and name != "seed":
        wrong += [None] if name in ("s", "window", "horizon", "exponent") else [None, 3]
    if name in ("stats", "tree", "graph", "cards", "ax", "figure", "prices"):
        wrong.append(right["run"])
    if name == "run":
        wrong.append(right["stats"])
    if name in ("encoding", "sector_column", "sheet"):
        wrong.pop()  # any text will do for a DataFrame
    if name == "s":
        del wrong[3]  # of any shape
    if name == "tickers":
        del wrong[1]  # a mapping's keys
    return wrong


@pytest.mark.parametrize("name", FUNCTIONS)
def test_wrong_kinds_of_argument(name, right, monkeypatch):
    monkeypatch.setattr("multiherd.io.yahoo.adjusted_closes", lambda *_: pytest.fail("network"))
    function, faults = FUNCTIONS[name], []
    parameters = inspect.signature(function).parameters
    given = {key: right[key] for key, one in parameters.items() if one.default is one.empty}
    if "ax" in parameters:
        given["ax"] = Figure().subplots()
    for key in sorted(parameters.keys() - SWITCHES - ANY_VALUE):
        for value in wrong_values(parameters[key], right):
            try:
                function(**given | {key: value})
                faults.append(f"{key}={type(value).__name__} is accepted")
            except mh.InputError:
                pass
            except Exception as error:
                faults.append(f"{key}={type(value).__name__}: {type(error).__name__}")
    assert not faults, "; ".join(faults)
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    ("plot", "part"),
    [
        ("volatility_autocorrelation", {"lag": 1}),
        ("eigenvalues", {"mode": 0}),
        ("eigenvector", {"mode": 0}),
        ("correlation", {"stock": 0}),
    ],
)
def test_a_plot_of_statistics_that_have_lost_a_dimension(plot, part, right):
    with pytest.raises(mh.InputError, match="lost a dimension"):
        getattr(mh.plots, plot)(right["stats"].isel(part), ax=Figure().subplots())


def test_a_spectrum_needs_the_size_of_its_panel(right):
    with pytest.raises(mh.InputError, match="panel's size"):
        mh.plots.spectrum(right["stats"].drop_attrs(), ax=Figure().subplots())


def test_saving_what_netcdf_cannot_hold(right):
    run = right["run"]
    noted = [run.assign_attrs(note=value) for value in (None, True, {"a": 1})]
    for result in *noted, run.rename(returns="a/b"), run.stack(cell=["day", "stock"]):
        with pytest.raises(mh.InputError, match="NetCDF cannot hold"):
            mh.save(result, "run.nc")
    assert not list(Path().iterdir())


@pytest.mark.parametrize(
    "call",
    [
        lambda: mh.Market.load(3),
        lambda: small_market().save(3),
        lambda: mh.microstructure.sequential_trade.fit_intervals("trades.csv", 3),
    ],
)
def test_a_number_in_place_of_a_path_or_a_list(call):
    with pytest.raises(mh.InputError, match="must be"):
        call()
