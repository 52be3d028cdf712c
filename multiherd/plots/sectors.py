"""Pictures of the sector structure: modes, the correlation matrix and the spanning tree."""

from typing import TYPE_CHECKING, Any

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection
from matplotlib.ticker import MaxNLocator

from multiherd._checks import number, of_kind, whole_number
from multiherd.errors import InputError
from multiherd.panel import sector_codes
from multiherd.plots.statistics import check_arguments
from multiherd.results.style import (
    GREY,
    PALETTE,
    axes,
    colour,
    fitting_size,
    literal,
    name_sectors,
    shortened,
)

if TYPE_CHECKING:
    import networkx as nx


_MOST_DOTS = 600  # along a side of the matrix
_MOST_SECTORS = 25  # with more, borders and figures would crowd a plot


def _in_sector_order(stats: xr.Dataset) -> tuple[np.ndarray, np.ndarray, list[str]]:
    """The stocks sorted by sector, the positions between sectors, and the sectors' names."""
    codes, names = sector_codes(stats)
    borders = np.concatenate([[0], np.bincount(codes).cumsum()]) - 0.5
    return np.argsort(codes, kind="stable"), borders, names


def eigenvector(
    stats: xr.Dataset, *, mode: int = 1, ax: Axes | None = None, color: str | None = None
) -> Axes:
    """The sizes `|u_i|` of one mode's components, with the stocks in order of sector.

    The market mode is about level, and a sector mode stands out in one or two sectors.

    Args:
        stats: What `analyze` gives.
        mode: The mode's rank. 0 has the largest eigenvalue, and is usually the market.
        ax: The axes to draw on. By default, new ones.
        color: One colour for all stocks. By default each sector has its own.

    Returns:
        The axes.

    References:
        Chen, Tan and Zheng (2015), "Agent-based model with multi-level herding for complex
        financial systems", Figures 3 and 4.
    """
    check_arguments(stats, "eigenvectors", "sector", color=color)
    mode = whole_number("mode", mode, 0, stats["eigenvectors"].shape[-1] - 1)
    ax = axes(ax)
    order, borders, names = _in_sector_order(stats)
    sizes = np.abs(stats["eigenvectors"].values[order, mode])
    for j in range(len(names)):
        edges = np.arange(borders[j], borders[j + 1] + 1)
        inside = sizes[int(edges[0] + 0.5) : int(edges[-1] + 0.5)]
        ax.stairs(inside, edges, fill=True, color=color or colour(j), linewidth=0)
    for border in borders[1:-1] if len(names) <= _MOST_SECTORS else ():
        ax.axvline(border, color=GREY, linewidth=0.5, linestyle="--")
    name_sectors(ax.xaxis, borders, names)
    ax.set(xlim=borders[[0, -1]], ylabel=f"|u| of mode {mode}")
    return ax


def sector_loadings(stats: xr.Dataset, *, ax: Axes | None = None) -> Axes:
    """The share of each leading mode that lies in each sector, in percent.

    A column is a mode, and sums to 100. There is one for each sector, but from three to seven.

    Args:
        stats: What `analyze` gives.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    check_arguments(stats, "sector_loadings")
    ax = axes(ax)
    names = list(stats["sector_name"].values)
    shares = 100 * stats["sector_loadings"].values[: min(max(len(names), 3), 7)].T
    ax.imshow(shares, cmap="Blues", vmin=0, vmax=100, aspect="auto")
    size = fitting_size(ax, len(names))
    if len(names) <= _MOST_SECTORS:
        for (j, mode), share in np.ndenumerate(shares):
            shade = "white" if share > 55 else "black"
            cell = ax.text(mode, j, f"{share:.0f}", ha="center", va="center", color=shade)
            cell.set_fontsize(min(8, size))
    name_sectors(ax.yaxis, np.arange(len(names) + 1) - 0.5, names, fontsize=size)
    ax.set_xlabel("Mode (share in each sector, %)")
    ax.xaxis.set_major_locator(MaxNLocator(integer=True, min_n_ticks=1))
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def correlation(stats: xr.Dataset, *, ax: Axes | None = None, limit: float | None = None) -> Axes:
    """The correlation matrix, with the stocks in order of sector.

    Sectors show as blocks on the diagonal. With over 600 stocks, a dot is the mean of a few
    neighbours. Where names would overlap, the smaller sector goes unnamed.

    Args:
        stats: What `analyze` gives.
        ax: The axes to draw on. By default, new ones.
        limit: The colours run from -limit to limit. By default all but the largest 0.5% of the
            correlations fit. Give two plots the same limit to compare them.

    Returns:
        The axes.
    """
    check_arguments(stats, "correlation", "sector")
    limit = None if limit is None else number("limit", limit, 0, np.inf)
    ax = axes(ax)
    order, borders, names = _in_sector_order(stats)
    matrix = stats["correlation"].values[np.ix_(order, order)]
    limit, first, last = limit or colour_limit(matrix), borders[0], borders[-1]
    style = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit, "extent": (first, last, last, first)}
    image = ax.imshow(_in_blocks(matrix), **style)  # type: ignore[arg-type]
    ax.figure.colorbar(image, cax=ax.inset_axes((1.03, 0, 0.04, 1)), label="Correlation")
    name_sectors(ax.yaxis, borders, names)
    ax.set_xticks([])
    ax.tick_params(length=0)
    ax.spines[:].set_visible(False)
    return ax


def _in_blocks(matrix: np.ndarray) -> np.ndarray:
    """The means of neighbouring stocks' correlations, if there are more stocks than dots."""
    if len(matrix) <= _MOST_DOTS:
        return matrix
    starts = np.arange(_MOST_DOTS) * len(matrix) // _MOST_DOTS
    sizes = np.diff(starts, append=len(matrix))
    return np.add.reduceat(np.add.reduceat(matrix, starts, 1), starts) / np.outer(sizes, sizes)


def colour_limit(matrix: np.ndarray) -> float:
    """A scale that all but the largest correlations fit."""
    step = -(-len(matrix) // _MOST_DOTS)
    matrix = matrix[::step, ::step]
    pairs = np.abs(matrix[~np.eye(len(matrix), dtype=bool)])
    return max(0.05, float(np.quantile(pairs, 0.995))) if pairs.size else 1.0


# The spanning tree.

_MOST_RELAXED, _MOST_NAMED = 300, 80  # stocks


def spanning_tree(tree: "nx.Graph", *, ax: Axes | None = None) -> Axes:
    """A spanning tree, with a colour for each sector.

    Up to 80 stocks are all named, and in a larger tree only the hubs.

    Args:
        tree: What `analysis.spanning_tree` gives.
        ax: The axes to draw on. By default, new ones.

    Returns:
        The axes.
    """
    import networkx as nx

    of_kind("tree", tree, nx.Graph, "the graph that `analysis.spanning_tree` gives")
    if not len(tree) or tree.is_directed() or not nx.is_connected(tree):
        raise InputError("tree must join all its stocks, as `analysis.spanning_tree` does.")
    ax, places = axes(ax), _radial_layout(tree)
    if 2 < len(tree) <= _MOST_RELAXED:
        places = nx.kamada_kawai_layout(tree, pos=places)
    links = [(places[one], places[other]) for one, other in tree.edges]
    ax.add_collection(LineCollection(links, colors=GREY, linewidths=0.6, zorder=1))
    sector_of = dict(tree.nodes(data="sector"))
    sectors, dots = list(dict.fromkeys(sector_of.values())), []
    for j, sector in enumerate(sectors):
        x, y = np.transpose([places[stock] for stock in tree if sector_of[stock] == sector])
        marker = "os^"[j // len(PALETTE) % 3]
        size = min(36, 4000 / len(tree) + 3)
        dots.append(ax.scatter(x, y, size, color=colour(j), marker=marker, linewidths=0, zorder=2))
    for stock in tree:
        if len(tree) <= _MOST_NAMED or tree.degree[stock] >= max(5, len(tree) // 60):
            name, place = shortened(stock, 12), tuple(places[stock])
            literal([ax.annotate(name, place, (3, 3), textcoords="offset points", fontsize=6)])
    if len(sectors) <= 3 * len(PALETTE):
        names = [shortened(sector, 32) for sector in sectors]
        key = ax.legend(
            dots, names, loc="upper center", bbox_to_anchor=(0.5, 0), ncols=3, fontsize=7
        )
        literal(key.get_texts())
    ax.set_axis_off()
    return ax


def _radial_layout(tree: "nx.Graph") -> dict[str, np.ndarray]:
    """Rings by distance from the tree's centre, with an equal angle for each leaf."""
    import networkx as nx

    rooted = nx.bfs_tree(tree, root := nx.center(tree)[0])
    depths, leaves = nx.shortest_path_length(rooted, root), 0
    angles: dict[str, Any] = {}
    for node in nx.dfs_postorder_nodes(rooted, root):
        children = [angles[child] for child in rooted.successors(node)]
        angles[node] = np.mean(children) if children else (leaves := leaves + 1)
    turns = {node: np.exp(2j * np.pi * angles[node] / leaves) for node in tree}
    return {node: np.sqrt(depths[node]) * np.array([z.real, z.imag]) for node, z in turns.items()}
