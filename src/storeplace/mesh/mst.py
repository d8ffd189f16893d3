"""Section 8 of Chiu, Yen and Chin: plan a mesh on its minimum spanning tree."""

import math
from collections.abc import Callable
from dataclasses import replace

import numpy as np

from storeplace.model.arrays import Floats
from storeplace.model.data import NetworkData
from storeplace.model.links import Links
from storeplace.model.options import Options
from storeplace.model.solution import Solution
from storeplace.tree.problem import TreeProblem


def spanning_tree(links: Links, size: int, *weights: Floats) -> Links:
    """The minimum spanning tree of connected, merged `links`, comparing them by `weights` in turn."""
    from scipy.sparse import coo_array
    from scipy.sparse.csgraph import minimum_spanning_tree

    # SciPy takes a weight of zero for no link, so it gets ranks, which also say which links it chose.
    order = np.lexsort(weights[::-1])
    ranks = coo_array((np.arange(1.0, len(links) + 1), (links.tail[order], links.head[order])), shape=(size, size))
    return links[np.sort(order[minimum_spanning_tree(ranks).data.astype(np.intp) - 1]).astype(np.int32)]


def plan_on_mst(data: NetworkData, options: Options, plan_tree: Callable[[TreeProblem], Solution]) -> Solution:
    """What `plan_tree` makes of the minimum spanning tree on each link's cheaper direction."""
    links = data.links
    cheaper, dearer = np.minimum(links.cost, links.reverse_cost), np.maximum(links.cost, links.reverse_cost)

    def plan_by(data: NetworkData, *weights: Floats) -> Solution:
        tree = spanning_tree(links, len(data), *weights)
        solution = plan_tree(TreeProblem.on_tree(data, tree, options))
        return replace(solution, optimal=False, lower_bound=None, spanning_tree=tree)

    solution = plan_by(data, cheaper, dearer)
    if math.isinf(solution.cost.total):
        note = "one-way links block the minimum spanning tree, so links that are open both ways were preferred."
        solution = plan_by(data.with_notes(note), np.isinf(dearer) * 1.0, cheaper, dearer)
    return solution
