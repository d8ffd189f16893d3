"""The search on meshes against the published optima of p-median, warehouse location and Steiner tree instances."""

import argparse
import math
import sys
import time
from collections.abc import Iterable
from pathlib import Path
from statistics import mean
from typing import NamedTuple

import storeplace
from benchmarks.instances import Instance, p_median, steiner, warehouse_location

_PUBLISHED_DIGITS = 1e-8


class Run(NamedTuple):
    gap: float  # How far the plan lies above the optimum, as a share of it.
    bound_gap: float  # How far the bound lies below.


def run_all(instances: Iterable[Instance]) -> list[Run]:
    runs = []
    for instance in instances:
        start = time.perf_counter()
        plan = storeplace.solve(instance.network, max_storage=instance.max_storage)
        seconds, bound = time.perf_counter() - start, plan.lower_bound or 0.0
        runs.append(Run(plan.cost.total / instance.optimum - 1, 1 - bound / instance.optimum))
        proof = "proven" if plan.optimal else ""
        print(f"{instance.name:8} gap {runs[-1].gap:7.3%}  bound {runs[-1].bound_gap:7.3%}  {seconds:5.2f} s  {proof}")
        if min(runs[-1]) < -_PUBLISHED_DIGITS:
            sys.exit(f"{instance.name}: the cost is below the published optimum, or the bound is above it")
    return runs


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("data", type=Path, help="the folder with orlib-pmed, orlib-uncap and steinlib")
    data, missed = parser.parse_args().data, False
    for family, least_share in ((p_median, 0.9), (warehouse_location, 1), (steiner, 1)):
        runs = run_all(family(data))
        hits, gap = sum(run.gap <= _PUBLISHED_DIGITS for run in runs), mean(run.gap for run in runs)
        worst_bound = max(run.bound_gap for run in runs)
        met = hits >= math.ceil(least_share * len(runs)) and gap <= 0.0002
        met &= family is not p_median or worst_bound <= 0.015
        figures = f"{hits} of {len(runs)} optimal, mean gap {gap:.4%}, worst bound {worst_bound:.2%} below"
        print(f"{family.__name__}: {figures}: {'met' if met else 'MISSED'}\n")
        missed |= not met
    return int(missed)


if __name__ == "__main__":
    sys.exit(main())
