"""`storeplace plan` on a large CSV with text names, against NetworkX merely building and traversing that tree."""

import argparse
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory

from benchmarks.measure import STOREPLACE, race, report, run
from benchmarks.trees import SHAPES, shuffled_tree, write_links

TARGET = 1 / 3

# The peer streams the rows, and is not charged for freeing its graph at exit.
PEER = """
import csv, os, sys
import networkx

graph = networkx.Graph()
with open(sys.argv[1], newline="") as file:
    rows = csv.reader(file)
    next(rows)
    graph.add_edges_from((i, j, {"cost": float(cost), "reverse_cost": float(back)}) for i, j, cost, back in rows)
reached = 1 + sum(1 for _ in networkx.bfs_edges(graph, next(iter(graph))))
os._exit(reached != len(graph))
"""


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=1_000_001, help="one more than the rows")
    parser.add_argument("--shape", choices=SHAPES, default="random")
    parser.add_argument("--repeats", type=int, default=3)
    args = parser.parse_args()

    with TemporaryDirectory() as folder:
        links = Path(folder, "links.csv")
        write_links(shuffled_tree(args.nodes, args.shape), links)
        product = partial(run, STOREPLACE, "plan", links, "--source-rate", "0.01", "--query-rate", "1")
        peer = partial(run, sys.executable, "-c", PEER, links)
        product()  # Fills the cache of compiled kernels.
        result = race(f"{args.shape}, {args.nodes - 1:,} rows", product, peer, target=TARGET, repeats=args.repeats)
    return report([result], "NetworkX")


if __name__ == "__main__":
    sys.exit(main())
