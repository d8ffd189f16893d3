"""The exact method for a tree without limits: a cheapest connected subtree, in O(n).

A node between two copies already sees all data pass, so storing there is free and some optimal set is connected.
Each link then has copies only above it, only below it, or at both ends, and each state has a cost known from S and R.
Costs are only ever added, so closed channels and values of very different sizes need no special care.
"""

import numpy as np

from storeplace.model.arrays import Floats, Indices, Mask
from storeplace.tree.kernels import kernel
from storeplace.tree.pricing import COPIES_ABOVE, COPIES_BELOW, COPIES_ON_BOTH_SIDES, link_states
from storeplace.tree.rates import LoadedTree, sum_towards

# The cost of the links under a node when its subtree has no copy, when it has a copy itself, and when all copies
# lie strictly under it; and the highest copy in that last case. They share a row so that they share a cache line.
_EMPTY, _HELD, _DEEPER, _TOP = range(4)


def place_connected(tree: LoadedTree) -> Mask:
    """An optimal storage set, by position."""
    size = len(tree.parent)
    stores = np.empty(size, np.bool_)
    cheapest_subtree(tree.parent, link_states(tree), np.empty((size, 4)), stores)
    return stores


@kernel
def cheapest_subtree(parent: Indices, state_cost: Floats, table: Floats, stores: Mask) -> float:
    """Mark the cheapest connected set in `stores` and return its cost. `table` is scratch space."""
    for v in range(len(parent)):
        table[v, _EMPTY], table[v, _HELD], table[v, _DEEPER], table[v, _TOP] = 0.0, 0.0, np.inf, v
    for v in range(len(parent) - 1, 0, -1):
        p = parent[v]
        empty = table[v, _EMPTY] + state_cost[v, COPIES_ABOVE]
        joined = table[v, _HELD] + state_cost[v, COPIES_ON_BOTH_SIDES]
        stores[v] = joined < empty
        table[p, _HELD] += min(joined, empty)

        in_sibling = table[p, _DEEPER] + empty
        in_here = table[p, _EMPTY] + min(table[v, _HELD], table[v, _DEEPER]) + state_cost[v, COPIES_BELOW]
        top_here = table[v, _TOP] if table[v, _DEEPER] < table[v, _HELD] else v
        table[p, _TOP] = top_here if in_here < in_sibling else table[p, _TOP]
        table[p, _DEEPER] = min(in_here, in_sibling)
        table[p, _EMPTY] += empty

    top = int(table[0, _TOP]) if table[0, _DEEPER] < table[0, _HELD] else 0
    stores[:top] = False
    stores[top] = True
    for v in range(top + 1, len(parent)):
        stores[v] &= stores[parent[v]]
    return float(min(table[0, _HELD], table[0, _DEEPER]))


def single_copy_costs(tree: LoadedTree) -> Floats:
    """For each position, the push and query cost of keeping the only copy there, in O(n)."""
    state_cost = link_states(tree)
    inside, outside = sum_towards(tree.parent, state_cost[:, COPIES_ABOVE].copy(), state_cost[:, COPIES_BELOW].copy())
    return inside + outside
