import math
import os
import subprocess
import sys
from random import Random

import networkx as nx
import pytest
from hypothesis import given

import lazy_einsum as le
from lazy_einsum.model.indexed import moral_graph
from lazy_einsum.model.lowering import lower
from lazy_einsum.planning.elimination import in_order
from lazy_einsum.planning.triangulation import Products, Triangulation
from tests import strategies
from tests.networks import bnlearn, bnlearn_path, grid, layered


def assert_valid(net, tree):
    graph = nx.Graph(tree.edges)
    graph.add_nodes_from(range(len(tree.cliques)))
    assert nx.is_tree(graph)
    for name, node in net.items():
        holders = [i for i, clique in enumerate(tree.cliques) if name in clique]
        assert nx.is_connected(graph.subgraph(holders))
        assert any(tree.cliques[i] >= set(node.parents) for i in holders)
    assert not any(tree.cliques[a] <= tree.cliques[b] for a, b in graph.to_directed().edges)


@given(strategies.networks(most_nodes=14))
def test_a_built_tree_is_a_junction_tree_of_maximal_cliques(net):
    assert_valid(net, le.Engine(net).tree)


@pytest.mark.parametrize(
    ("name", "most"), [("barley", 1.734e7), ("diabetes", 1.0415e7), ("mildew", 5.2e6)]
)
def test_trees_are_no_larger_than_the_papers(name, most):
    tree = le.Engine(bnlearn(name)).tree
    assert_valid(bnlearn(name), tree)
    assert tree.max_size < tree.total_size <= most


def test_a_longer_search_finds_a_smaller_tree_and_the_same_each_time():
    network, _ = lower(layered(4, 20))

    def searched(uses):
        return Triangulation.within(network.families, network.sizes, math.inf).improve(uses)

    short, long = searched(0), searched(5)
    assert long.entries < short.entries
    assert long.tree() == searched(5).tree()
    cliques, edges = long.tree()
    named = [[network.names[v] for v in clique] for clique in cliques]
    assert_valid(layered(4, 20), le.JunctionTree(layered(4, 20), named, edges))


def test_fresh_starts_leave_a_valley_that_annealing_stays_in():
    if not (folder := os.environ.get("LAZY_EINSUM_COMPETITION")):
        pytest.skip("LAZY_EINSUM_COMPETITION names no folder of problems")
    network = lower(le.MarkovNetwork.load(f"{folder}/linkage_23.uai.gz"))[0]
    assert (
        Triangulation.within(network.families, network.sizes, math.inf).improve(11).entries < 2**34
    )


def test_annealing_mends_a_bad_order():
    side = 8
    network, random = lower(grid(side))[0], Random(0)
    graph, order = moral_graph(network.families), random.sample(range(side**2), side**2)
    products = Products(network.families, network.sizes, order)
    products.anneal(500, random.random)
    before, after = (
        max(len(near) for _, near in in_order(graph, o)) for o in (order, products.order())
    )
    assert sorted(products.order()) == sorted(order)
    # Row by row, no variable has more than a row of neighbours left.
    assert after <= side + 1 < before


def test_the_tree_does_not_depend_on_hashing():
    script = (
        "import sys, lazy_einsum as le; tree = le.Engine(le.load(sys.argv[1])).tree;"
        "print([sorted(clique) for clique in tree.cliques], tree.edges)"
    )
    command = [sys.executable, "-c", script, bnlearn_path("water")]
    first, second = (
        subprocess.check_output(command, env=os.environ | {"PYTHONHASHSEED": seed}) for seed in "12"
    )
    assert first == second


@pytest.mark.parametrize(
    ("cliques", "edges", "message"),
    [
        (["AB", "BCDF", "DX"], [(0, 1), (1, 2)], "clique 2 holds 'X'"),
        (["AB", "BCD", "DEF"], [(0, 1), (1, 2)], "no clique holds 'F' together with"),
        (["AB", "BCDF", "DE"], [(0, 1), (1, 2), (2, 0)], "closes a cycle"),
        (["AB", "BCDF", "DE"], [(0, 2), (1, 2)], "hold 'B' are not connected"),
        (["AB", "BCDF", "DE"], [(0, 1), (1, 3)], "not among the 3 given"),
        (["AB", "BCDF", "DE"], [(0, 1, 2)], "pairs of positions"),
        ([1, 2], [], "collections of variable names"),
    ],
)
def test_a_bad_tree_is_refused(cliques, edges, message):
    with pytest.raises(le.ModelError, match=message):
        le.JunctionTree(le.example("figure15"), cliques, edges)


def test_a_tree_of_another_network_is_refused():
    with pytest.raises(le.ModelError, match="unknown to the network"):
        le.Engine(le.example("asia"), tree=le.Engine(le.example("figure15")).tree)
