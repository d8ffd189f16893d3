"""What every format is parsed into: tables of text that remember where their rows came from."""

from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field

import polars as pl

from storeplace.model.arrays import Mask
from storeplace.model.wording import shortened


@dataclass(frozen=True)
class Places:
    """How messages point into a table."""

    file: str
    row: Callable[[int], str]  # From an index to words such as "row 3". Networks keep it, so it must pickle.
    column_noun: str = "column"

    def of_row(self, row: int) -> str:
        return f"{self.file}, {self.row(row)}"

    def of_cell(self, row: int, heading: str) -> str:
        return f"{self.of_row(row)}, {self.column_noun} {shortened(heading)}"


@dataclass(frozen=True, eq=False)
class Table:
    """Columns of text, each named by its heading as typed. Cells have no outer blanks, and an empty one is null."""

    columns: Sequence[pl.Series]
    places: Places
    expects_extras: bool = False  # Graph files are full of other tools' attributes, which deserve no note.


@dataclass(frozen=True, eq=False)
class NetworkTables:
    """All that one network file says."""

    links: Table
    nodes: Table | None = None
    undirected: Mask | None = None  # The link rows whose cost holds both ways by the format's own definition.
    name_of_id: Mapping[str, str] = field(default_factory=dict)  # Where nodes have ids besides their names.
    notes: Sequence[str] = ()


def tidied(cells: pl.DataFrame) -> pl.DataFrame:
    """Text `cells` in the form that a `Table` holds."""
    stripped = cells.select(pl.all().str.strip_chars())
    return stripped.select(pl.when(pl.all().str.len_bytes() > 0).then(pl.all()))
