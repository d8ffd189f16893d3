"""Which column of a table means what, and the checked values in it."""

from collections.abc import Mapping
from dataclasses import dataclass

import numpy as np
import polars as pl

from storeplace.formats.tables import Places, Table
from storeplace.model.arrays import Floats
from storeplace.model.data import STORE_WORDS
from storeplace.model.errors import InputError
from storeplace.model.values import check_values, expectation
from storeplace.model.wording import listed, quoted, suggestion


@dataclass(frozen=True)
class Schema:
    """The fields of one kind of table."""

    names: Mapping[str, tuple[str, ...]]  # Each required field, with its headings in order of preference.
    values: Mapping[str, tuple[str, ...]]  # The same for the optional fields.
    example: str


LINKS = Schema(
    names={"from": ("from", "source", "src"), "to": ("to", "target", "dst", "dest")},
    values={"cost": ("cost", "weight"), "reverse_cost": ("reverse_cost",)},
    example="from,to,cost,reverse_cost",
)
NODES = Schema(
    names={"node": ("node", "id", "name")},
    values={field: (field,) for field in ("source_rate", "query_rate", "storage_cost", "store", "capacity")},
    example="node,source_rate,query_rate",
)


@dataclass(frozen=True, eq=False)
class Fields:
    """A table's columns by their meaning."""

    columns: Mapping[str, pl.Series]
    places: Places
    notes: list[str]

    def where(self, field: str, row: int) -> str:
        return self.places.of_cell(row, self.columns[field].name)

    def names(self, field: str) -> pl.Series:
        """The node names in a column, none of them blank."""
        column = self.columns[field]
        if column.has_nulls():
            raise InputError(f"{self.where(field, _first(column.is_null()))}: the name is blank. Name a node.")
        return column

    def numbers(self, field: str) -> Floats:
        """The checked numbers in a column, with NaN for a blank."""
        column = self.columns[field]
        parsed = column.cast(pl.Float64, strict=False)
        if parsed.null_count() > column.null_count():
            self._refuse(field, parsed.is_null() & column.is_not_null(), f"is not a number. {expectation(field)}")
        values = parsed.fill_null(0.0).to_numpy()
        if np.isinf(values).any() and (overflowed := parsed.is_infinite() & ~column.str.contains("(?i)inf")).any():
            self._refuse(field, overflowed, f"is too large. {expectation(field)}")
        check_values(values, field, lambda row: self.where(field, row))
        return parsed.abs().to_numpy(writable=True)  # A plan should not show a typed "-0".

    def store_codes(self) -> Floats:
        """The `Store` of each row, with NaN for a blank."""
        column = self.columns["store"]
        choices = {word: float(code) for word, code in STORE_WORDS.items()}
        codes = column.str.to_lowercase().replace_strict(choices, default=None, return_dtype=pl.Float64)
        if (unknown := codes.is_null() & column.is_not_null()).any():
            self._refuse("store", unknown, 'is not a choice. Give "always" or "never", or leave it blank.')
        return codes.to_numpy()

    def _refuse(self, field: str, faulty: pl.Series, complaint: str) -> None:
        row = _first(faulty)
        raise InputError(f"{self.where(field, row)}: {quoted(self.columns[field][row])} {complaint}")


def folded(heading: str) -> str:
    """`heading` as it is compared, so that "Source Rate" is source_rate."""
    return "_".join(heading.casefold().replace("-", " ").split())


def fields_of(table: Table, schema: Schema) -> Fields:
    """The columns of `table` that `schema` knows, with notes about the others."""
    places = table.places
    by_heading: dict[str, list[pl.Series]] = {}
    for column in table.columns:
        by_heading.setdefault(folded(column.name), []).append(column)

    chosen = {}
    for field, headings in {**schema.names, **schema.values}.items():
        if matches := next((by_heading.pop(heading) for heading in headings if heading in by_heading), None):
            if len(matches) > 1:
                raise InputError(
                    f"{places.file}: the {places.column_noun} {quoted(matches[0].name)} appears more than once. "
                    "Keep one."
                )
            chosen[field] = matches[0]
        elif field in schema.names:
            raise InputError(
                f"{places.file}: no column is called {' or '.join(headings)}; the first row has "
                f"{listed([column.name for column in table.columns], 6)}. "
                f"Start with a header such as {schema.example}, separated by commas."
            )
    unused = [column.name for columns in by_heading.values() for column in columns]
    return Fields(chosen, places, _unused_notes(table, unused, schema, chosen))


def _unused_notes(table: Table, unused: list[str], schema: Schema, chosen: Mapping[str, pl.Series]) -> list[str]:
    """One note for each heading that looks like a missing field, and one for all the rest."""
    file, noun = table.places.file, table.places.column_noun
    missing = [heading for field, headings in schema.values.items() if field not in chosen for heading in headings]
    hints = {heading: suggestion(folded(heading), missing) for heading in unused}
    notes = [f"{file}: the {noun} {quoted(heading)} is not used.{hint}" for heading, hint in hints.items() if hint]
    others = [heading for heading, hint in hints.items() if not hint]
    if others and not table.expects_extras:
        subject = f"{noun} {quoted(others[0])} is" if len(others) == 1 else f"{noun}s {listed(others, 6)} are"
        notes.append(f"{file}: the {subject} not used.")
    return notes


def _first(mask: pl.Series) -> int:
    return int(mask.arg_true()[0])
