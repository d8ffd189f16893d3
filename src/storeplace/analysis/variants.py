"""Other plans for a solution's network: with other copies, other source rates or another budget."""

import math
from collections.abc import Callable
from dataclasses import replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from storeplace.model.arrays import Indices, Mask, indices_of
from storeplace.model.errors import InfeasibleError
from storeplace.model.limits import Limits
from storeplace.model.progress import watching
from storeplace.model.solution import Cost, Solution
from storeplace.planner import plan_storage
from storeplace.tree.methods import solve_exactly
from storeplace.tree.pricing import TreeTraffic
from storeplace.tree.problem import TreeProblem

_SEARCHES_A_LIMIT = 12


class Line(NamedTuple):
    """A fixed plan's cost against a factor on all source rates."""

    push: float
    rest: float
    storage: Indices

    @classmethod
    def of(cls, solution: Solution, factor: float = 1.0) -> "Line":
        """The line of a `solution` that was found at `factor`."""
        return cls(solution.cost.push / factor, solution.cost.query + solution.cost.storage, solution.storage)

    def at(self, factor: float) -> float:
        return factor * self.push + self.rest


class Variants:
    """For full copies. On a tree every answer is exact. A chosen spanning tree is kept, and free routing searched."""

    def __init__(self, solution: Solution) -> None:
        self.solution, self.limits = solution, Limits(solution.data, solution.options)
        self.is_on_a_tree = isinstance(solution.traffic, TreeTraffic)
        self.is_exact = self.is_on_a_tree and solution.spanning_tree is None

    def cost_at(self, stores: Mask) -> Cost | None:
        """The cost with copies at `stores`, or None where closed channels rule that out."""
        cost = self._pricer(stores)
        return cost if cost and math.isfinite(cost.total) else None

    def scaled(self, factor: float) -> Solution | None:
        """The best plan with all source rates times `factor`. Which nodes are large enough stays as it is."""
        data = self.solution.data
        capacity = None if data.capacity is None else np.where(self.limits.holds_a_copy, np.inf, 0.0)
        return self._solved(
            replace(self.limits, data=replace(data, source_rate=data.source_rate * factor, capacity=capacity))
        )

    def with_at_most(self, copies: int) -> Solution | None:
        return self._solved(replace(self.limits, options=replace(self.solution.options, max_storage=copies)))

    def _solved(self, limits: Limits) -> Solution | None:
        data, seconds = limits.data, limits.options.time_limit / _SEARCHES_A_LIMIT
        options = replace(limits.options, method="auto", time_limit=seconds)
        try:
            limits.check()
            if self.is_on_a_tree:
                found = solve_exactly(TreeProblem.on_tree(data, self.solution.links, options))
            else:
                with watching(None):
                    found = plan_storage(data, options)
        except InfeasibleError:
            return None
        if found.was_interrupted:
            raise KeyboardInterrupt
        return found if math.isfinite(found.cost.total) else None

    @cached_property
    def _pricer(self) -> Callable[[Mask], Cost | None]:
        solution = self.solution
        if not self.is_on_a_tree:
            from storeplace.mesh.estimates import pricer_near

            return pricer_near(self.limits, solution)
        problem = TreeProblem.on_tree(solution.data, solution.links, solution.options)
        return lambda stores: problem.price(problem.given(indices_of(stores))).cost
