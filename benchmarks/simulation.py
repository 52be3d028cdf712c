"""One run: against NumPy's draws and the agents engine, and as the market grows."""

import dataclasses
import tracemalloc
from functools import partial

import numpy as np
from _measure import best_times, show

import multiherd as mh

NYSE = mh.Market.preset("nyse")
run = partial(mh.simulate, seed=1, workers=1)


def power_rule(weighted: np.ndarray) -> dict[str, np.ndarray]:
    return {"stock_herds": abs(weighted) ** 0.9}


def numpy_draws() -> partial[None]:
    """As many draws as a run makes, from urns like a run's. Their set-up is not timed."""
    rng, count = np.random.default_rng(1), 2 * NYSE.n_stocks * (NYSE.days + NYSE.burn_in)
    groups = rng.integers(1500, 6000, count)
    buying = rng.binomial(groups, 0.36)
    sample = (groups * rng.uniform(0.1, 0.7, count)).astype(int)

    def draw(others: np.ndarray, agents: np.ndarray, share: np.ndarray) -> None:
        rng.hypergeometric(buying, others, sample)
        rng.binomial(agents, share)

    return partial(
        draw, groups - buying, rng.integers(2400, 4200, count), rng.uniform(0.3, 0.6, count)
    )


def allocated_megabytes(market: mh.Market) -> float:
    tracemalloc.start()
    run(market)
    peak = tracemalloc.get_traced_memory()[1]
    tracemalloc.stop()
    return peak / 1e6


def overlapping_events(market: mh.Market, count: int) -> partial[object]:
    """A run with the least burn-in and days, so that the events are most of its time."""
    events = [mh.Event(day, count, parameters={"P": 0.2 + day / 1000}) for day in range(count)]
    return partial(run, market.replace(days=2 * count, burn_in=market.horizon), events=events)


def main() -> None:
    panel = run(NYSE)
    ours, numpys, crowded, analysis, herds, ruled = best_times(
        partial(run, NYSE),
        numpy_draws(),
        partial(run, NYSE, agents=600_000_000),
        partial(mh.analyze, panel),
        partial(run, NYSE, herds=True),
        partial(run, NYSE, rule=power_rule),
        repeats=9,
    )
    show("One NYSE run, one thread", f"{ours:.3f} s")
    show("NumPy making only the draws", f"{numpys:.3f} s, {numpys / ours:.1f} times as long")
    show("600 million agents", f"{crowded / ours:.2f} times as long")
    show("Analysing the run", f"{analysis / ours:.2f} times as long")
    show("Recording the herds", f"{herds / ours:.2f} times as long")
    show("A rule in Python", f"{ruled / ours:.2f} times as long")

    for name in "nyse", "nyse-extended":
        market = mh.Market.preset(name)
        few, many = best_times(overlapping_events(market, 20), overlapping_events(market, 200))
        show(f"200 overlapping events against 20, {name}", f"{many / few:.1f} times as long")

    run(NYSE.replace(days=1, burn_in=0), engine="agents")
    (by_agents,) = best_times(partial(run, NYSE, engine="agents"), repeats=1)
    show("The agents engine", f"{by_agents:.1f} s, {by_agents / ours:.0f} times as long")

    # Fixed herd sizes, so that the larger market differs in size alone
    sectors = [
        dataclasses.replace(s, stocks=300, herd=h)
        for s, h in zip(NYSE.sectors, NYSE.sector_herds, strict=True)
    ]
    larger = {
        "days and burn-in": NYSE.replace(days=10 * NYSE.days, burn_in=10 * NYSE.burn_in),
        "stocks": NYSE.replace(sectors=sectors, market_herd=54, P=NYSE.trade_probability),
    }
    for name, market in larger.items():
        small, large = best_times(partial(run, NYSE), partial(run, market), repeats=3)
        memory = allocated_megabytes(market) / allocated_megabytes(NYSE)
        show(
            f"Ten times the {name}", f"{large / small:.1f} times the time, {memory:.1f} the memory"
        )


if __name__ == "__main__":
    main()
