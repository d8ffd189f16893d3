"""Running the protocol on a `Case`, and judging the nodes' roles by following them."""

import math

import networkx as nx

from storeplace.protocol.rules import Sizes
from storeplace.protocol.scenario import state_of
from storeplace.protocol.simulator import SECOND, Faults, Simulator, settings_for
from storeplace.protocol.topology import Topology
from tests.oracle import charge, close_to

RELIABLE = Faults()


def started(case, faults=RELIABLE, seed=0, threshold=0.0):
    data, settings = case.network()._data, settings_for(0, Sizes(case.result_size, case.query_size), threshold)
    return Simulator(Topology(data, data.links), settings, faults, seed)


def settle(simulator):
    assert simulator.settle(simulator.now + 300 * SECOND), "the nodes never fell quiet"


def cost_of_following_roles(simulator, part):
    """Send each node's data and queries where the roles say, and add up what that costs."""
    links, (a, q) = simulator.topology.links, simulator.settings.sizes
    role, terms = {name: simulator.nodes[name].role for name in part}, []
    for name in part:
        source_rate, query_rate = simulator.topology.rates[name]
        reached = [(name, None)]
        for node, sender in reached:
            for other in role[node].push_to - {sender}:
                terms.append(charge(source_rate, links[node][other][0]))
                reached.append((other, node))
        assert {node for node in part if role[node].stores} <= {node for node, _ in reached}
        visited = [name]
        while not role[node := visited[-1]].stores:
            assert role[node].query_to not in visited
            visited.append(role[node].query_to)
            out, back = links[node][visited[-1]]
            terms.append(charge(query_rate, charge(a, back) + charge(q, out)))
    return math.fsum(terms)


def check_settled(simulator):
    """Every tree among the parts is at the central solver's cost, and every other part knows of its cycle."""
    topology, state, total, on_cycles = simulator.topology, state_of(simulator), 0.0, set()
    for part in topology.parts():
        graph = nx.Graph(
            (name, other) for name in part for other in topology.links[name] if topology.carries(name, other)
        )
        on_cycles |= (core := set(nx.k_core(graph, 2)))
        assert {simulator.nodes[name].sees_cycle for name in part} == {bool(core)}
        total += math.inf if core else cost_of_following_roles(simulator, part)
    assert set(state.cycle) == on_cycles
    assert total == close_to(math.inf if state.optimum is None else state.optimum)
    assert total == close_to(state.cost.total if state.cost else math.inf)
