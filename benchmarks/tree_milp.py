"""The placement problem on a tree as a mixed-integer program, solved by HiGHS through SciPy.

x[j] says that j stores. Each reader is assigned to one storage node. For each channel, z says that a copy lies
beyond it, in which case the sources behind it push across.
"""

import networkx as nx
import numpy as np
from scipy.optimize import Bounds, LinearConstraint, milp
from scipy.sparse import coo_array
from scipy.sparse.csgraph import shortest_path

from benchmarks.trees import Tree


def solve_milp(tree: Tree, seconds: float) -> tuple[float, bool]:
    """The best cost found, and whether it is proven."""
    size = len(tree["query_rate"])
    sender, receiver = np.append(tree["tail"], tree["head"]), np.append(tree["head"], tree["tail"])
    cost = np.append(tree["cost"], tree["reverse_cost"])
    distance = shortest_path(coo_array((cost, (sender, receiver)), shape=(size, size)).tocsr())
    graph = nx.Graph(zip(sender.tolist(), receiver.tolist(), strict=True))
    channel = {ends: size + index for index, ends in enumerate(zip(sender.tolist(), receiver.tolist(), strict=True))}
    assigned = size + len(cost) + np.arange(size * size).reshape(size, size)

    pushed = np.zeros(len(cost))
    at_most = [(assigned[reader, site], site) for reader in range(size) for site in range(size)]
    for (near, far), z in channel.items():
        behind = distance[:, near] < distance[:, far]
        pushed[z - size] = tree["source_rate"][behind].sum()
        at_most += [(far, z), *((channel[far, onward], z) for onward in graph[far] if onward != near)]

    objective = np.concatenate([tree["storage_cost"], pushed * cost, (tree["query_rate"] * distance).T.ravel()])
    rows = np.repeat(np.arange(len(at_most)), 2)
    ordering = coo_array((np.tile([1.0, -1.0], len(at_most)), (rows, np.ravel(at_most))))
    assignment = coo_array((np.ones(size * size), (np.repeat(np.arange(size), size), assigned.ravel())))
    upper = np.ones(len(objective))
    upper[:size] = tree["store"] != "never"
    result = milp(
        objective,
        integrality=np.arange(len(objective)) < size,
        bounds=Bounds(0, upper),
        constraints=[LinearConstraint(ordering, ub=0), LinearConstraint(assignment, 1, 1)],
        options={"time_limit": seconds, "mip_rel_gap": 1e-9},
    )
    return (np.inf if result.fun is None else float(result.fun)), result.status == 0
