"""Networks as GraphML, which Gephi, Cytoscape and igraph open."""

import re
from typing import TYPE_CHECKING

from multiherd._checks import of_kind
from multiherd.files.writing import PathLike, writing

if TYPE_CHECKING:
    import networkx as nx

_NOT_XML = re.compile(r"[\x00-\x08\x0b\x0c\x0e-\x1f]")


def write_graphml(graph: "nx.Graph", path: PathLike, *, force: bool = False) -> None:
    """Write a graph as GraphML, whole or not at all. Gephi, Cytoscape and igraph open it.

    Args:
        graph: A networkx graph, such as `analysis.spanning_tree` gives. The attributes of its
            nodes and edges are kept.
        path: The file, usually ending in .graphml.
        force: Whether to replace an existing file.
    """
    import networkx as nx

    of_kind("graph", graph, nx.Graph, "a networkx graph")
    text = _NOT_XML.sub("\ufffd", "\n".join(nx.generate_graphml(graph)))
    with writing(path, force=force) as temporary:
        temporary.write_text(f"<?xml version='1.0' encoding='utf-8'?>\n{text}\n", encoding="utf-8")
