"""The jobs on daily prices, and what each is set beside."""

import tempfile
from functools import partial
from itertools import islice
from pathlib import Path

import numpy as np
import pandas as pd
import xarray as xr
from inputs import LARGE, SMALL, USUAL, Case
from timing import MOST_TURNS, job

import multiherd as mh

PANEL = "prices.csv --sectors sectors.csv"
ONE_THREAD = {"seed": 1, "workers": 1}
SCRATCH = tempfile.TemporaryDirectory()

# Simulation


@job("`simulate`, the paper's model", beside="NumPy making only the draws", command="simulate")
def paper_run(case):
    market, rng = case.paper_market, np.random.default_rng(1)
    # A hundredth of a run's draws, from urns like a run's
    count = 2 * market.n_stocks * (market.days + market.burn_in) // 100
    groups = rng.integers(1500, 6000, count)
    buying, sample = rng.binomial(groups, 0.36), (groups * rng.uniform(0.1, 0.7, count)).astype(int)
    urns = buying, groups - buying, sample
    coins = rng.integers(2400, 4200, count), rng.uniform(0.3, 0.6, count)

    def draws():
        for _ in range(100):
            rng.hypergeometric(*urns), rng.binomial(*coins)

    return partial(mh.simulate, market, **ONE_THREAD), draws


@job(
    "`simulate`, the extended model",
    beside="multiarch's DCC run",
    command="simulate --market nyse-extended",
)
def extended_run(case):
    from validation._generators import fit_dcc, simulate_dcc

    ours = partial(mh.simulate, case.extended_market, **ONE_THREAD)
    if case.scale == LARGE:
        return ours, None
    fitted = fit_dcc(case.returns.to_numpy()[:500])
    return ours, partial(simulate_dcc, fitted, case.days, np.random.default_rng(1))


def beside_plain_run(case, **options):
    plain = partial(mh.simulate, case.paper_market, **ONE_THREAD)
    return partial(plain, **options), plain


@job("A run of 600 million agents", beside="600,000 agents", scales=(USUAL,))
def many_agents(case):
    return beside_plain_run(case, agents=600_000_000)


@job("A run that records its herds", beside="The plain run")
def recorded_herds(case):
    return beside_plain_run(case, herds=True)


@job("A run with a rule in Python", beside="The plain run")
def own_rule(case):
    return beside_plain_run(case, rule=lambda weighted: {"stock_herds": abs(weighted) ** 0.9})


@job("The `agents` engine", usual="300 days", beside="The `counts` engine", scales=(USUAL,))
def agents_engine(case):
    market = mh.Market.preset("nyse").replace(days=case.times(300), burn_in=0)
    plain = partial(mh.simulate, market, **ONE_THREAD)
    return partial(plain, engine="agents"), plain


def overlapping_events(name):
    """Runs with the least burn-in and days, so that the events are most of their time."""
    market = mh.Market.preset(name)
    for count in 200, 20:
        events = [mh.Event(day, count, parameters={"P": 0.2 + day / 1000}) for day in range(count)]
        short = market.replace(days=2 * count, burn_in=market.horizon)
        yield partial(mh.simulate, short, events=events, **ONE_THREAD)


@job("200 overlapping events, the paper's model", beside="20 events", scales=(USUAL,))
def paper_events(case):
    return tuple(overlapping_events("nyse"))


@job("200 overlapping events, the extended model", beside="20 events", scales=(USUAL,))
def extended_events(case):
    return tuple(overlapping_events("nyse-extended"))


@job(
    "`response`",
    usual="40 states, 10 branches, 50 days",
    beside="Plain runs of as many days",
    scales=(USUAL, LARGE),
)
def response(case):
    market, states = mh.Market.preset("nyse"), max(case.times(40), 10)
    event = mh.Event(0, 5, parameters={"P": 0.45})
    return (
        partial(mh.response, market, [event], days=50, states=states, branches=10, **ONE_THREAD),
        partial(mh.simulate, market, days=2 * 10 * 50, runs=states, **ONE_THREAD),
    )


@job(
    "`sweep`",
    usual="20 NYSE runs",
    beside="The runs alone",
    command="sweep --vary horizon=500,1000 --runs 10",
)
def sweep(case):
    runs = case.times(20)
    return (
        partial(mh.sweep, "nyse", {"horizon": [1000]}, runs=runs, **ONE_THREAD),
        lambda: [mh.simulate("nyse", **ONE_THREAD) for _ in range(runs)],
    )


@job("`sweep` on two threads", usual="40 runs", beside="One thread", scales=(USUAL,), parallel=True)
def threads(case):
    task = partial(mh.sweep, "nyse", {"horizon": [1000]}, runs=case.times(40), seed=1)
    return partial(task, workers=2), partial(task, workers=1)


# Reading and storing


def reading(table):
    path = Path(SCRATCH.name, "prices.csv")
    table.to_csv(path)
    return partial(mh.read_prices, path, min_coverage=0), partial(pd.read_csv, path)


@job("`read_prices`, a wide file", beside="`pandas.read_csv` alone", gaps=True)
def wide_file(case):
    return reading(case.prices)


@job("`read_prices`, a long file", beside="`pandas.read_csv` alone", gaps=True)
def long_file(case):
    return reading(
        case.prices.rename(str).rename(lambda day: day[:10]).stack().dropna().rename("close")
    )


@job("`read_holdings`", usual="1,500 lines", beside="`pandas.read_csv` alone")
def holdings(case):
    path, values = Path(SCRATCH.name, "holdings.csv"), np.arange(case.times(1500))
    table = pd.Series(100.5 + values, name="market value").rename("T{}".format)
    table.rename_axis("ticker").to_csv(path)
    return partial(mh.read_holdings, path), partial(pd.read_csv, path)


@job("`save`, then `load`", beside="xarray's own NetCDF")
def storing(case):
    path, panel = Path(SCRATCH.name, "panel.nc"), case.panel
    return (
        lambda: (mh.save(panel, path, force=True), mh.load(path)),
        lambda: (panel.to_netcdf(path, engine="h5netcdf"), xr.load_dataset(path)),
    )


# Analysis


def bare_spectrum(case):
    return lambda: np.linalg.eigh(np.corrcoef(case.returns.to_numpy(), rowvar=False))


@job("`analyze`", beside="NumPy's `corrcoef` and `eigh`", command=f"analyze {PANEL}", gaps=True)
def analyze(case):
    return partial(mh.analyze, case.panel, workers=1), bare_spectrum(case)


@job("`clean`", beside="NumPy's `corrcoef` and `eigh`", gaps=True)
def clean(case):
    return partial(mh.analysis.clean, case.panel), bare_spectrum(case)


@job("`discover_sectors`", beside="NumPy's `corrcoef` and `eigh`", gaps=True)
def discover_sectors(case):
    return partial(mh.analysis.discover_sectors, case.panel), bare_spectrum(case)


@job("`spanning_tree`", beside="NumPy's `corrcoef` and SciPy's tree", gaps=True)
def spanning_tree(case):
    from scipy.sparse.csgraph import minimum_spanning_tree

    return (
        partial(mh.analysis.spanning_tree, case.panel),
        lambda: minimum_spanning_tree(2 - np.corrcoef(case.returns.to_numpy(), rowvar=False)),
    )


@job("`rolling`", beside="NumPy's eigenvalues of as many windows", gaps=True)
def rolling(case):
    window = case.returns.to_numpy()[:250]
    count = (case.days - 250) // 21 + 1 + 2 * 119  # the bands take two windows for each draw
    side = window.T if case.stocks < 250 else window
    return (
        partial(mh.analysis.rolling, case.panel),
        lambda: [np.linalg.eigvalsh(side @ side.T) for _ in range(count)],
    )


@job("`rolling` with gaps", beside="The same without gaps")
def rolling_with_gaps(case):
    return tuple(
        partial(mh.analysis.rolling, Case(case.scale, gaps).panel, draws=0)
        for gaps in (True, False)
    )


@job(
    "`herding`",
    beside="500 products of the returns and a vector",
    command=f"herding {PANEL}",
    gaps=True,
)
def herding(case):
    values, weights = case.returns.to_numpy(), np.ones(case.stocks)
    return partial(mh.herding, case.panel, seed=1), lambda: [values @ weights for _ in range(500)]


@job("`scorecard`", usual="10 runs", beside="200 of NumPy's `corrcoef`", gaps=True)
def scorecard(case):
    runs, values = mh.simulate(case.extended_market, runs=10, seed=1), case.returns.to_numpy()
    return (
        partial(mh.scorecard, case.panel, runs, workers=1),
        lambda: [np.corrcoef(values, rowvar=False) for _ in range(200)],
    )


# Calibration


def beside_dcc(ours, case):
    from validation._generators import fit_dcc

    return ours, None if case.scale == LARGE else partial(fit_dcc, case.returns.to_numpy())


@job("`calibrate`, the recipe", beside="NumPy's `std`", command=f"calibrate {PANEL}", gaps=True)
def recipe(case):
    return partial(mh.calibrate, case.panel), partial(np.std, case.returns.to_numpy(), axis=0)


@job(
    "`calibrate`, the fit",
    beside="One run of the paper's model",
    command=f"calibrate {PANEL} --method fit --seed 1",
    gaps=True,
)
def fit(case):
    return (
        partial(mh.calibrate, case.panel, method="fit", **ONE_THREAD),
        partial(mh.simulate, case.paper_market, **ONE_THREAD),
    )


@job(
    "`calibrate`, the extended model",
    beside="multiarch's DCC fit on adjacent pairs",
    command=f"calibrate {PANEL} --method extended --seed 1",
    gaps=True,
)
def extended_fit(case):
    return beside_dcc(partial(mh.calibrate, case.panel, method="extended", **ONE_THREAD), case)


@job(
    "`compare`",
    beside="The 120 runs that it shows",
    command=f"compare {PANEL} --seed 1",
    scales=(SMALL, USUAL),
    gaps=True,
)
def compare(case):
    markets = case.paper_market, case.paper_market, case.extended_market
    return (
        partial(mh.compare, case.panel, **ONE_THREAD),
        lambda: [mh.simulate(market, runs=40, **ONE_THREAD) for market in markets],
    )


# Forecasts


@job(
    "`forecast`, then `covariance`",
    beside="multiarch's DCC fit on adjacent pairs",
    command=f"forecast {PANEL}",
    gaps=True,
)
def forecast(case):
    panel = case.panel
    return beside_dcc(lambda: mh.forecast(panel).covariance(), case)


@job("`scenarios`", usual="10,000 of 21 days", beside="NumPy drawing as many normals")
def scenarios(case):
    today, rng = mh.forecast(case.panel), np.random.default_rng(1)
    today.covariance()  # which has its own row
    return (
        partial(today.scenarios, 21, 10_000, **ONE_THREAD),
        lambda: [rng.standard_normal((10_000, case.stocks)) for _ in range(21)],
    )


@job("`risk` over ten days", beside="NumPy drawing 10,000 paths of one asset", gaps=True)
def risk(case):
    today, rng = mh.forecast(case.panel), np.random.default_rng(1)
    today.covariance()  # which has its own row
    return partial(today.risk, days=10), partial(rng.standard_normal, (10_000, 10))


MONTH = 21  # days, of which one renews the forecast's slow parts
SKFOLIO = "skfolio's `RegimeAdjustedEWCovariance.partial_fit`"


def day_by_day(take, returns, known):
    """A task that gives `take` the next month's rows one by one, each time that it is called."""
    rows = iter([returns[day : day + 1] for day in range(known, known + MOST_TURNS * MONTH)])

    def task():
        for row in islice(rows, MONTH):
            take(row)

    return task


def partial_fits(estimator, case, known, since=0):
    simple = np.expm1(case.returns)
    return day_by_day(estimator.fit(simple[since:known]).partial_fit, simple, known)


def skfolios_updates(case, known):
    """Its work on a day does not depend on its history, which is slow to fit, and so short."""
    from skfolio.moments import RegimeAdjustedEWCovariance

    if case.gaps:
        return None
    return partial_fits(RegimeAdjustedEWCovariance(), case, known, since=known - 250)


def updates(case, known):
    today = mh.forecast(case.returns[:known], sectors=case.sectors)
    today.covariance()

    def take(row):
        nonlocal today
        today = today.update(row)
        today.covariance()

    return day_by_day(take, case.returns, known), skfolios_updates(case, known)


@job(
    "`update`, then `covariance`",
    usual=f"{MONTH} days, one by one",
    beside=SKFOLIO,
    command="forecast yesterday.nc today.csv",
    gaps=True,
)
def update(case):
    return updates(case, case.days - MOST_TURNS * MONTH)


@job("The same, after only 600 days", beside=SKFOLIO, scales=(USUAL,))
def early_update(case):
    return updates(case, 600)


@job("`ForecastCovariance.partial_fit`", usual=f"{MONTH} days, one by one", beside=SKFOLIO)
def partial_fit(case):
    from multiherd.skfolio import ForecastCovariance

    known = case.days - MOST_TURNS * MONTH
    ours = partial_fits(ForecastCovariance(sectors=case.sectors), case, known)
    return ours, skfolios_updates(case, known)


@job(
    "`backtest`",
    beside="Two Cholesky factorisations for each day scored",
    command=f"backtest {PANEL}",
    gaps=True,
)
def backtest(case):
    first, matrix = min(1500, case.days - 250), np.eye(case.stocks) + 0.3

    def floor():
        for _ in range(2 * (case.days - first)):
            np.linalg.cholesky(matrix)

    return partial(mh.backtest, case.panel, score_from=first), floor
