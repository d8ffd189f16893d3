"""Plans as JSON and CSV, in files that are either complete or untouched."""

import json
import os
import shutil
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from contextlib import contextmanager, suppress
from pathlib import Path
from typing import TYPE_CHECKING, Any, BinaryIO

import numpy as np

from storeplace.model.arrays import mask_of
from storeplace.model.errors import InputError
from storeplace.model.plan import Plan

if TYPE_CHECKING:
    import polars


def spreadsheet_safe(texts: "polars.Series") -> "polars.Series":
    """`texts` with an apostrophe before each that a spreadsheet would run as a formula."""
    return texts.str.replace(r"^(\s*[=+\-@]|[\t\r])", "'$1")


def json_text(document: Mapping[str, Any]) -> str:
    """`document` as ASCII text, one key to a line. Deeper indentation would take the slow encoder."""
    lines = (f"  {json.dumps(key)}: {json.dumps(value, allow_nan=False)}" for key, value in document.items())
    return "{\n" + ",\n".join(lines) + "\n}\n"


def plan_csv(plan: Plan) -> str:
    """One row per node: whether it stores, who answers its queries, and its rates."""
    import polars

    solution = plan._solution
    data = solution.data
    names = spreadsheet_safe(polars.Series(list(map(str, data.names.tolist())), dtype=polars.String))
    asks = data.query_rate > 0
    servers = names.gather(np.where(asks, solution.traffic.server(), 0))
    table = polars.select(
        node=names,
        stores=polars.Series(mask_of(solution.storage, len(data))),
        served_by=polars.when(polars.Series(asks)).then(servers),
        source_rate=polars.Series(data.source_rate),
        query_rate=polars.Series(data.query_rate),
    )
    if (shares := solution.shares) is not None:
        held_by = names.clear(len(data)).scatter(shares.source, names.gather(shares.holder))
        table = table.with_columns(held_by=held_by)
    return table.write_csv()


def check_plan_target(target: Path, inputs: Iterable[Path] = ()) -> None:
    """Refuse a `target` that `write_plan` could not write, or that is one of `inputs`."""
    check_target(target, (".json", ".csv"), inputs)


def write_plan(plan: Plan, target: Path, document: Callable[[], Mapping[str, Any]] | None = None) -> None:
    """Write `plan` in the format that the extension of `target` names. Its JSON may come from a richer `document`."""
    check_plan_target(target)
    is_csv = target.suffix.lower() == ".csv"
    content = (plan_csv(plan) if is_csv else json_text((document or plan.to_dict)())).encode()
    with atomic_file(target) as file:
        file.write(content)


def check_target(target: Path, extensions: Collection[str], inputs: Iterable[Path] = ()) -> None:
    """Refuse a `target` that lacks one of `extensions`, cannot be written, or is one of `inputs`."""
    if target.suffix.lower() not in extensions:
        raise InputError(f"{target}: cannot tell which format to write. End the name in {' or '.join(extensions)}.")
    try:
        fault = _fault(target, inputs)
    except OSError as error:
        fault = f"{error.strerror}. Choose another name."
    if fault:
        raise InputError(f"{target}: {fault}")


def make_folder(folder: Path) -> None:
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"{folder}: cannot make this folder ({error.strerror}). Choose another name.") from None


def _fault(target: Path, inputs: Iterable[Path]) -> str | None:
    folder = _destination(target).parent
    if not folder.is_dir():
        return f"there is no folder {folder}. Create it, or choose another."
    if target.exists():
        if not target.is_file():
            return "this is not a regular file. Choose another name."
        if any(path.exists() and target.samefile(path) for path in inputs):
            return "the output would replace an input. Choose another name."
        if not os.access(target, os.W_OK):
            return "the file is read-only. Choose another name."
    return None if os.access(folder, os.W_OK | os.X_OK) else f"the folder {folder} is read-only. Choose another."


def _destination(target: Path) -> Path:
    """Writing to a symbolic link changes the file behind it and keeps the link."""
    return Path(os.path.realpath(target)) if target.is_symlink() else target


@contextmanager
def atomic_file(target: Path) -> Iterator[BinaryIO]:
    """A file that replaces `target` once the block has ended well. Otherwise nothing changes and nothing is left."""
    destination = _destination(target)
    # Not from `tempfile`, whose files only their owner may read.
    draft = destination.with_name(f".storeplace-{os.urandom(8).hex()}.tmp")
    try:
        with draft.open("xb") as file:
            with suppress(OSError):  # There may be no file yet, or no permissions on this file system.
                shutil.copymode(destination, draft)
            yield file
            file.flush()
            os.fsync(file.fileno())
        draft.replace(destination)
    except OSError as error:
        if error.filename in (None, str(draft)):
            error.filename = str(target)
        raise
    finally:
        with suppress(OSError):
            draft.unlink()
