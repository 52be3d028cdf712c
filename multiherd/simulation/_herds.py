"""The recorded numbers of groups, and the herding degrees, as variables of a result."""

import numpy as np

from multiherd.market import AnyMarket

_LEVELS = {  # the dimension and the long name of each level's counts
    "i": ("stock", "I-groups of the stock"),
    "s": ("sector_name", "S-groups of the sector"),
    "m": ("sector_name", "M-groups that the sector's S-groups may join"),
}
HERD_DIMS = {
    f"{level}_{what}": ("day", dim)
    for what in ("groups", "degree")
    for level, (dim, _) in _LEVELS.items()
}
HERD_NAMES = (
    {f"{level}_groups": name for level, (_, name) in _LEVELS.items()}
    | {f"{level}_degree": f"Herding degree: one over the {n}" for level, (_, n) in _LEVELS.items()}
    | {"sector_name": "Sector"}
)


def empty_herds(market: AnyMarket, days: int) -> np.ndarray:
    """Room for a row a day: each stock's I-groups, each sector's S-groups, then its M-groups."""
    return np.empty((days, market.n_stocks + 2 * len(market.sectors)))


def herd_variables(herds: np.ndarray, market: AnyMarket) -> dict[str, np.ndarray]:
    """By equations 2 to 6, a level with the herding degree D has 1/D groups."""
    counts = np.split(herds, [market.n_stocks, market.n_stocks + len(market.sectors)], axis=-1)
    return dict(zip(HERD_DIMS, [*counts, *(1 / level for level in counts)], strict=True))
