"""The peak memory of `storeplace batch` on a CSV file, against the same on a file a quarter as long."""

import sys
import tempfile
from functools import partial
from pathlib import Path

import numpy as np
import polars as pl

from benchmarks.measure import Result, Task, peak_memory, report
from storeplace.cli import main as storeplace_main

NODES, SETS_A_BLOCK = 200, 10_000


def write_workloads(path: Path, blocks: int) -> None:
    rng, row = np.random.default_rng(0), np.arange(NODES * SETS_A_BLOCK)
    with path.open("wb") as file:
        for block in range(blocks):
            rates = dict(zip(("source_rate", "query_rate"), rng.uniform(0, 4, (2, len(row))), strict=True))
            rows = pl.DataFrame({"dataset": block * SETS_A_BLOCK + row // NODES, "node": row % NODES, **rates})
            rows.write_csv(file, include_header=block == 0, float_precision=3)


def planning(folder: Path) -> Task:
    def plan() -> None:
        if storeplace_main(["batch", f"{folder}/links.csv", f"{folder}/workloads.csv", "-o", f"{folder}/plans.csv"]):
            sys.exit("storeplace batch failed.")

    return plan


def main() -> int:
    with tempfile.TemporaryDirectory() as name:
        folder, peaks = Path(name), []
        (folder / "links.csv").write_text("from,to\n" + "".join(f"{v},{(v - 1) // 3}\n" for v in range(1, NODES)))
        for blocks in (40, 10):
            write_workloads(folder / "workloads.csv", blocks)
            peaks.append(peak_memory(partial(planning, folder)))
    measured = " / ".join(f"{peak / 1e6:.0f} MB" for peak in peaks)
    return report([Result("80 million rows against 20 million", measured, peaks[0] / peaks[1], 1.25)], "itself")


if __name__ == "__main__":
    sys.exit(main())
