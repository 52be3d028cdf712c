"""The presets' names, and figures of Chen, Tan and Zheng, Scientific Reports 5, 8399 (2015)."""

from typing import NamedTuple


class PaperMarket(NamedTuple):
    days: int  # Methods
    H_M: float  # Table 1
    H: dict[str, float]
    simulated_eigenvalues: tuple[float, float, float]  # caption of Figure 5
    real_eigenvalues: tuple[float, float, float]


PAPER_MARKETS = {
    "nyse": PaperMarket(
        days=4286,
        H_M=0.363,
        H={
            "Basic Materials": 0.491,
            "Consumer Goods": 0.414,
            "Industrial Goods": 0.438,
            "Services": 0.431,
            "Utility": 0.546,
        },
        simulated_eigenvalues=(24.62, 7.93, 3.82),
        real_eigenvalues=(26.01, 7.45, 5.13),
    ),
    "hkse": PaperMarket(
        days=2146,
        H_M=0.306,
        H={
            "Real Estate Development": 0.426,
            "Conglomerates - Industrial Goods": 0.406,
            "Basic Materials - Technology": 0.364,
            "Services": 0.361,
            "Consumer Goods": 0.340,
        },
        simulated_eigenvalues=(21.43, 4.57, 2.97),
        real_eigenvalues=(21.70, 3.06, 1.89),
    ),
}

STOCKS_PER_SECTOR = 30
AGENTS_PER_STOCK = 4000
TURNOVER = 1.64
INSTITUTIONAL_SHARE = 0.603
TRADING_DAYS = 250
INVESTOR_PROBABILITY = 0.00826  # p, as the paper rounds it


# The names of the built-in markets, apart from the models so that `--help` need not load them.

PAPER_PRESETS = tuple(PAPER_MARKETS)
EXTENDED_PRESETS = ("nyse-extended", "hkse-extended")
PRESETS = PAPER_PRESETS + EXTENDED_PRESETS
