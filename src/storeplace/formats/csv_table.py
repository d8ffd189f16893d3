"""CSV files with a header row."""

import csv
import io
from functools import partial

import numpy as np
import polars as pl
from numpy.typing import NDArray

from storeplace.formats.source import Source
from storeplace.formats.tables import Places, Table, tidied
from storeplace.model.errors import InputError

Lines = NDArray[np.int64]


def parse_table(source: Source) -> Table:
    """The table in `source` without its empty rows. Rows keep the numbers of their lines in the file."""
    content = source.utf8()
    if b"\n" not in content:
        content = content.replace(b"\r", b"\n")
    regular = _regular_cells(content)
    cells, lines = regular or _irregular_cells(content, source.name)
    if not regular or _may_need_tidying(content):
        cells = tidied(cells)
    if all(column.has_nulls() for column in cells):
        filled = cells.select(pl.any_horizontal(pl.all().is_not_null())).to_series()
        cells, lines = cells.filter(filled), lines[filled.to_numpy()]
    if cells.is_empty():
        raise InputError(f"{source.name}: every cell is empty. Give a file with a header row and data.")
    columns = [
        column.slice(1).alias(column[0] or f"(unnamed column {position})")
        for position, column in enumerate(cells, 1)
        if column.count()
    ]
    return Table(columns, Places(source.name, partial(_row, lines[1:])))


def _row(lines: Lines, index: int) -> str:
    return f"row {lines[index]}"


def _may_need_tidying(content: bytes) -> bool:
    """Whether a cell could have outer blanks or be an empty quote. Ruling that out is far cheaper than tidying."""
    return not content.isascii() or any(byte in content for byte in b' "\t\r\v\f')


def _regular_cells(content: bytes) -> tuple[pl.DataFrame, Lines] | None:
    """Every row and its line, fast, or None for a file that Polars would refuse or misread."""
    has_quotes = b'"' in content
    if content.startswith((b"\n", b"\r")) or (has_quotes and b', "' in content):
        return None
    try:
        cells = pl.read_csv(content, has_header=False, infer_schema=False)
    except pl.exceptions.PolarsError:
        return None
    if has_quotes and len(cells) != content.count(b"\n") + (not content.endswith(b"\n")):
        return None  # A cell spans lines, so rows cannot be numbered by counting.
    return cells, np.arange(1, len(cells) + 1)


def _irregular_cells(content: bytes, file: str) -> tuple[pl.DataFrame, Lines]:
    """The same through the standard library, which is slower but more lenient and says where it fails."""
    reader = csv.reader(io.StringIO(content.decode(), newline=""), skipinitialspace=True, strict=True)
    rows: list[list[str]] = []
    lines, line = [], 1
    try:
        for row in reader:
            if "".join(row).strip():
                if rows and "".join(row[len(rows[0]) :]).strip():
                    raise InputError(
                        f"{file}, row {line}: {len(row)} cells, but the header has {len(rows[0])}. "
                        "Separate cells by commas, write decimals with a point, and quote names that hold a comma."
                    )
                rows.append(row)
                lines.append(line)
            line = reader.line_num + 1
    except csv.Error as error:
        raise InputError(
            f"{file}, row {line}: this is not valid CSV ({error}). "
            "Put quotes around whole cells only, and double any quote inside them."
        ) from None
    columns = [
        pl.Series(str(position), [row[position] if position < len(row) else "" for row in rows], pl.String)
        for position in range(len(rows[0]) if rows else 1)
    ]
    return pl.DataFrame(columns), np.array(lines, np.int64)
