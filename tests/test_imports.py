import grimp
import networkx as nx


def test_no_modules_import_each_other_in_a_cycle():
    """Imports inside functions and under TYPE_CHECKING count too."""
    graph = grimp.build_graph("multiherd", cache_dir=None)
    imports = {module: graph.find_modules_directly_imported_by(module) for module in graph.modules}
    groups = nx.strongly_connected_components(nx.DiGraph(imports))
    assert "multiherd.errors" in imports["multiherd"]
    assert [sorted(group) for group in groups if len(group) > 1] == []
