"""The sequential-trade likelihood against a plain root-finding one, and a year's fit."""

import sys
import warnings
from pathlib import Path

from _measure import best_times, show

from multiherd.microstructure import sequential_trade as model
from multiherd.microstructure.sequential_trade.likelihood import Likelihood
from multiherd.microstructure.sequential_trade.preparation import days_of

sys.path.append(str(Path(__file__).parents[1] / "tests/microstructure/sequential_trade"))
from plain_sequential_trade import plain_day

warnings.simplefilter("ignore")
paper, year = model.Parameters(), model.simulate(seed=1)
likelihood, month = Likelihood(days_of(year)), year[year["day"] <= 21]
kernel, from_table, plain, fit = best_times(
    lambda: likelihood.by_day(*vars(paper).values()),
    lambda: model.log_likelihood(year),
    lambda: [plain_day(day, paper) for _, day in month.groupby("day")["action"]],
    lambda: model.fit(year, seed=1),
    repeats=2,
)
show("The likelihood of a year, inside the fit", f"{1e9 * kernel / len(year):.1f} ns a decision")
show("Root-finding", f"{plain / len(month) * len(year) / kernel:,.0f} times as long")
show("The likelihood, with the check of its table", f"{from_table / kernel:.0f} times as long")
show("A year's default fit, with its test and errors", f"{fit:.1f} s")
