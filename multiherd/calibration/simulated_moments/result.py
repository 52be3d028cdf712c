"""What the fit returns, and how a market of the paper's model is shown."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from multiherd.calibration.task import Calibration
from multiherd.market import Market
from multiherd.results.blocks import Block, formatted


@dataclass(frozen=True, eq=False, repr=False)
class Fit(Calibration):
    """A fitted market, and how well fresh runs of it match the data. `fit` returns one.

    Attributes:
        market: The fitted market.
        moments: A row for the mean correlation across sectors and in each, for A(1), A(10) and
            A(100), and for the largest eigenvalue. The columns are the `target` in the data, the
            mean `achieved` by fresh runs, the `sd` of one run, and whether the moment is
            `reachable` by the mechanism.
        memory_error: The RMS error of A(t) over lags 1 to 100, or to half the days if fewer.
        converged: Whether the runs have each reachable correlation that the search aimed at,
            within 0.03 plus two standard errors. A(t) and the eigenvalue do not count.
        unreachable: Plain words on what the model cannot match in this panel.
        seed: The seed that repeats the fit.
        herds: The `estimate` and `std_error` of "market_herd" and of each sector's, such as
            "herd.Utility". A herd that the panel cannot settle has no error. None in a fit that an
            earlier release stored.
    """

    market: Market
    moments: pd.DataFrame
    memory_error: float
    converged: bool
    unreachable: tuple[str, ...]
    seed: int
    herds: pd.DataFrame | None = None

    @property
    def warnings(self) -> tuple[str, ...]:
        """All that the fit warned of."""
        failed = "The fit did not converge. Check its moments, or try another seed."
        return self.unreachable if self.converged else (failed, *self.unreachable)

    @property
    def findings(self) -> list[str]:
        """Whether the fit converged, and how far its volatility memory is from the data's."""
        verdict = "converged" if self.converged else "did not converge"
        return [f"The fit {verdict}. RMS error of A(t): {self.memory_error:.3f}"]

    @property
    def tables(self) -> dict[str, pd.DataFrame]:
        """The market's `sectors`, the `moments` and the `herds`, by name."""
        tables = {"sectors": sector_table(self.market), "moments": self.moments}
        return tables if self.herds is None else tables | {"herds": self.herds}

    def sections(self) -> list[Block]:
        """The paragraphs and tables of text that `print`, the command line and reports show."""
        headings = {"target": "Target", "achieved": "Achieved", "sd": "SD of a run"}
        table = formatted(self.moments[list(headings)], ".3f").rename(columns=headings)
        table[""] = ["" if reachable else "not reached" for reachable in self.moments["reachable"]]
        errors = None if self.herds is None else self.herds["std_error"].tolist()
        return [*market_sections(self.market, errors), table.rename_axis("Moment"), *self.findings]

    def summary(self) -> str:
        """Target beside achieved, as text."""
        verdict = "converged" if self.converged else "did NOT converge"
        table = self.moments.to_string(float_format="{:.3f}".format)
        memory = f"RMS error of A(t): {self.memory_error:.3f}"
        herds = [] if self.herds is None else [self.herds.to_string(float_format="{:.3f}".format)]
        return "\n".join(
            [f"The fit {verdict} (seed {self.seed}).", *herds, table, memory, *self.unreachable]
        )

    def _values(self) -> dict[str, Any]:
        return {
            "p": self.market.p,
            "P": self.market.trade_probability,
            "seed": self.seed,
            "converged": self.converged,
            "moments": self.moments.to_dict("index"),
            "memory_error": self.memory_error,
            "unreachable": self.unreachable,
            "herds": None if self.herds is None else self.herds.to_dict("index"),
        }


def sector_table(market: Market) -> pd.DataFrame:
    """Each sector's number of stocks, its H if that was measured, and its two herd sizes."""
    table = pd.DataFrame(index=pd.Index(market.sector_names, name="sector"))
    table["stocks"] = [sector.stocks for sector in market.sectors]
    if market.H_M:
        table["H"] = [sector.H for sector in market.sectors]
    return table.assign(sector_herd=market.sector_herds, market_herd=market.market_herds)


def market_constants(market: Market) -> str:
    """The parameters that all sectors share, in one line."""
    constants = (
        f"P = {market.trade_probability:.4f}, {market.n_agents:,} agents, horizon "
        f"{market.horizon} with exponent {market.horizon_exponent:.2f}"
    )
    return f"H_M = {market.H_M:.4f}, {constants}" if market.H_M else constants


def market_sections(market: Market, errors: list[float] | None = None) -> list[Block]:
    """`errors` are the standard errors of the market's herd, and then of each sector's."""
    table = sector_table(market).drop(columns=["sector_herd", "market_herd"])
    table = formatted(table, ".4f").rename(columns={"stocks": "Stocks"}).rename_axis("Sector")
    market_error, *sector_errors = errors or [math.nan] * (1 + len(table))
    suffix = " ± SE" if errors else ""
    table[f"Sector herd{suffix}"] = list(map(_with_error, market.sector_herds, sector_errors))
    table[f"Market herd{suffix}"] = [_with_error(m, market_error) for m in market.market_herds]
    return [table, market_constants(market)]


def _with_error(herd: float, error: float) -> str:
    return f"{herd:.1f}" if math.isnan(error) else f"{herd:.1f} ± {error:.1f}"
