"""The two obvious placements that a plan is measured against."""

from dataclasses import dataclass

import numpy as np

from storeplace.model.solution import Solution
from storeplace.tree.connected import single_copy_costs
from storeplace.tree.pricing import TreeTraffic, empty_service, serve


@dataclass(frozen=True)
class SimpleBaselines:
    """Total costs on the plan's own tree; infinite where closed channels rule a placement out."""

    everywhere: float
    best_single: float
    best_single_node: int


def simple_baselines(solution: Solution) -> SimpleBaselines:
    """What storing everywhere, and at the best single node, would cost. O(n)."""
    assert isinstance(solution.traffic, TreeTraffic)
    tree, size = solution.traffic.tree, len(solution.data)
    single = single_copy_costs(tree)
    best = int(single.argmin())
    everywhere = sum(serve(tree, np.ones(size, np.bool_), empty_service(size)))
    return SimpleBaselines(float(everywhere), float(single[best]), int(tree.node[best]))
