"""`storeplace plan` on a small tree against `python -c "import numpy, polars"`.

A first run starts from an empty cache of compiled kernels. Bytecode is left alone: pip writes it on install.
"""

import argparse
import os
import sys
from functools import partial
from pathlib import Path
from tempfile import TemporaryDirectory, mkdtemp

from benchmarks.measure import STOREPLACE, race, report, run
from benchmarks.trees import shuffled_tree, write_links

TARGET = 3.0


def main() -> int:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--nodes", type=int, default=100)
    parser.add_argument("--repeats", type=int, default=7)
    args = parser.parse_args()

    with TemporaryDirectory() as folder:
        links = Path(folder, "links.csv")
        write_links(shuffled_tree(args.nodes), links)
        plan = partial(run, STOREPLACE, "plan", links, "--source-rate", "0.1", "--query-rate", "1")
        peer = partial(run, sys.executable, "-c", "import numpy, polars")

        def first_plan() -> None:
            plan(env=os.environ | {"NUMBA_CACHE_DIR": mkdtemp(dir=folder)})

        results = [
            race(f"{args.nodes:,} nodes, {name}", product, peer, target=TARGET, repeats=args.repeats)
            for name, product in (("first run", first_plan), ("later run", plan))
        ]
    return report(results, "the imports")


if __name__ == "__main__":
    sys.exit(main())
