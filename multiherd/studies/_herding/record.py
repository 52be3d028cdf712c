"""The tables of a study of herding, from which its words and its report are made."""

from dataclasses import dataclass
from typing import Any

import pandas as pd

from multiherd.studies._herding._journal import journal_table


@dataclass(frozen=True, eq=False, repr=False)
class HerdingRecord:
    """The fields of `Herding`, which describes them and adds the ways to show them."""

    tests: pd.DataFrame
    daily: pd.DataFrame
    extremes: pd.DataFrame
    quantiles: pd.DataFrame
    windows: pd.DataFrame
    comovement: pd.DataFrame
    comovement_differences: pd.DataFrame
    sector_comovement: pd.DataFrame
    data: str
    reading: dict[str, Any] | None
    market: str
    returns: str
    warnings: tuple[str, ...]
    seed: int
    regressions: pd.DataFrame | None = None
    gamma2_differences: pd.DataFrame | None = None
    descriptive: pd.DataFrame | None = None
    factor_regressions: pd.DataFrame | None = None
    feedback: pd.DataFrame | None = None
    feedback_curves: pd.DataFrame | None = None
    episodes: pd.DataFrame | None = None
    n_stocks: int | None = None

    @property
    def journal(self) -> pd.DataFrame | None:
        """The `regressions` as a journal prints them, with t in brackets, and stars."""
        return None if self.regressions is None else journal_table(self.regressions, "CSAD")

    @property
    def journal_net_of_factors(self) -> pd.DataFrame | None:
        """The same table for CSAD net of the `factors`, if the study has any."""
        if self.factor_regressions is None:
            return None
        return journal_table(self.factor_regressions.loc[["net"]], "CSAD net of the factors")
