"""Large meshes within the default time limit and 2 GB: the saving over the minimum spanning tree, and the gap."""

import argparse
import sys
import time
from collections.abc import Callable
from functools import partial
from pathlib import Path

import numpy as np
from scipy.spatial import KDTree

import storeplace
from benchmarks.measure import Task, peak_memory

TIME_LIMIT, MEMORY_LIMIT = 10, 2e9


def with_rates(path: Path, sources: int, **options: object) -> storeplace.Network:
    """Every node asks at rate 1, and random sources produce a tenth of that in all."""
    names = storeplace.read(path, largest_component=True, **options).nodes
    chosen = np.random.default_rng(0).choice(len(names), sources, replace=False)
    rates = {names[node]: len(names) / 10 / sources for node in chosen}
    return storeplace.read(path, largest_component=True, query_rate=1, source=rates, **options)


def geometric(nodes: int, sources: int) -> storeplace.Network:
    """Points in a square, linked to about sixteen near ones, at their distance times 1 to 1.5 in each direction."""
    rng = np.random.default_rng(0)
    points = rng.random((nodes, 2)) * np.sqrt(nodes)
    tail, head = KDTree(points).query_pairs(np.sqrt(16 / np.pi), output_type="ndarray").T
    forth, back = np.linalg.norm(points[tail] - points[head], axis=1) * rng.uniform(1, 1.5, (2, len(tail)))
    source_rate = np.zeros(nodes)
    source_rate[rng.choice(nodes, sources, replace=False)] = 1.0
    return storeplace.Network.from_arrays(tail, head, forth, back, source_rate=source_rate, query_rate=1)


def solving(make: Callable[[], storeplace.Network]) -> Task:
    return partial(storeplace.solve, make())


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with cloud, topology-zoo and meshviewer")
    data, missed = parser.parse_args().data, False
    meshes = {
        "cloud": partial(with_rates, data / "cloud/cost.csv", 5),
        "Kdl": partial(with_rates, data / "topology-zoo/Kdl.gml", 20, cost="distance"),
        "Bremen": partial(with_rates, data / "meshviewer/bremen.json", 20),
        "geometric": partial(geometric, 10_000, 100),
    }
    for name, make in meshes.items():
        memory, network = peak_memory(partial(solving, make)), make()  # This also fills the cache of kernels.
        mst = storeplace.solve(network, method="mst").cost.total
        print(f"{name}: {len(network):,} nodes, {memory / 1e6:.0f} MB")
        for routing in ("tree", "free"):
            start = time.perf_counter()
            plan = storeplace.solve(network, routing=routing)
            seconds, total = time.perf_counter() - start, plan.cost.total
            figures = f"saves {1 - total / mst:5.1%} on mst, {total / plan.lower_bound - 1:5.1%} above its bound"
            print(f"  {routing}: {figures}, {len(plan.storage)} copies, {seconds:.1f} s")
            missed |= seconds > TIME_LIMIT or memory > MEMORY_LIMIT
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
