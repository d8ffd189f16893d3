"""A batch from files to a file, with memory bounded however long the input is.

The rows of one data set may lie anywhere. They are first copied to chunks sorted by a hash of the data set's name, so
that a range of hashes can be read back whole. The results return to the order of the input in the same way.
"""

import hashlib
import json
import logging
from collections.abc import Iterator, Sequence
from dataclasses import asdict, dataclass
from pathlib import Path

import numpy as np
import polars as pl

from storeplace.formats import workloads
from storeplace.formats.output import atomic_file, spreadsheet_safe
from storeplace.formats.workload_folder import workload_files
from storeplace.formats.workloads import WorkloadFile
from storeplace.model.data import NetworkData
from storeplace.model.errors import InputError
from storeplace.model.options import Options
from storeplace.model.progress import report_progress
from storeplace.model.wording import printable
from storeplace.study.batch_rows import plan_part
from storeplace.study.checkpoints import Checkpoints
from storeplace.study.many import Prepared, prepare
from storeplace.study.workers import run_parts

BATCH_SUFFIXES = (".csv", ".parquet")
MOST_ERRORS_SHOWN = 10

_HASHES = 1 << 62
_ROWS_A_GROUP = 10_000  # Parquet skips the groups of rows that lie outside a range.
_INDEX = "index.json"


@dataclass(frozen=True)
class Tally:
    datasets: int
    proven: int
    refused: int
    first_errors: list[tuple[str, str]]


@dataclass(frozen=True)
class _Spool:
    """The input as sorted chunks. Rows are numbered through all files, and each file's numbers follow its start."""

    rows: int
    chunks: int
    windows: int
    starts: list[int]


def plan_files(data: NetworkData, options: Options, path: Path, target: Path, scheduler: str | None) -> Tally:
    """Plan each data set in the tables at `path`, and write a row for each to `target`."""
    if path.is_dir() and target.resolve().is_relative_to(path.resolve()):
        raise InputError(f"{printable(target)}: the output would lie among the workloads. Choose another folder.")
    paths, notes = workload_files(path)
    notes += [note for file in paths for note in WorkloadFile.open(file, path).notes]  # Bad headers show at once.
    for note in notes:
        logging.getLogger("storeplace").info(note)
    prepared = prepare(data, options)
    saved = Checkpoints.of(target.parent, "batch", target.name, *_decisive(data, options, paths, path))
    with saved.held():
        try:
            spool = _spooled(data, paths, path, saved)
            tally = _write(saved, _plan_parts(prepared, spool, paths, saved, scheduler), spool, target)
        except (FileNotFoundError, pl.exceptions.ComputeError, json.JSONDecodeError):
            raise saved.damaged() from None
        saved.remove()
    return tally


def _plan_parts(
    prepared: Prepared, spool: _Spool, paths: Sequence[Path], saved: Checkpoints, scheduler: str | None
) -> list[str]:
    """Plan and save the parts that are missing, and return the names of all."""
    chunks, keys = [f"chunk-{number}.parquet" for number in range(spool.chunks)], []
    shares: dict[str, float] = {}

    def missing_parts() -> Iterator[tuple[str, pl.DataFrame]]:
        for window, rows in enumerate(_windows(saved, chunks, "hash", _HASHES, spool.windows)):
            rows = _with_places(rows, spool, paths)
            parts = rows.with_columns(part=pl.col("first").rank("dense").sub(1) // prepared.workloads_a_part)
            groups = parts.sort("first", "row").partition_by("part", include_key=False)
            for number, part in enumerate(groups):
                keys.append(key := f"plans-{window}-{number}.parquet")
                if not saved.has(key):
                    shares[key] = (window + (number + 1) / len(groups)) / spool.windows
                    yield key, part

    slow, done = prepared.tree is None, 0.0
    with run_parts(plan_part, prepared, missing_parts(), scheduler=scheduler, holds_the_interpreter=slow) as results:
        for key, plans in results:
            _save(saved, key, plans)
            report_progress(done := max(done, shares.pop(key)), "planning")
    return keys


def _decisive(data: NetworkData, options: Options, paths: Sequence[Path], top: Path) -> Iterator[str | bytes]:
    yield json.dumps([asdict(options), list(map(str, data.names.tolist()))], sort_keys=True)
    for path in paths:
        with path.open("rb") as file:
            yield json.dumps([path.relative_to(top).parts, hashlib.file_digest(file, "sha256").hexdigest()])
    per_node = data.source_rate, data.query_rate, data.storage_cost, data.store, data.capacity
    yield from (b"" if array is None else array.tobytes() for array in (*data.links.arrays(), *per_node))


def _spooled(data: NetworkData, paths: Sequence[Path], top: Path, saved: Checkpoints) -> _Spool:
    if saved.has(_INDEX):
        return _Spool(**json.loads(saved.path(_INDEX).read_text()))
    saved.remove()
    try:
        return _spool(data, paths, top, saved)
    except InputError:
        saved.remove()
        raise


def _spool(data: NetworkData, paths: Sequence[Path], top: Path, saved: Checkpoints) -> _Spool:
    count, end, starts = 0, 0, []
    for path in paths:
        starts.append(end)
        for chunk in WorkloadFile.open(path, top).chunks(data.names):
            if len(chunk):
                chunk = chunk.with_columns(pl.col("row") + starts[-1], hash=pl.col("dataset").hash(0) % _HASHES)
                _save(saved, f"chunk-{count}.parquet", _by_hash(chunk, len(data) + 1))
                count, end = count + 1, chunk["row"][-1]
                report_progress(0, f"reading, {end:,} rows so far")
    if not count:
        raise InputError(f"{printable(top)}: there are no workloads. Add rows of {workloads.WORKLOADS.example}.")
    spool = _Spool(end + 1, count, end // workloads.ROWS_A_CHUNK + 1, starts)
    with saved.writing(_INDEX) as file:
        file.write(json.dumps(asdict(spool)).encode())
    return spool


def _by_hash(chunk: pl.DataFrame, most_rows: int) -> pl.DataFrame:
    """More rows than nodes already spoil a data set. Keeping all of those under one name could exhaust memory."""
    chunk = chunk.sort("hash")
    if (chunk["hash"].shift(most_rows) == chunk["hash"]).any():
        return chunk.filter(pl.col("row").rank("ordinal").over("dataset") <= most_rows)
    return chunk


def _save(saved: Checkpoints, name: str, rows: pl.DataFrame) -> None:
    with saved.writing(name) as file:
        rows.write_parquet(file, compression="lz4", row_group_size=_ROWS_A_GROUP)


def _scan(saved: Checkpoints, names: Sequence[str]) -> pl.LazyFrame:
    return pl.scan_parquet(list(map(saved.path, names)), glob=False, hive_partitioning=False)


def _windows(saved: Checkpoints, names: Sequence[str], key: str, end: int, count: int) -> Iterator[pl.DataFrame]:
    """The rows of the parts in `names`, in `count` equal ranges of `key`."""
    rows = _scan(saved, names)
    for window in range(count):
        yield rows.filter(pl.col(key).is_between(end * window // count, end * (window + 1) // count, "left")).collect()


def _with_places(rows: pl.DataFrame, spool: _Spool, paths: Sequence[Path]) -> pl.DataFrame:
    """`rows` with each data set's `first` row, and each fault completed by its file and row."""
    repeated = pl.when(~pl.col("node").is_first_distinct().over("first"))
    rows = rows.sort("row").with_columns(first=pl.col("row").min().over("dataset"))
    twice = repeated.then(pl.lit(": the data set already has a row for this node. Keep one."))
    rows = rows.with_columns(pl.col("fault").fill_null(twice))
    if rows["fault"].count():
        file = np.searchsorted(spool.starts, rows["row"].to_numpy()) - 1
        name, row = pl.Series(list(map(printable, paths))).gather(file), rows["row"] - np.array(spool.starts)[file]
        rows = rows.with_columns(fault=pl.format("{}, row {}{}", name, row, "fault"))
    return rows.drop("hash")


def _write(saved: Checkpoints, parts: Sequence[str], spool: _Spool, target: Path) -> Tally:
    as_csv, datasets, proven, refused = target.suffix.lower() == ".csv", 0, 0, 0
    first_errors: list[tuple[str, str]] = []
    ordered = [f"ordered-{window}.parquet" for window in range(spool.windows)]
    with atomic_file(target) as file:
        for window, plans in enumerate(_windows(saved, parts, "first", spool.rows, spool.windows)):
            plans = plans.sort("first").drop("first")
            errors = plans.select("dataset", "error").drop_nulls()
            datasets, proven, refused = (
                datasets + len(plans),
                proven + int(plans["optimal"].sum()),
                refused + len(errors),
            )
            first_errors += errors.head(MOST_ERRORS_SHOWN - len(first_errors)).rows()
            if as_csv:
                _as_text(plans).write_csv(file, include_header=window == 0)
            else:
                _save(saved, ordered[window], plans)
        if not as_csv:
            _scan(saved, ordered).sink_parquet(file)
    return Tally(datasets, proven, refused, first_errors)


def _as_text(plans: pl.DataFrame) -> pl.DataFrame:
    """Names may hold any separator, so the storage nodes become a JSON list."""
    listed = pl.struct(s="storage").struct.json_encode().str.strip_prefix('{"s":').str.strip_suffix("}")
    storage = pl.when(pl.col("storage").is_not_null()).then(listed)
    return plans.with_columns(spreadsheet_safe(plans["dataset"]), spreadsheet_safe(plans["error"]), storage=storage)
