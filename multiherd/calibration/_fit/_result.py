"""What the fit returns, and how a market of the paper's model is shown."""

import math
from dataclasses import dataclass
from typing import Any

import pandas as pd

from multiherd.market import Market
from multiherd.scoring import figure


@dataclass(frozen=True, eq=False)
class Fit:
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

    def to_dict(self) -> dict[str, Any]:
        """Plain values, as the command line gives them in JSON."""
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

    def sections(self) -> list[str | pd.DataFrame]:
        """The paragraphs and tables of text that the command line and reports show."""
        headings = {"target": "Target", "achieved": "Achieved", "sd": "SD of a run"}
        table = self.moments[list(headings)].map(figure).rename(columns=headings)
        table[""] = ["" if reachable else "not reached" for reachable in self.moments["reachable"]]
        verdict = "converged" if self.converged else "did not converge"
        last = f"The fit {verdict}. RMS error of A(t): {self.memory_error:.3f}"
        errors = None if self.herds is None else self.herds["std_error"].tolist()
        return [*market_sections(self.market, errors), table.rename_axis(columns="Moment"), last]

    def summary(self) -> str:
        """Target beside achieved, as text."""
        verdict = "converged" if self.converged else "did NOT converge"
        table = self.moments.to_string(float_format="{:.3f}".format)
        memory = f"RMS error of A(t): {self.memory_error:.3f}"
        herds = [] if self.herds is None else [self.herds.to_string(float_format="{:.3f}".format)]
        return "\n".join(
            [f"The fit {verdict} (seed {self.seed}).", *herds, table, memory, *self.unreachable]
        )

    def __repr__(self) -> str:
        return self.summary()


def market_sections(market: Market, errors: list[float] | None = None) -> list[str | pd.DataFrame]:
    """`errors` are the standard errors of the market's herd, and then of each sector's."""
    columns = {
        "Stocks": [str(sector.stocks) for sector in market.sectors],
        **({"H": [f"{sector.H:.4f}" for sector in market.sectors]} if market.H_M else {}),
        "Sector herd": [f"{herd:.1f}" for herd in market.sector_herds],
        "Market herd": [f"{herd:.1f}" for herd in market.market_herds],
    }
    if errors is not None:
        shown = ["" if math.isnan(error) else f" ± {error:.1f}" for error in errors]
        columns["Sector herd ± SE"] = [
            herd + error for herd, error in zip(columns.pop("Sector herd"), shown[1:], strict=True)
        ]
        columns["Market herd ± SE"] = [herd + shown[0] for herd in columns.pop("Market herd")]
    return [
        pd.DataFrame(columns, list(market.sector_names)).rename_axis(columns="Sector"),
        (f"H_M = {market.H_M:.4f}, " if market.H_M else "")
        + f"P = {market.trade_probability:.4f}, {market.n_agents:,} agents, horizon "
        f"{market.horizon} with exponent {market.horizon_exponent:.2f}",
    ]
