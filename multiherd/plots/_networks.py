"""The spanning tree."""

from typing import TYPE_CHECKING, Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from multiherd._checks import of_kind
from multiherd.errors import InputError
from multiherd.results.style import GREY, PALETTE, axes, colour, literal, shortened

if TYPE_CHECKING:
    import networkx as nx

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
