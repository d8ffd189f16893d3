"""Cold starts of the protocol: messages against the number of links, and simulated time against the diameter."""

import sys
import time

import networkx as nx
import numpy as np

import storeplace
from storeplace.model.options import Options
from storeplace.protocol.scenario import run_scenario

MOST_MESSAGES_A_LINK, MOST_MILLISECONDS_A_HOP = 6, 6  # Three sweeps, and a message takes at most 2 ms.


def path(nodes: int) -> storeplace.Network:
    """Sources outweigh readers everywhere, so the whole path is the residual tree: the worst case."""
    cost = np.random.default_rng(0).uniform(1, 3, nodes - 1)
    return storeplace.Network.from_arrays(range(nodes - 1), range(1, nodes), cost, source_rate=1, query_rate=1e-5)


def main() -> int:
    missed = False
    print("shape    nodes  diameter  messages a link  ms a hop  wall time")
    for shape, make in (("random", storeplace.random_tree), ("path", path)):
        for nodes in (100, 1_000, 10_000):
            network, start = make(nodes), time.perf_counter()
            step = run_scenario(network._data, Options(query_size=0.5)).steps[0]
            seconds = time.perf_counter() - start
            diameter = nx.approximation.diameter(network.to_networkx().to_undirected())  # Exact on a tree.
            a_link, a_hop = step.messages / (nodes - 1), 1000 * step.seconds / diameter
            print(f"{shape:6} {nodes:7,} {diameter:9,} {a_link:16.2f} {a_hop:9.2f} {seconds:8.1f} s")
            missed |= a_link > MOST_MESSAGES_A_LINK or a_hop > MOST_MILLISECONDS_A_HOP
            missed |= not np.isclose(step.state.cost.total, step.state.optimum, rtol=1e-9)
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
