"""What several test files share."""

import json
import subprocess
import sys
from pathlib import Path

import numba
import numpy as np
import pandas as pd
import pytest
from scipy import stats
from typer.testing import CliRunner

import multiherd as mh
from multiherd.cli.app import app

ROOT = Path(__file__).parent.parent
DATA = ROOT.parent / "shared" / "data"
needs_data = pytest.mark.skipif(not DATA.is_dir(), reason="the market data are not in ../shared")

# Statistical tests fail by chance once in 10,000 seeds, or beyond 4 standard errors.
CHANCE = 1e-4
Z = 4

AWKWARD_NAMES = ["<b>x</b>", "$x^$", "=1+1", 'say "hi", it\'s', "中国银行", "[red]", "_under"]


def compiled(function):
    """A function that only kernels call, compiled with an entrance for Python."""
    return numba.njit(error_model="numpy")(function)


def real_panel(name, **options):
    folder = DATA / "panels" / name
    return mh.read_prices(folder / "prices.csv.gz", sectors=folder / "sectors.csv", **options)


def small_market(**changes):
    sectors = (mh.Sector("A", 4, herd=12), mh.Sector("B", 3, herd=3), mh.Sector("C", 5, herd=1))
    base = mh.Market(sectors=sectors, market_herd=8, P=0.35, horizon=50, days=400, burn_in=200)
    return base.replace(**changes)


def planted_returns(rng, sizes=(20, 20, 20), days=1500, market=0.2, sector=0.2):
    """Normal returns with correlation `market` across sectors and `market + sector` within."""
    codes = np.repeat(np.arange(len(sizes)), sizes)
    common = np.sqrt(market) * rng.standard_normal((days, 1))
    shared = (np.sqrt(sector) * rng.standard_normal((days, len(sizes))))[:, codes]
    own = np.sqrt(1 - market - np.broadcast_to(sector, len(sizes))[codes])
    return 0.01 * (common + shared + own * rng.standard_normal((days, codes.size))), codes


def random_prices(rng, tickers=("AAA", "BBB", "CCC"), days=60):
    steps = 0.02 * rng.standard_normal((days, len(tickers)))
    dates = pd.bdate_range("2020-01-01", periods=days, name="date")
    return pd.DataFrame(np.round(100 * np.exp(steps.cumsum(axis=0)), 4), dates, list(tickers))


def log_returns(prices):
    return np.diff(np.log(np.asarray(prices, dtype=float)), axis=0)


def z_score(one, other):
    """The difference of two samples' means, in standard errors."""
    error = np.hypot(stats.sem(one, axis=0), stats.sem(other, axis=0))
    return (np.mean(one, axis=0) - np.mean(other, axis=0)) / error


def within_chance(hits, trials, rate):
    return stats.binomtest(int(hits), trials, rate).pvalue > CHANCE


def command(*arguments):
    """Run a command in this process. An InputError is raised as it is."""
    result = CliRunner().invoke(app, [str(a) for a in arguments], catch_exceptions=False)
    assert result.exit_code == 0, result.output
    return result


def command_json(*arguments):
    return json.loads(command(*arguments, "--json").stdout, parse_constant=pytest.fail)


def files_in(folder):
    """The names in a folder, without the hidden record of its results."""
    return sorted(path.name for path in Path(folder).iterdir() if path.name != ".multiherd.json")


def program(*arguments):
    return [sys.executable, "-m", "multiherd", *map(str, arguments)]


def run_program(*arguments, **options):
    return subprocess.run(program(*arguments), capture_output=True, text=True, **options)
