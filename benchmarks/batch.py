"""100,000 workloads on a 200-node tree, against the paper's algorithm in plain Python, and on two cores against one."""

import os
import sys
from collections.abc import Callable, Sequence
from functools import partial

import numpy as np

import storeplace
from benchmarks.measure import Result, race, report

NODES, WORKLOADS, PEER_WORKLOADS = 200, 100_000, 1_000

Channel = tuple[int, int]


def side_sums(neighbours: Sequence[Sequence[int]], own: Sequence[float]) -> dict[Channel, float]:
    """Rate_Comp (Fig. 4): for each channel, the sum of `own` on its sender's side."""
    total, heard, sums = list(own), [0] * len(own), {}
    ready = [(x, near[0], own[x]) for x, near in enumerate(neighbours) if len(near) == 1]
    while ready:
        x, y, value = ready.pop()
        sums[x, y] = value
        total[y] += value
        heard[y] += 1
        if heard[y] == len(neighbours[y]) - 1:
            ready += [(y, z, total[y]) for z in neighbours[y] if (z, y) not in sums]
        elif heard[y] == len(neighbours[y]):
            ready += [(y, z, total[y] - sums[z, y]) for z in neighbours[y] if z != x]
    return sums


def paper_storage(
    neighbours: Sequence[Sequence[int]], cost: dict[Channel, float], source: Sequence[float], query: Sequence[float]
) -> set[int]:
    """Multiple_Source (Figs. 5 and 7). Unlike storeplace, it neither checks its input nor prices its answer."""
    s, r = side_sums(neighbours, source), side_sums(neighbours, query)
    covered = {j for j, near in enumerate(neighbours) if all(s[i, j] < r[j, i] for i in near)}
    if covered:
        return covered
    residual = {i for i, near in enumerate(neighbours) if not any(s[i, j] < r[j, i] for j in near)}
    waiting = [min(residual)]
    reduction = {waiting[0]: 0.0}
    for i in waiting:
        for j in residual.intersection(neighbours[i]).difference(reduction):
            reduction[j] = reduction[i] + cost[j, i] * (s[j, i] - r[i, j]) - cost[i, j] * (s[i, j] - r[j, i])
            waiting.append(j)
    return {max(reduction, key=reduction.__getitem__)}


def on_cores(cores: Sequence[int], task: Callable[[], object]) -> None:
    allowed = os.sched_getaffinity(0)
    os.sched_setaffinity(0, cores)  # Threads that start afterwards inherit it.
    try:
        task()
    finally:
        os.sched_setaffinity(0, allowed)


def main() -> int:
    network, rng = storeplace.random_tree(NODES), np.random.default_rng(0)
    source, query = rng.uniform(2, 4, (2, WORKLOADS, NODES))
    source *= rng.random(source.shape) < rng.uniform(0.1, 0.9, (WORKLOADS, 1))
    graph = network.to_networkx()
    solve_plainly = partial(
        paper_storage, [list(graph[node]) for node in range(NODES)], {(i, j): c for i, j, c in graph.edges(data="cost")}
    )
    sample = list(zip(source[:PEER_WORKLOADS].tolist(), query[:PEER_WORKLOADS].tolist(), strict=True))
    plan_all = partial(storeplace.batch, network, source, query)
    plans = plan_all()
    if any(set(plans.storage(row)) != solve_plainly(*rates) for row, rates in enumerate(sample)):
        sys.exit("storeplace and the peer disagree.")

    cores = sorted(os.sched_getaffinity(0))
    one, two = partial(on_cores, cores[:1], plan_all), partial(on_cores, cores[:2], plan_all)
    results = []
    for name, task in (("two cores", two), ("one core", one)):
        raw = race(name, task, lambda: [solve_plainly(*rates) for rates in sample], target=1, repeats=5)
        label = f"{name}: {WORKLOADS:,} against {PEER_WORKLOADS:,} in plain Python"
        results.append(Result(label, raw.measured, raw.ratio * PEER_WORKLOADS / WORKLOADS, 0.01))
    results.append(race("two cores against one", two, one, target=1 / 1.6, repeats=7))
    return report(results, "peer")


if __name__ == "__main__":
    sys.exit(main())
