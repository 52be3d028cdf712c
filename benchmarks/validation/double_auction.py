"""The tables of docs/validation/double-auction.md. A laboratory log adds the people's row."""

import sys
import warnings

from multiherd.microstructure import double_auction as model

SEED = 1000
LABORATORY = model.Schedule(range(148, 102, -5), range(73, 119, 5))
warnings.simplefilter("ignore")


def row(name: str, measures, column: str, scale: int = 1) -> None:
    means = scale * measures[column].groupby("period").mean()[[1, 2, 3, 5, 10]]
    print(f"| {name} | {' | '.join(f'{value:.1f}' for value in means)} |")


tables = {
    name: model.simulate(name, runs=1000, seed=SEED).periods for name in ("smith", "two-sided")
}
tables["ZIP, laboratory"] = model.simulate(schedule=LABORATORY, runs=1000, seed=SEED).periods
if sys.argv[1:]:
    tables["People"] = model.measure(
        model.read_log(sys.argv[1], treatment="Full"), schedule=LABORATORY
    )
for name, table in tables.items():
    row(f"{name}, α", table, "alpha")
    if "efficiency" in table:
        row(f"{name}, efficiency %", table, "efficiency", 100)
changes = [
    {},
    {"value_sd": 25},
    {"persistent_book": True},
    {"keep": "margin"},
    {"signal_against": "current"},
]
for name, change in [("no-learning", {}), ("insiders", {})] + [
    ("patient-insiders", c) for c in changes
]:
    result = model.simulate(name, runs=10_000, seed=SEED, **change)
    print(name, change, f"{result.bubble_rate:.1%}, close {result.periods['close'].mean():.0f}")
