"""`Network.from_networkx`: what it understands and what it refuses."""

import networkx as nx
import pytest

import storeplace
from storeplace import InputError, Network
from tests.networks import random_trees


@pytest.mark.parametrize(
    ("graph", "forth", "back"),
    [
        (nx.Graph([("a", "b")]), 1, 1),
        (nx.Graph([("a", "b", {"weight": 3})]), 3, 3),
        (nx.Graph([("a", "b", {"weight": 3, "cost": 2})]), 2, 2),
        (nx.DiGraph([("a", "b", {"cost": 2})]), 2, 2),
        (nx.DiGraph([("a", "b", {"cost": 2, "reverse_cost": 5})]), 2, 5),
        (nx.DiGraph([("a", "b", {"cost": 2}), ("b", "a", {"cost": 5})]), 2, 5),
        (nx.MultiGraph([("a", "b", {"cost": 4}), ("a", "b", {"cost": 2})]), 2, 2),
    ],
)
def test_every_kind_of_graph_gives_a_cost_each_way(graph, forth, back):
    understood = Network.from_networkx(graph).to_networkx()
    assert nx.get_edge_attributes(understood, "cost") == {("a", "b"): forth, ("b", "a"): back}


def test_plans_name_the_graphs_own_nodes():
    graph = nx.Graph([((0, 0), (0, 1))])
    graph.add_node((0, 0), source_rate=1)
    graph.add_node((0, 1), query_rate=2)
    network = Network.from_networkx(graph)
    assert storeplace.solve(network).served_by == {(0, 1): (0, 1)}
    assert storeplace.evaluate(network, [(0, 0)]).storage == ((0, 0),)


def test_a_round_trip_keeps_costs_and_rates():
    for case in random_trees("closed", 30):
        graph = Network.from_networkx(case.network().to_networkx()).to_networkx()
        assert nx.get_edge_attributes(graph, "cost") == case.channel_costs
        assert nx.get_node_attributes(graph, "source_rate") == dict(enumerate(case.source_rate))
        assert nx.get_node_attributes(graph, "query_rate") == dict(enumerate(case.query_rate))


def test_a_misspelt_attribute_gets_a_note():
    graph = nx.Graph()
    graph.add_node("a", querry_rate=1)
    assert any('Did you mean "query_rate"' in note for note in Network.from_networkx(graph).notes)


def test_a_bad_rate_is_refused_with_its_node():
    graph = nx.Graph()
    graph.add_node("a", query_rate=-1.0)
    with pytest.raises(InputError, match='node "a", attribute query_rate: -1 is negative'):
        Network.from_networkx(graph)


@pytest.mark.parametrize(
    ("graph", "message"),
    [
        ({"a": ["b"]}, "needs a NetworkX graph"),
        (nx.Graph(), "no nodes"),
        (nx.Graph([(1, "1")]), "could not tell them apart"),
        (nx.Graph([("a", "b", {"cost": "far"})]), 'edge "a" – "b", attribute cost: "far" is not a number'),
        (nx.Graph([("a", "b", {"cost": 1}), ("b", "c")]), 'edge "b" – "c" has no cost'),
        (nx.Graph([("a", "b", {"cost": 1, "reverse_cost": 2})]), "DiGraph"),
    ],
)
def test_a_bad_graph_is_refused(graph, message):
    with pytest.raises(InputError, match=message):
        Network.from_networkx(graph)


@pytest.mark.parametrize("attributes", [{"x": 1, "y": 2}, {"pos": (1, 2)}, {"longitude": 1, "latitude": 2}])
def test_coordinates_are_kept_for_drawing(attributes):
    graph = nx.path_graph(3)
    graph.nodes[0].update(attributes)
    graph.nodes[1].update(pos="somewhere", x=1)
    kept = Network.from_networkx(graph).to_networkx().nodes
    axes = ("longitude", "latitude") if "latitude" in attributes else ("x", "y")
    assert [[kept[node].get(axis) for axis in axes] for node in (0, 1)] == [[1, 2], [None, None]]


def test_a_reverse_cost_needs_a_cost():
    with pytest.raises(InputError, match="no cost"):
        Network.from_networkx(nx.DiGraph([(0, 1, {"reverse_cost": 7})]))
    with pytest.raises(InputError, match="without cost"):
        Network.from_arrays([0], [1], None, [7])
