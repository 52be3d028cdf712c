import itertools

import networkx as nx
import numpy as np
import pandas as pd
import pytest
from helpers import AWKWARD_NAMES, needs_data, planted_returns, real_panel
from hypothesis import given
from hypothesis import strategies as st

import multiherd as mh
from multiherd import analysis


def test_the_tree_is_networkxs_and_survives_graphml():
    returns, codes = planted_returns(np.random.default_rng(1), (4, 3), 300)
    returns[:, 1] = returns[:, 0]  # a distance of zero is still an edge
    frame = pd.DataFrame(returns, columns=AWKWARD_NAMES)
    tree = analysis.spanning_tree(mh.analyze(frame, sectors=codes))
    distances = np.sqrt(2 * (1 - frame.corr()).clip(0))
    complete = nx.Graph(
        (a, b, {"weight": distances[a][b]}) for a, b in itertools.combinations(frame, 2)
    )
    assert nx.is_tree(tree)
    assert tree.graph["length"] == pytest.approx(
        nx.minimum_spanning_tree(complete).size("weight"), abs=1e-6
    )
    assert tree.graph["sector_share"] == 5 / 6
    mh.io.write_graphml(tree, "tree.graphml")
    again = nx.read_graphml("tree.graphml")
    assert dict(again.nodes(data="sector")) == dict(
        zip(AWKWARD_NAMES, map(str, codes), strict=True)
    )
    assert nx.utils.edges_equal(again.edges(data=True), tree.edges(data=True))


@pytest.mark.parametrize(
    ("sizes", "strength"),
    [
        ((30,) * 5, [0.3, 0.05, 0.05, 0.1, 0.2]),
        ((60, 30, 20, 10, 10), 0.15),
        ((15,) * 10, 0.12),
        ((40, 40), 0.1),
    ],
)
def test_planted_sectors_are_recovered(sizes, strength):
    returns, codes = planted_returns(
        np.random.default_rng(7), sizes, 2000, sector=np.array(strength)
    )
    assert analysis.adjusted_rand_index(analysis.discover_sectors(returns), codes) >= 0.95


def test_a_market_without_sectors_is_one_group():
    returns, _ = planted_returns(np.random.default_rng(1), (60,), sector=0)
    assert set(analysis.discover_sectors(returns)) == {"Group 1"}


@given(st.lists(st.tuples(st.integers(0, 3), st.integers(0, 3)), min_size=2, max_size=25))
def test_the_rand_index_against_counting_pairs(labels):
    pairs = [(p[0] == q[0], p[1] == q[1]) for p, q in itertools.combinations(labels, 2)]
    a, b, c, d = (pairs.count(kind) for kind in itertools.product([True, False], repeat=2))
    expected = 2 * (a * d - b * c) / ((a + b) * (b + d) + (a + c) * (c + d)) if b + c else 1
    assert analysis.adjusted_rand_index(*zip(*labels, strict=True)) == pytest.approx(expected)


@needs_data
def test_the_real_panels_tree_and_sectors():
    panel = real_panel("nyse150_1990_2006")
    expected = {"length": 162.361943, "sector_share": 108 / 149}
    assert analysis.spanning_tree(panel).graph == pytest.approx(expected, abs=1e-6)
    assert analysis.adjusted_rand_index(analysis.discover_sectors(panel), panel["sector"]) >= 0.35
