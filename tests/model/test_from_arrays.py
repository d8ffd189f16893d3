"""`Network.from_arrays`: what it understands and what it refuses."""

import math

import numpy as np
import pytest

from storeplace import InputError, Network


def costs(network):
    return {(i, j): cost for i, j, cost in network.to_networkx().edges(data="cost")}


def test_each_direction_keeps_its_cost():
    network = Network.from_arrays([0, 2], [1, 1], [1, 2], [3, math.inf])
    assert costs(network) == {(0, 1): 1, (1, 0): 3, (2, 1): 2, (1, 2): math.inf}
    assert (network.nodes, network.notes) == ((0, 1, 2), ())


@pytest.mark.parametrize(
    ("arrays", "forth", "back", "note"),
    [
        (([0], [1], [4]), 4, 4, "the way back costs the same"),
        (([0], [1]), 1, 1, "each hop costs 1"),
        (([0, 0, 1], [1, 1, 0], [5, 2, 7]), 2, 7, "the cheapest cost in each direction"),
        (([0, 1, 1], [1, 0, 1], [2, 3, 9]), 2, 3, "from a node to itself"),
    ],
)
def test_each_assumption_is_one_note(arrays, forth, back, note):
    network = Network.from_arrays(*arrays)
    assert costs(network) == {(0, 1): forth, (1, 0): back}
    assert sum(note in text for text in network.notes) == 1


def test_one_value_stands_for_all_and_arrays_set_the_node_count():
    graph = Network.from_arrays([0], [1], 2, source_rate=[1, 0, 3], query_rate=0.5).to_networkx()
    assert dict(graph.nodes(data="source_rate")) == {0: 1, 1: 0, 2: 3}
    assert dict(graph.nodes(data="query_rate")) == {0: 0.5, 1: 0.5, 2: 0.5}


def test_later_changes_to_the_arrays_do_not_reach_the_network():
    tail, head = np.array([0], np.int32), np.array([1], np.int32)
    cost, rate = np.array([2.0]), np.array([3.0, 4.0])
    network = Network.from_arrays(tail, head, cost, cost, query_rate=rate)
    tail[:], head[:], cost[:], rate[:] = 1, 0, 9, 9
    assert costs(network) == {(0, 1): 2, (1, 0): 2}
    assert dict(network.to_networkx().nodes(data="query_rate")) == {0: 3, 1: 4}


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"cost": [1, -2]}, r"cost\[1\]: -2 is negative"),
        ({"reverse_cost": [math.nan, 1]}, r"reverse_cost\[0\]: NaN"),
        ({"query_rate": [0, 0, math.inf]}, r"query_rate\[2\]: inf is too large"),
        ({"cost": ["a", "b"]}, "not a number"),
        ({"cost": [1, 2, 3]}, "3 entries for 2 links"),
        ({"cost": [[1, 2]]}, "flat array"),
        ({"cost": np.ma.array([1, 2], mask=[0, 1])}, "masked"),
        ({"query_rate": [1, 1]}, "2 entries for 3 nodes"),
        ({"head": [1]}, "tail has 2 entries and head has 1"),
        ({"head": [1, 3]}, r"head\[1\]: there is no node 3"),
        ({"head": [1, 2**32 + 2]}, r"head\[1\]: there is no node"),
        ({"tail": [-1, 1]}, r"tail\[0\]: there is no node -1"),
        ({"tail": [0.5, 1]}, "whole node numbers"),
        ({"tail": ["a", "b"]}, "whole node numbers"),
        ({"store": ["", "maybe", ""]}, r'store\[1\]: "maybe" is not a choice'),
        ({"tail": [], "head": [], "source_rate": []}, "no nodes"),
    ],
)
def test_bad_input_is_refused_with_its_place(change, message):
    with pytest.raises(InputError, match=message):
        Network.from_arrays(**{"tail": [0, 1], "head": [1, 2], "cost": [1, 1], "source_rate": [1, 0, 0]} | change)
