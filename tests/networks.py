"""Small networks as plain values, and seeded generators of them."""

import math
import random
from dataclasses import dataclass, replace
from itertools import combinations

import storeplace

SHAPES = ("random", "path", "star")
STYLES = ("floats", "ties", "zeros", "closed", "wide")


@dataclass(frozen=True, kw_only=True)
class Case:
    """A network and its options. A link is (tail, head, cost, reverse cost), and nodes are numbered from 0."""

    links: tuple[tuple[int, int, float, float], ...]
    source_rate: tuple[float, ...]
    query_rate: tuple[float, ...]
    storage_cost: tuple[float, ...] | None = None
    store: tuple[str, ...] | None = None
    query_size: float = 0.0
    result_size: float = 1.0
    max_storage: int | None = None
    capacity: tuple[float, ...] | None = None
    retention: float | None = None

    @property
    def nodes(self):
        return range(len(self.source_rate))

    @property
    def channel_costs(self):
        forth = {(tail, head): cost for tail, head, cost, _ in self.links}
        return forth | {(head, tail): cost for tail, head, _, cost in self.links}

    def network(self):
        return storeplace.Network.from_arrays(
            *([link[column] for link in self.links] for column in range(4)),
            source_rate=self.source_rate,
            query_rate=self.query_rate,
            storage_cost=self.storage_cost,
            store=self.store,
            capacity=self.capacity,
        )

    @property
    def cost_options(self):
        return {"query_size": self.query_size, "result_size": self.result_size, "retention": self.retention}

    def solve(self, **options):
        return storeplace.solve(self.network(), max_storage=self.max_storage, **self.cost_options, **options)

    def evaluate(self, storage, **options):
        return storeplace.evaluate(self.network(), storage, **self.cost_options, **options)


def with_random_limits(case, rng, style):
    """`case` with each kind of limit present about half the time. A node that may store is large enough."""
    store = tuple(rng.choice(("", "", "", "", "never", "never", "always")) for _ in case.nodes)
    if rng.random() < 0.6:
        case = replace(case, storage_cost=tuple(random_value(rng, style) * rng.choice((1, 5)) for _ in case.nodes))
    if rng.random() < 0.5:
        case = replace(case, store=store)
    if rng.random() < 0.5:
        case = replace(case, max_storage=rng.randint(1, 4))
    if rng.random() < 0.3:
        volume = 2 * math.fsum(case.source_rate)
        roomy = rng.choice([node for node in case.nodes if store[node] != "never"] or [0])
        capacity = tuple(volume * (1.5 if node == roomy else rng.choice((0.5, 1.5))) for node in case.nodes)
        case = replace(case, capacity=capacity, retention=2.0)
    return case


def random_value(rng, style):
    """A rate or a finite cost."""
    if style == "floats":
        return rng.uniform(0.1, 10)
    if style == "ties":
        return float(rng.randint(1, 3))
    if style == "wide":
        return rng.choice((1e-6, 1e15, rng.uniform(0.1, 10), 10 ** rng.uniform(-6, 15)))
    return rng.choice((0.0, 0.0, 1.0, 2.0, 5.0))


def random_cost(rng, style):
    return math.inf if style == "closed" and rng.random() < 0.2 else random_value(rng, style)


def random_links(rng, size, shape, style):
    """A tree whose node numbers, link order and link directions say nothing about its shape."""
    label = rng.sample(range(size), size)
    links = []
    for node in range(1, size):
        parent = {"random": rng.randrange(node), "path": node - 1, "star": 0}[shape]
        tail, head = rng.sample((label[node], label[parent]), 2)
        links.append((tail, head, random_cost(rng, style), random_cost(rng, style)))
    rng.shuffle(links)
    return tuple(links)


def random_trees(style, count, *, shapes=SHAPES, sizes=(1, 8)):
    """`count` trees with values in the given style, the same on every run."""
    rng = random.Random(f"{style} {shapes} {sizes}")
    for _ in range(count):
        size = rng.randint(*sizes)
        source_share = rng.choice((0.2, 0.5, 1.0))
        reader_share = rng.choice((0.5, 1.0, 1.0))
        yield Case(
            links=random_links(rng, size, rng.choice(shapes), style),
            source_rate=tuple(random_value(rng, style) * (rng.random() < source_share) for _ in range(size)),
            query_rate=tuple(random_value(rng, style) * (rng.random() < reader_share) for _ in range(size)),
            query_size=rng.choice((0.0, 0.0, 0.0, 0.125, 0.5, 1.0, 3.0)),
            result_size=rng.choice((1.0, 1.0, 1.0, 1.0, 0.25, 0.5, 2.0, 0.0)),
        )


def random_meshes(style, count, *, sizes=(3, 7), most_chords=99):
    """`count` networks with at least one cycle, the same on every run."""
    rng = random.Random(style)
    for case in random_trees(style, count, sizes=sizes):
        linked = case.channel_costs
        absent = [pair for pair in combinations(case.nodes, 2) if pair not in linked]
        extra = rng.sample(absent, rng.randint(1, min(len(absent), most_chords)))
        chords = [(i, j, random_cost(rng, style), random_cost(rng, style)) for i, j in extra]
        yield replace(case, links=(*case.links, *chords))
