"""`from_arrays` and `solve` against SciPy merely building a CSR matrix and traversing it; and peak memory."""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

import numpy as np
from scipy.sparse import csr_array
from scipy.sparse.csgraph import breadth_first_order

import storeplace
from benchmarks.measure import Result, Task, peak_memory, race, report
from benchmarks.trees import SHAPES, Tree, limited_tree, shuffled_tree

TIME_TARGET = 1.5
BYTES_PER_NODE_TARGET = 200
WARM_UP_NODES = 100_000  # Enough to load the compiled kernels, a fixed cost that is not charged to the nodes.


def solve(tree: Tree, max_storage: int | None = None) -> float:
    return storeplace.solve(storeplace.Network.from_arrays(**tree), max_storage=max_storage).cost.total


def traverse(tree: Tree) -> None:
    nodes = len(tree["query_rate"])
    matrix = csr_array((tree["cost"], (tree["tail"], tree["head"])), shape=(nodes, nodes))
    breadth_first_order(matrix, 0, directed=False)


def warm_up() -> None:
    solve(shuffled_tree(WARM_UP_NODES))
    solve(limited_tree(WARM_UP_NODES))


def prepare_saved(path: Path) -> Task:
    warm_up()
    with np.load(path) as arrays:
        return partial(solve, dict(arrays))


def memory(name: str, tree: Tree, allowed: int = BYTES_PER_NODE_TARGET) -> Result:
    # The tree goes through a file because generating it could peak higher than solving it.
    with TemporaryDirectory() as folder:
        path = Path(folder, "tree.npz")
        np.savez(path, **tree)
        per_node = peak_memory(partial(prepare_saved, path)) / len(tree["query_rate"])
    return Result(name, f"{per_node:.0f} B a node / {allowed} allowed", per_node / allowed, 1)


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, nargs="+", default=[1_000_000, 10_000_000])
    parser.add_argument("--shape", choices=SHAPES, default="random", help="the targets are set for random trees")
    parser.add_argument("--repeats", type=int, default=5)
    args = parser.parse_args()

    warm_up()
    results = []
    for nodes in args.nodes:
        tree, name = shuffled_tree(nodes, args.shape), f"{args.shape}, {nodes:,} nodes"
        product, peer = partial(solve, tree), partial(traverse, tree)
        results.append(race(f"{name}: time", product, peer, target=TIME_TARGET, repeats=args.repeats))
        results.append(memory(f"{name}: memory", tree))
    return report(results, "SciPy")


if __name__ == "__main__":
    sys.exit(main())
