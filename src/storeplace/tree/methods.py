"""Which method plans a tree."""

from storeplace.model.solution import Solution
from storeplace.tree.connected import place_connected
from storeplace.tree.paper import place_by_coverage, place_single_source
from storeplace.tree.problem import Placement, TreeProblem

PAPER_METHODS = {"coverage": place_by_coverage, "single-source": place_single_source}


def place_exactly(problem: TreeProblem) -> Placement:
    """An optimal placement."""
    stores = place_connected(problem.tree)
    return Placement(problem.tree, stores, "exact", "cheapest connected subtree", optimal=True, drops_idle=True)


def solve_tree(problem: TreeProblem) -> Solution:
    """The plan of the method that the options name. Its cost is infinite if that method finds no feasible one."""
    return problem.price(PAPER_METHODS.get(problem.options.method, place_exactly)(problem))
