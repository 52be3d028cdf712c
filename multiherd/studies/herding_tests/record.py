"""The tables of a study of herding, among them the regressions as a journal prints them."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from multiherd.io.cells import number

# Regressions as a journal prints them: a column for each sample, t in brackets, and stars.

_STARS = {0.01: "***", 0.05: "**", 0.1: "*"}
_SYMBOLS = {"alpha": "Constant", "gamma1": "|m|", "gamma2": "m²"}
_FOOTNOTE = (
    "The dependent variable is {}, and m is the market's return. Newey–West t statistics are in "
    "brackets. *, ** and *** mark two-sided significance at 10%, 5% and 1%."
)


def journal_table(regressions: pd.DataFrame, dependent: str) -> pd.DataFrame:
    """A table of texts. Its `attrs["footnote"]` explains it, and LaTeX prints that below it."""
    columns = {}
    for sample, rows in regressions.groupby(level="sample", sort=False):
        cells = []
        for estimate, t, p_value in rows[["estimate", "t", "p_value"]].to_numpy():
            stars = next((stars for level, stars in _STARS.items() if p_value <= level), "")
            cells += [_estimate(estimate) + stars, "" if np.isnan(t) else f"({_fixed(t, 2)})"]
        fit = rows.iloc[0]
        columns[sample] = [*cells, f"{fit['days']:,.0f}", _fixed(fit["adjusted_r_squared"], 3)]
    terms = regressions.index.unique("term")
    labels = [label for term in terms for label in (_SYMBOLS.get(term, term), "")]
    table = pd.DataFrame(columns, pd.Index([*labels, "Days", "Adjusted R²"], name="Term"))
    table.attrs = {"footnote": _FOOTNOTE.format(dependent), "summary_rows": 2}
    return table


def has_further_terms(regressions: pd.DataFrame) -> bool:
    """Whether the regressions have a control or a dummy beside the usual three terms."""
    return not set(regressions.index.unique("term")) <= set(_SYMBOLS)


def with_square_brackets(table: pd.DataFrame) -> pd.DataFrame:
    """For a CSV file, in which a spreadsheet would read (2.31) as the number −2.31."""
    return table.replace(r"^\((.*)\)$", r"[\1]", regex=True)


def _estimate(value: float) -> str:
    """With at least three significant digits, whatever the units of the term."""
    if np.isnan(value) or value == 0 or 0.1 <= abs(value) < 1e5:
        return _fixed(value, 3)
    if 1e-4 <= abs(value) < 0.1:
        return _fixed(value, 2 - int(np.floor(np.log10(abs(value)))))
    return f"{value:.2e}".replace("-", "−")


def _fixed(value: float, decimals: int) -> str:
    return number(float(value), f"z.{decimals}f").replace("-", "−")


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
