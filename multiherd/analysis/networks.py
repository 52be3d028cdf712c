"""Stocks as a network: the minimum spanning tree, and sectors found without labels."""

from collections.abc import Mapping
from typing import TYPE_CHECKING, Any

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from multiherd._parallel import stop_if_abandoned
from multiherd._seeding import generator
from multiherd.analysis.matrix import correlations_of
from multiherd.analysis.spectrum import membership
from multiherd.errors import InputError, listing
from multiherd.panel import Labels, Returns

if TYPE_CHECKING:
    import networkx as nx

_ORDER_SEED = 0  # fixed, so that the same returns always give the same sectors
_RESTARTS = 8


def spanning_tree(data: Returns, *, sectors: Labels | None = None) -> "nx.Graph":
    """The minimum spanning tree of the distance √(2(1 - C)) between stocks.

    It keeps the n - 1 strongest correlations that join all n stocks without a loop, so sectors
    show as branches. `plots.spanning_tree` draws it, and `io.write_graphml` stores it.

    Args:
        data: Returns as a panel or a table, the statistics of one panel, or a correlation matrix.
        sectors: A sector for each stock, as a mapping or a list. Replaces the data's own.

    Returns:
        A networkx graph. Nodes have a `sector`, and edges a `distance` and a `correlation`. Its
        `graph` holds its `length`, and `sector_share`, the share of edges inside a sector.

    References:
        Mantegna (1999), "Hierarchical structure in financial markets".

    Example:
        Few of the edges join two different sectors.

        >>> import multiherd as mh
        >>> tree = mh.analysis.spanning_tree(mh.simulate("nyse", seed=1))
        >>> sector = tree.nodes(data="sector")
        >>> len(tree.edges), sum(sector[one] != sector[other] for one, other in tree.edges)
        (149, 13)
    """
    import networkx as nx

    found = correlations_of(data, sectors=sectors)
    ones, others = _strongest_links(found.matrix)
    correlations = found.matrix[ones, others]
    distances = np.sqrt(2 * np.maximum(1 - correlations, 0))
    inside = found.sectors[ones] == found.sectors[others]
    share = float(inside.mean()) if inside.size else np.nan
    tree = nx.Graph(length=float(distances.sum()), sector_share=share)
    for stock, sector in zip(found.stocks, found.sectors, strict=True):
        tree.add_node(str(stock), sector=str(sector))
    for *pair, distance, correlation in zip(ones, others, distances, correlations, strict=True):
        lengths = {"distance": float(distance), "correlation": float(correlation)}
        tree.add_edge(*map(str, found.stocks[pair]), **lengths)
    return tree


def _strongest_links(matrix: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Prim's algorithm. SciPy's sorts every pair, which takes many seconds for a whole exchange."""
    best_link, nearest = np.full(len(matrix), -np.inf), np.zeros(len(matrix), int)
    outside, newest = np.ones(len(matrix), bool), 0
    for _ in range(len(matrix) - 1):
        outside[newest], best_link[newest] = False, -np.inf
        nearer = outside & (matrix[newest] > best_link)
        best_link[nearer], nearest[nearer] = matrix[newest, nearer], newest
        newest = int(best_link.argmax())
    return nearest[1:], np.arange(1, len(matrix))


def discover_sectors(data: Returns, *, n_days: int | None = None) -> pd.Series:
    """Each stock's group, found from the correlations alone. Group 1 is the largest.

    With the market mode and the noise taken from C, stocks of one group are correlated and those
    of different groups are anticorrelated. The groups maximise the sum inside them. The modes
    that are left count equally, or a strong sector would hide the borders between weak ones.

    Args:
        data: Returns as a panel or a table, the statistics of one panel, or a correlation matrix.
        n_days: For a correlation matrix, the number of days behind it.

    Returns:
        A Series of the names "Group 1", "Group 2" and so on, by stock. It can be given as the
        `sectors` of `analyze`. Without a sector mode, all stocks are in one group.

    References:
        MacMahon and Garlaschelli (2015), "Community detection for correlation matrices". The equal
        weights are multiherd's own.

        Blondel, Guillaume, Lambiotte and Lefebvre (2008), "Fast unfolding of communities in large
        networks", for the search.

    Example:
        The two strongest of five sectors are found exactly, and the two weakest are largely merged.

        >>> import multiherd as mh
        >>> run = mh.simulate("nyse", seed=1)
        >>> found = mh.analysis.discover_sectors(run)
        >>> found.value_counts().tolist()
        [52, 38, 30, 30]
        >>> round(mh.analysis.adjusted_rand_index(found, run["sector"]), 2)
        0.73
    """
    found = correlations_of(data, n_days)
    values, vectors = found.modes
    kept = vectors[:, 1:][:, values[1:] > found.edge(values)]
    codes = np.zeros(len(kept), int)
    if kept.size:
        weights, rng = kept @ kept.T, generator(_ORDER_SEED)
        tries = [_louvain(weights, rng) for _ in range(_RESTARTS)]
        codes = max(tries, key=lambda codes: weights[codes[:, None] == codes].sum())
    ranks = np.argsort(np.argsort(-np.bincount(codes), kind="stable"))
    return pd.Series([f"Group {rank + 1}" for rank in ranks[codes]], found.stocks, name="sector")


def _louvain(weights: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Louvain's method for signed weights, which networkx's null model does not allow for."""
    codes, merged = np.arange(len(weights)), weights
    while (moved := _move(merged, np.arange(len(merged)), rng)).max() + 1 < len(merged):
        codes, member = moved[codes], membership(moved)
        merged = member.T @ merged @ member
    return _move(weights, codes, rng)


def _move(weights: np.ndarray, codes: np.ndarray, rng: np.random.Generator) -> np.ndarray:
    """Move each node to the group that it is most tied to, until none gains by moving."""
    moving = True
    while moving:
        stop_if_abandoned()
        moving = False
        for node in np.argsort(rng.random(len(codes))):
            ties = np.bincount(codes, weights[node])
            ties[codes[node]] -= weights[node, node]
            if ties.max() > ties[codes[node]] + 1e-9:
                codes[node], moving = ties.argmax(), True
    return pd.factorize(codes)[0]


def adjusted_rand_index(labels: ArrayLike, other_labels: ArrayLike) -> float:
    """How well two groupings of the same stocks agree.

    It counts the pairs of stocks that both put together, beyond those that chance would. The
    groups' names do not matter.

    Args:
        labels: Each stock's group. Where both groupings name their stocks, as a Series, a mapping
            or a panel's `sector` does, they are matched by name. Otherwise they go by position.
        other_labels: The other grouping.

    Returns:
        1 if they are alike, and about 0 if they agree only by chance. It can be negative.

    References:
        Hubert and Arabie (1985), "Comparing partitions".
    """
    one, other = _aligned(labels, other_labels)
    if one.shape != other.shape or one.ndim != 1 or pd.isna(one).any() or pd.isna(other).any():
        raise InputError("The two groupings must each have one label for every stock.")

    def pairs(counts: np.ndarray) -> float:
        return float((counts * (counts - 1.0)).sum() / 2)

    table = pd.crosstab(one, other).to_numpy()
    in_one, in_other = pairs(table.sum(axis=0)), pairs(table.sum(axis=1))
    by_chance = in_one * in_other / max(pairs(table.sum()), 1)
    most = (in_one + in_other) / 2
    return 1.0 if most == by_chance else (pairs(table) - by_chance) / (most - by_chance)


def _aligned(labels: Any, other_labels: Any) -> tuple[np.ndarray, np.ndarray]:
    one, other = _by_stock(labels), _by_stock(other_labels)
    if isinstance(one, pd.Series) and isinstance(other, pd.Series):
        one, other = one.rename(str), other.rename(str)
        if set(one.index) == set(other.index):
            if not one.index.equals(other.index):
                if one.index.has_duplicates or other.index.has_duplicates:
                    raise InputError("A grouping names a stock twice. Give each stock one label.")
                other = other[one.index]
        elif not any(map(_is_only_numbered, (labels, other_labels))):
            lacking = one.index.symmetric_difference(other.index)
            raise InputError(
                f"Only one of the two groupings has {listing(lacking)}. Give both for the same "
                "stocks."
            )
    return np.asarray(one), np.asarray(other)


def _by_stock(labels: Any) -> Any:
    if isinstance(labels, xr.DataArray) and labels.ndim == 1 and labels.indexes:
        return labels.to_series()
    return pd.Series(labels) if isinstance(labels, Mapping) else labels


def _is_only_numbered(labels: Any) -> bool:
    """Whether a Series has the index that pandas gives to a bare list."""
    return isinstance(labels, pd.Series) and labels.index.equals(pd.RangeIndex(len(labels)))
