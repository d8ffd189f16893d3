"""Time to the optimum of three p-median instances, against PySAL spopt with HiGHS. Needs `pip install spopt`."""

import argparse
import sys
import time
from pathlib import Path

import networkx
import numpy as np

import storeplace
from benchmarks.instances import Instance, p_median
from benchmarks.measure import Result, report

NAMES = ("pmed1", "pmed7", "pmed11")


def spopt_seconds(instance: Instance) -> float:
    """Building and solving the model. The matrix of distances is made beforehand."""
    import pulp
    from spopt.locate import PMedian

    distances = networkx.floyd_warshall_numpy(instance.network.to_networkx(), weight="cost")
    start = time.perf_counter()
    model = PMedian.from_cost_matrix(distances, np.ones(len(distances)), p_facilities=instance.max_storage)
    model.solve(pulp.HiGHS(msg=False), results=False)
    if round(model.problem.objective.value()) != instance.optimum:
        sys.exit(f"{instance.name}: spopt missed the optimum")
    return time.perf_counter() - start


def own_seconds(instance: Instance) -> float:
    """The whole of `solve`, under the first of a series of doubling time limits that reaches the optimum."""
    for time_limit in 0.05 * 2.0 ** np.arange(9):
        start = time.perf_counter()
        plan = storeplace.solve(instance.network, max_storage=instance.max_storage, time_limit=time_limit)
        if plan.cost.total == instance.optimum:
            return time.perf_counter() - start
    return np.inf


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with orlib-pmed")
    instances = [instance for instance in p_median(parser.parse_args().data) if instance.name in NAMES]
    storeplace.solve(instances[0].network, max_storage=2)  # Loads the kernels, as spopt's imports are not timed either.
    results = []
    for instance in instances:
        own, peer = own_seconds(instance), spopt_seconds(instance)
        results.append(Result(instance.name, f"{own:.3f} s / {peer:.3f} s", own / peer, 0.1))
    return report(results, "spopt")


if __name__ == "__main__":
    sys.exit(main())
