"""The jobs of the four models of trading. None has a peer, so each is set beside a floor."""

from functools import partial

import numpy as np
import pandas as pd
from inputs import trades_and_quotes
from timing import job

from multiherd.microstructure import call_auction, double_auction, limit_orders, sequential_trade

ONE_THREAD = {"seed": 1, "workers": 1}


def uniforms(count):
    return partial(np.random.default_rng(1).random, count)


@job(
    "Sequential trade: `simulate`",
    usual="252 days",
    beside="NumPy drawing three uniforms a decision",
    command="sequential-trade simulate",
)
def sequential_run(case):
    task = partial(sequential_trade.simulate, days=case.times(252), **ONE_THREAD)
    return task, uniforms(3 * len(task()))


@job(
    "Sequential trade: `prepare`",
    usual="100,000 trades and quotes",
    beside="pandas' `merge_asof`",
    command="sequential-trade prepare trades.csv --quotes quotes.csv",
)
def prepare(case):
    trades, quotes = trades_and_quotes(case.times(100_000))
    return (
        partial(sequential_trade.prepare, trades, quotes=quotes),
        partial(pd.merge_asof, trades, quotes, on="time"),
    )


@job(
    "Sequential trade: `fit`",
    usual="252 days",
    beside="1,000 likelihoods, one for each shuffle of its test",
    command="sequential-trade fit days.csv --seed 1",
)
def sequential_fit(case):
    from multiherd.microstructure.sequential_trade.likelihood import Likelihood
    from multiherd.microstructure.sequential_trade.preparation import days_of

    days = sequential_trade.simulate(days=case.times(252), seed=1)
    likelihood, values = Likelihood(days_of(days)), vars(sequential_trade.Parameters()).values()
    return (
        partial(sequential_trade.fit, days, **ONE_THREAD),
        lambda: [likelihood.by_day(*values) for _ in range(1000)],
    )


@job(
    "Double auction: `simulate`",
    usual="1,000 runs with insiders",
    beside="NumPy drawing three uniforms an order",
    command="double-auction simulate --scenario patient-insiders --runs 1000",
)
def auction_runs(case):
    task = partial(double_auction.simulate, "patient-insiders", runs=case.times(1000), **ONE_THREAD)
    return task, uniforms(3 * len(task().orders))


@job(
    "Double auction: `measure`",
    usual="The log of 100 runs",
    beside="pandas' means by run and period",
    command="double-auction measure log.csv --equilibrium 200",
)
def measure(case):
    log = double_auction.simulate("patient-insiders", runs=case.times(100), seed=1).orders
    return (
        partial(double_auction.measure, log, equilibrium=200),
        lambda: log.groupby(["run", "period"]).mean(numeric_only=True),
    )


@job(
    "Call auction: `simulate`",
    usual="500 auctions",
    beside="NumPy drawing three uniforms an auction",
    command="call-auction simulate",
)
def call_run(case):
    count = case.times(500)
    return partial(call_auction.simulate, auctions=count, **ONE_THREAD), uniforms(3 * count)


@job(
    "Call auction: `fit`",
    usual="500 auctions",
    beside="NumPy drawing three uniforms for each step of the chains",
    command="call-auction fit auctions.csv --seed 1",
)
def call_fit(case):
    auctions = call_auction.simulate(auctions=case.times(500), seed=1)
    return partial(call_auction.fit, auctions, **ONE_THREAD), uniforms(3 * 4 * 20_000 * 10)


@job(
    "Limit orders: `simulate`",
    usual="22,128 orders",
    beside="NumPy drawing three uniforms an order",
    command="limit-orders simulate",
)
def order_run(case):
    count = case.times(22_128)
    return partial(limit_orders.simulate, orders=count, **ONE_THREAD), uniforms(3 * count)


@job(
    "Limit orders: `fit`",
    usual="22,128 orders",
    beside="101 fits without the bootstrap",
    command="limit-orders fit orders.csv --seed 1",
)
def order_fit(case):
    orders = limit_orders.simulate(orders=case.times(22_128), seed=1).orders
    task = partial(limit_orders.fit, orders, **ONE_THREAD)
    return task, lambda: [task(bootstrap=0) for _ in range(101)]
