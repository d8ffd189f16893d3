"""`explain`: why the copies are where they are, how firm that is, and what their number buys."""

from collections.abc import Hashable
from dataclasses import dataclass, fields, is_dataclass
from typing import Any, Unpack, overload

import numpy as np

from storeplace.analysis.margins import Margin, additions, drops, margin_of
from storeplace.analysis.sensitivity import Corner, costs_by_count, next_corner
from storeplace.analysis.variants import Line, Variants
from storeplace.model.arrays import Indices, indices_of
from storeplace.model.data import NetworkData
from storeplace.model.errors import InputError
from storeplace.model.network import Network
from storeplace.model.options import Options, SolveKeywords
from storeplace.model.plan import Plan
from storeplace.model.solution import Cost, Solution
from storeplace.planner import data_of, plan_storage, refuse_shared_copy
from storeplace.tree.methods import PAPER_METHODS
from storeplace.tree.pricing import TreeTraffic
from storeplace.tree.rates import R, S

MOST_CANDIDATES = 5
_NAMES = {"node", "served_by", "serves", "storage", "add", "drop"}


@dataclass(frozen=True)
class Copy:
    """A storage node. Dropping it would `change` the cost by so much, unless an `obstacle` rules that out."""

    node: Hashable
    serves: tuple[Hashable, ...]
    query_rate: float
    change: Cost | None
    obstacle: str | None


@dataclass(frozen=True)
class Candidate:
    """A node without a copy. Adding one would `change` the cost by so much."""

    node: Hashable
    change: Cost


@dataclass(frozen=True)
class Breakpoint:
    """With all source rates scaled beyond `factor`, storing at `storage` is cheaper."""

    factor: float
    storage: tuple[Hashable, ...]
    add: tuple[Hashable, ...]
    drop: tuple[Hashable, ...]


@dataclass(frozen=True)
class Budget:
    """The best plan with at most `copies` storage nodes. `cost` is None if none works."""

    copies: int
    cost: Cost | None
    storage: tuple[Hashable, ...]


@dataclass(frozen=True)
class Neighbour:
    """The summed rates on each side of a link, which the paper calls S and R, and who covers whom."""

    node: Hashable
    its_source_rate: float
    its_query_rate: float
    own_source_rate: float
    own_query_rate: float
    covers: bool
    is_covered: bool


@dataclass(frozen=True, repr=False)
class _Answer:
    plan: Plan
    exact: bool

    def to_dict(self) -> dict[str, Any]:
        """The explanation as strict JSON data."""
        return {"format": 1, **_plain(self)}

    def __repr__(self) -> str:
        return f"<Explanation of {self.plan!r}>"


@dataclass(frozen=True, repr=False)
class Explanation(_Answer):
    copies: tuple[Copy, ...]
    candidates: tuple[Candidate, ...]
    tried_every_node: bool
    below: Breakpoint | None
    above: Breakpoint | None
    by_count: tuple[Budget, ...]


@dataclass(frozen=True, repr=False)
class NodeExplanation(_Answer):
    node: Hashable
    stores: bool
    served_by: Hashable | None
    serves: tuple[Hashable, ...]
    change: Cost | None
    obstacle: str | None
    neighbours: tuple[Neighbour, ...] | None
    fully_covered: bool | None


@overload
def explain(network: Network, *, node: None = None, **options: Unpack[SolveKeywords]) -> Explanation: ...  # type: ignore[overload-overlap]
@overload
def explain(network: Network, *, node: Hashable, **options: Unpack[SolveKeywords]) -> NodeExplanation: ...
def explain(
    network: Network, *, node: Hashable | None = None, **options: Unpack[SolveKeywords]
) -> Explanation | NodeExplanation:
    """Why the plan that `solve` finds with `options` is as it is, or what it means for one `node`.

    On a tree every figure is exact. On a mesh they are estimates from real plans, and `exact` is False.

    Raises `InputError` for a shared copy or one of the paper's methods, and otherwise as `solve` does.

    >>> network = Network.from_arrays([0, 1], [1, 2], [1.0, 2.0], source_rate=[3, 0, 0], query_rate=[0, 4, 1])
    >>> why = explain(network)
    >>> why.plan.storage, why.candidates[0].node, why.candidates[0].change.total
    ((1,), 2, 4.0)
    >>> round(why.above.factor, 3), why.above.storage
    (1.667, (0,))
    """
    data, settings = data_of(network), Options(**options)
    if settings.method in PAPER_METHODS:
        raise InputError(f"explain is about the best plan, so it cannot honour --method {settings.method}. Use auto.")
    refuse_shared_copy(data, settings, "explain")
    if node is not None:
        data.numbers_of([node], "--node")  # A slip should not wait for the search.
    variants = Variants(plan_storage(data, settings))
    return _explain_plan(variants) if node is None else _explain_node(variants, node)


def _explain_plan(variants: Variants) -> Explanation:
    solution, plan = variants.solution, Plan(variants.solution)
    data = solution.data
    dropped, (added, is_complete), curve = drops(variants), additions(variants), costs_by_count(variants)
    served = _readers_by_copy(solution)
    copies = [
        Copy(
            data.names.item(node),
            _names(data, served[node]),
            float(data.query_rate[served[node]].sum()),
            change,
            obstacle,
        )
        for node, change, obstacle in dropped
    ]
    known = [] if variants.is_on_a_tree else _lines(variants, [*dropped, *added], [one for _, one in curve if one])
    below, above = (breakpoint_of(solution, next_corner(variants, upward=up, known=known)) for up in (False, True))
    return Explanation(
        plan=plan,
        exact=variants.is_exact,
        copies=tuple(sorted(copies, key=lambda copy: -copy.query_rate)),
        candidates=tuple(
            Candidate(data.names.item(node), change) for node, change, _ in added[:MOST_CANDIDATES] if change
        ),
        tried_every_node=is_complete,
        below=below,
        above=above,
        by_count=tuple(
            Budget(most, one.cost if one else None, _names(data, one.storage) if one else ()) for most, one in curve
        ),
    )


def breakpoint_of(solution: Solution, corner: Corner | None) -> Breakpoint | None:
    if corner is None:
        return None
    own, other = solution.storage, corner.line.storage
    nodes = other, np.setdiff1d(other, own), np.setdiff1d(own, other)
    return Breakpoint(corner.factor, *(_names(solution.data, some) for some in nodes))


def _lines(variants: Variants, margins: list[Margin], plans: list[Solution]) -> list[Line]:
    own = Line.of(variants.solution)
    lines = [
        Line(own.push + change.push, own.rest + change.query + change.storage, np.setxor1d(own.storage, np.int32(node)))
        for node, change, _ in margins
        if change
    ]
    return [line for line in (*lines, *map(Line.of, plans)) if variants.limits.are_met_by(line.storage)]


def _explain_node(variants: Variants, name: Hashable) -> NodeExplanation:
    solution = variants.solution
    data = solution.data
    try:
        node = int(data.numbers_of([name], "--node")[0])
    except InputError:
        raise InputError("--node: that node has no rates and no open link to the rest. Ask about another.") from None
    served, neighbours = _readers_by_copy(solution), _neighbours(solution, node)
    _, change, obstacle = margin_of(variants, node)
    return NodeExplanation(
        plan=Plan(solution),
        exact=variants.is_exact,
        node=data.names.item(node),
        stores=node in served,
        served_by=data.names.item(solution.traffic.server()[node]) if data.query_rate[node] else None,
        serves=_names(data, served[node]) if node in served else (),
        change=change,
        obstacle=obstacle,
        neighbours=neighbours,
        fully_covered=None if neighbours is None else all(one.covers for one in neighbours),
    )


def _neighbours(solution: Solution, node: int) -> tuple[Neighbour, ...] | None:
    if not isinstance(solution.traffic, TreeTraffic):
        return None
    tree, a = solution.traffic.tree, solution.options.result_size
    v = int((tree.node == node).argmax())
    sides = [(tree.parent[v], tree.above[v], tree.below[v])] if v else []
    sides += [(child, tree.below[child], tree.above[child]) for child in np.flatnonzero(tree.parent == v) if child]
    return tuple(
        Neighbour(
            solution.data.names.item(tree.node[other]),
            its_source_rate=float(its[S]),
            its_query_rate=float(its[R]),
            own_source_rate=float(own[S]),
            own_query_rate=float(own[R]),
            covers=bool(its[S] < a * own[R]),
            is_covered=bool(own[S] < a * its[R]),
        )
        for other, its, own in sides
    )


def _readers_by_copy(solution: Solution) -> dict[int, Indices]:
    """Each copy's readers, busiest first."""
    rate = solution.data.query_rate
    readers = indices_of(rate > 0)
    servers = solution.traffic.server()[readers]
    order = np.lexsort((-rate[readers], servers))
    groups = np.split(readers[order], np.searchsorted(servers[order], solution.storage[1:]))
    return dict(zip(solution.storage.tolist(), groups, strict=True))


def _names(data: NetworkData, nodes: Indices) -> tuple[Hashable, ...]:
    return tuple(data.names[nodes].tolist())


def _plain(value: Any, key: str = "") -> Any:
    if key in _NAMES and value is not None:
        return str(value) if key in ("node", "served_by") else list(map(str, value))
    if isinstance(value, Plan | Cost):
        return value.to_dict()
    if is_dataclass(value):
        return {field.name: _plain(getattr(value, field.name), field.name) for field in fields(value)}
    return list(map(_plain, value)) if isinstance(value, tuple) else value
