import math

import pytest

from storeplace.protocol.scenario import state_of
from storeplace.protocol.simulator import Faults
from tests.networks import STYLES, random_meshes, random_trees
from tests.oracle import Oracle, close_to
from tests.protocol.checks import check_settled, cost_of_following_roles, settle, started


@pytest.mark.parametrize("style", STYLES)
def test_the_roles_cost_what_exhaustive_search_finds(style):
    for case in random_trees(style, 200):
        simulator = started(case)
        settle(simulator)
        assert cost_of_following_roles(simulator, list(simulator.nodes)) == close_to(Oracle(case).optimum()), case


@pytest.mark.parametrize("style", STYLES)
@pytest.mark.parametrize("most_delay", [1, 40, 2500])
def test_no_channel_carries_more_than_three_messages(style, most_delay):
    for seed, case in enumerate(random_trees(style, 20, sizes=(2, 30))):
        simulator = started(case, Faults(most_delay=most_delay), seed)
        settle(simulator)
        check_settled(simulator)
        assert simulator.messages <= 6 * len(case.links), case


def test_fully_covered_nodes_know_it_after_one_message_a_channel():
    cases = [case for case in random_trees("floats", 200) if not case.query_size and Oracle(case).fully_covered()]
    assert len(cases) > 20
    for case in cases:
        simulator = started(case)
        settle(simulator)
        assert simulator.messages == 2 * len(case.links)


def test_without_ties_the_storage_nodes_are_the_central_plans():
    for case in random_trees("floats", 100, sizes=(2, 30)):
        if 0 < (plan := case.solve()).cost.query < math.inf and plan.cost.push:
            simulator = started(case)
            settle(simulator)
            assert state_of(simulator).storage == list(map(str, plan.storage)), case


def test_a_tie_falls_the_same_way_whatever_the_order_of_messages():
    for case in random_trees("zeros", 40, sizes=(4, 12)):
        simulators = [started(case, Faults(most_delay=50, loss=0.1), seed) for seed in range(3)]
        for simulator in simulators:
            settle(simulator)
        assert len({tuple(node.role for node in simulator.nodes.values()) for simulator in simulators}) == 1


def test_cycles_that_are_there_from_the_start_are_reported():
    for case in random_meshes("floats", 60, sizes=(3, 14), most_chords=4):
        simulator = started(case)
        settle(simulator)
        check_settled(simulator)
        assert state_of(simulator).cycle
