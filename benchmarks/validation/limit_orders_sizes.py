"""How often each test of the limit-order model rejects at 5%, on the simulated markets.

Give `describe`, `factors` or `paper` to run only those tests.
"""

import sys
import warnings

import numpy as np
import pandas as pd
from scipy.signal import lfilter
from scipy.stats import chi2

from multiherd.microstructure import limit_orders as model
from multiherd.microstructure.limit_orders.choices import sample_of
from multiherd.microstructure.limit_orders.specification import extra_factors

warnings.simplefilter("ignore")


def show(title: str, p_values: pd.Series) -> None:
    given = p_values.dropna()
    counts = (given < 0.05).groupby(level=0, sort=False).agg(["sum", "count", "mean"])
    print(title, counts.round(3).to_string(header=False), sep="\n", flush=True)


def descriptive(orders: int, seed: int) -> pd.Series:
    """Time tells nothing in a steady market, and nor does the state of another market."""
    own, other = (model.simulate(orders=orders, seed=s).orders for s in (seed, seed + 10_000))
    tables = model.describe(own.assign(queue=other["bid_size"], level=other["factor"]), tick=1)
    tests = {"Table 4": tables.execution, "Table 5": tables.choices.iloc[::2]}
    p_values = pd.concat({name: table["p_value"] for name, table in tests.items()})
    return p_values[p_values.index.isin(["time", "queue", "level"], level=1)]


def with_variables(scenario: str, seed: int) -> pd.DataFrame:
    """Only `mood` is a real extra factor. The state explains up to a fifth of `blurred_queue`."""
    sample = model.simulate(scenario, seed=seed)
    orders, queue = sample.orders, np.log(sample.orders["bid_size"])
    noise = np.random.default_rng(seed).standard_normal((4, len(orders)))
    return orders.assign(
        noise=noise[0],
        slow_noise=lfilter([1], [1, -0.995], noise[1]),
        blurred_queue=queue / queue.std() + 2 * noise[2],
        last_side=(orders["side"] == "buy").shift(fill_value=False).astype(int),
        mood=sample.valuations + 10 * noise[3],
    )


def factors(scenario: str, seed: int) -> pd.Series:
    """These rows of `specification_tests` alone, which is much quicker."""
    orders = with_variables(scenario, seed)
    alpha = model.fit(orders, bootstrap=0).estimates["alpha"]
    rows = extra_factors(sample_of(orders, "auto", None).choices, alpha, orders.loc[:, "noise":])
    return pd.Series({name: row.p_value for name, row in rows.items()})


def papers_tests(scenario: str, seed: int) -> pd.Series:
    """With the χ² p-values that the package withholds."""
    orders = with_variables(scenario, seed)
    table = model.specification_tests(orders, model.fit(orders, bootstrap=0))
    paper = model.fit(orders, method="paper", bootstrap=0)
    withheld = table.filter(like="functional form", axis=0)[["statistic", "restrictions"]]
    withheld.loc["overidentification"] = (
        paper.diagnostics["overidentification"],
        len(paper.equations) - 1,
    )
    p_values = pd.Series(chi2.sf(withheld["statistic"], withheld["restrictions"]), withheld.index)
    return pd.concat([table["p_value"].filter(like="monotonicity"), p_values])


wanted = sys.argv[1:] or ["describe", "factors", "paper"]
if "describe" in wanted:
    for length, samples in (8, 200), (40, 100), (200, 60), (2000, 60), (22_128, 40):
        found = pd.concat(descriptive(length, seed) for seed in range(3000, 3000 + samples))
        show(f"{length} orders", found)
if "factors" in wanted:
    for market, samples in ("default", 200), ("weak-index", 60):
        show(market, pd.concat(factors(market, seed) for seed in range(4000, 4000 + samples)))
if "paper" in wanted:
    for market, samples in ("default", 40), ("weak-index", 20):
        show(market, pd.concat(papers_tests(market, seed) for seed in range(2000, 2000 + samples)))
