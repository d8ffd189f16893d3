"""The cost model on a tree, straight from its definition and sharing no code with the package.

Every sum is of non-negative terms and goes through `math.fsum`, so nothing cancels, however wide the values range.
"""

import math
from collections import defaultdict
from fractions import Fraction
from itertools import combinations

import pytest


def close_to(expected):
    """Equality up to rounding, with no absolute slack in which a tiny cost could hide."""
    return pytest.approx(expected, rel=1e-9, abs=0)


def charge(traffic, cost):
    return traffic * cost if traffic else 0.0


class Oracle:
    """Prices any placement on the tree of one `Case`. An infeasible placement costs infinity."""

    def __init__(self, case):
        self.case = case
        self.cost = case.channel_costs
        self.neighbours = {node: [j for i, j in self.cost if i == node] for node in case.nodes}
        self.path = {start: self._paths_from(start) for start in case.nodes}
        self.sources = [node for node in case.nodes if case.source_rate[node]]
        self.readers = [node for node in case.nodes if case.query_rate[node]]
        self.round_trip = {reader: [self._round_trip(reader, node) for node in case.nodes] for reader in self.readers}

    def _paths_from(self, start):
        paths, stack = {start: ()}, [start]
        while stack:
            node = stack.pop()
            for neighbour in self.neighbours[node]:
                if neighbour not in paths:
                    paths[neighbour] = (*paths[node], (node, neighbour))
                    stack.append(neighbour)
        return paths

    def _round_trip(self, reader, server):
        return math.fsum(
            charge(self.case.result_size, self.cost[i, j]) + charge(self.case.query_size, self.cost[j, i])
            for i, j in self.path[server][reader]
        )

    def multicast(self, source, storage):
        """The channels that a source's data crosses, each once."""
        return {channel for node in storage for channel in self.path[source][node]}

    def nearest(self, reader, storage):
        """The cost of the reader's cheapest round trip."""
        return min(self.round_trip[reader][node] for node in storage)

    def price(self, storage):
        """The push, query and storage costs."""
        case = self.case
        push = math.fsum(
            case.source_rate[source] * self.cost[channel]
            for source in self.sources
            for channel in self.multicast(source, storage)
        )
        query = math.fsum(case.query_rate[reader] * self.nearest(reader, storage) for reader in self.readers)
        return push, query, math.fsum(case.storage_cost[node] for node in storage) if case.storage_cost else 0.0

    def total(self, storage):
        return math.fsum(self.price(storage))

    def loads(self, storage, served_by):
        """Data units by (sender, receiver, "push" or "query"), leaving out zeros."""
        case, terms = self.case, defaultdict(list)
        for source in self.sources:
            for i, j in self.multicast(source, storage):
                terms[i, j, "push"].append(case.source_rate[source])
        for reader in self.readers:
            for i, j in self.path[served_by[reader]][reader]:
                terms[i, j, "query"].append(case.query_rate[reader] * case.result_size)
                terms[j, i, "query"].append(case.query_rate[reader] * case.query_size)
        return {key: math.fsum(values) for key, values in terms.items() if any(values)}

    def placements(self):
        """Every non-empty set of nodes that `store`, `capacity` and `max_storage` allow."""
        case = self.case
        store = case.store or [""] * len(case.nodes)
        allowed = [node for node in case.nodes if store[node] != "never"]
        if case.capacity:
            allowed = [node for node in allowed if case.capacity[node] >= case.retention * sum(case.source_rate)]
        required = {node for node in case.nodes if store[node] == "always"}
        most = len(allowed) if case.max_storage is None else case.max_storage
        for size in range(1, most + 1):
            yield from filter(required.issubset, combinations(allowed, size))

    def optimum(self):
        """The least total, by exhaustive search."""
        return min(map(self.total, self.placements()), default=math.inf)

    def covers(self, i, j):
        """The paper's Definition 1, S(i, j) < a R(j, i), in exact arithmetic."""
        case = self.case
        beyond = {node for node in case.nodes if (i, j) in self.path[i][node]}
        produced = sum(Fraction(case.source_rate[node]) for node in case.nodes if node not in beyond)
        return produced < Fraction(case.result_size) * sum(Fraction(case.query_rate[node]) for node in beyond)

    def fully_covered(self):
        return {j for j in self.case.nodes if all(self.covers(i, j) for i in self.neighbours[j])}

    def connected(self, nodes):
        return all(j in nodes for start in nodes for end in nodes for _, j in self.path[start][end])
