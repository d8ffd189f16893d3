"""The two obvious placements that a plan is measured against."""

from dataclasses import dataclass

import numpy as np

from storeplace.model.limits import Limits
from storeplace.model.solution import Solution
from storeplace.tree.connected import single_copy_costs
from storeplace.tree.pricing import TreeTraffic, empty_service, serve


@dataclass(frozen=True)
class SimpleBaselines:
    """Total costs of full copies on the plan's own tree; infinite where limits or closed channels rule one out."""

    everywhere: float
    everywhere_is_restricted: bool  # Whether some nodes were left out because they may not store.
    best_single: float
    best_single_node: int


def simple_baselines(solution: Solution) -> SimpleBaselines:
    """What storing wherever allowed, and at the best single node, would cost. O(n)."""
    assert isinstance(solution.traffic, TreeTraffic)
    tree, limits = solution.traffic.tree, Limits(solution.data, solution.options)
    allowed, pinned = limits.holds_a_copy[tree.node], limits.pinned[tree.node]
    storage_cost = solution.data.storage_cost[tree.node]

    single = np.where(allowed & (pinned.sum() == pinned), single_copy_costs(tree) + storage_cost, np.inf)
    best = int(single.argmin())
    everywhere = np.inf
    if allowed.any() and limits.are_met_by(tree.node[allowed]):
        everywhere = sum(serve(tree, allowed, empty_service(len(allowed)))) + storage_cost[allowed].sum()
    return SimpleBaselines(float(everywhere), not allowed.all(), float(single[best]), int(tree.node[best]))
