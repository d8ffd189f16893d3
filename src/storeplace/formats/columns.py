"""Which column of a table means what, and the checked values in it."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np
import polars as pl

from storeplace.formats.headings import LINKS, NODES, Schema, folded, heading_key, is_misspelling
from storeplace.formats.numerals import as_text, with_points
from storeplace.formats.tables import Places, Table
from storeplace.model.arrays import Floats
from storeplace.model.data import STORE_WORDS
from storeplace.model.errors import InputError
from storeplace.model.values import check_values, expectation
from storeplace.model.wording import listed, quoted, suggestion

__all__ = ["LINKS", "NODES", "Fields", "fields_of", "folded"]

_SHARE = "Give a fraction from 0 to 1, or a percentage with its sign, such as 85%."


@dataclass(frozen=True, eq=False)
class Fields:
    """A table's columns by their meaning. Where pdr alone prices the links, it is also the column for cost."""

    columns: Mapping[str, pl.Series]
    places: Places
    notes: list[str]
    expects_decimal_commas: bool = False

    def where(self, field: str, row: int) -> str:
        return self.places.of_cell(row, self.columns[field].name)

    def names(self, field: str) -> pl.Series:
        """The node names in a column, none of them blank."""
        column = self.columns[field]
        if column.dtype != pl.String:
            column = as_text(column.fill_nan(None))
        if column.has_nulls():
            raise InputError(f"{self.where(field, _first(column.is_null()))}: the name is blank. Name a node.")
        return column

    def numbers(self, field: str) -> Floats:
        """The checked numbers in a column, with NaN for a blank."""
        column = self.columns[field]
        parsed = column.cast(pl.Float64, strict=False)
        if column.dtype == pl.String and (self.expects_decimal_commas or parsed.null_count() > column.null_count()):
            parsed = self._in_any_notation(field)
        values = parsed.fill_null(0.0).to_numpy()
        if np.isinf(values).any():
            overflowed = parsed.is_infinite() & ~as_text(column).str.contains("(?i)inf|∞")
            self._refuse_any(field, overflowed, f"is too large. {expectation(field)}")
        check_values(values, field, lambda row: self.where(field, row))
        return parsed.abs().to_numpy(writable=True)  # A plan should not show a typed "-0".

    def shares(self, field: str) -> Floats:
        """The fractions or percentages in a column, as fractions, with NaN for a blank."""
        column = as_text(self.columns[field])
        percent = column.str.ends_with("%").fill_null(False).to_numpy() | ("%" in column.name)
        parsed = _signed(column.str.strip_suffix("%").str.strip_chars_end())
        self._refuse_any(field, parsed.fill_nan(None).is_null() & column.is_not_null(), f"is not a number. {_SHARE}")
        values: Floats = parsed.to_numpy() / np.where(percent, 100, 1)
        self._refuse_any(field, pl.Series((values < 0) | (values > 1)), f"is out of range. {_SHARE}")
        return np.abs(values)

    def coordinates(self, field: str) -> Floats:
        """The signed numbers in a column, with NaN for a cell that is blank or unreadable."""
        values = _signed(self.columns[field]).to_numpy()
        return np.where(np.isfinite(values), values, np.nan)

    def store_codes(self) -> Floats:
        """The `Store` of each row, with NaN for a blank."""
        column = as_text(self.columns["store"])
        choices = {word: float(code) for word, code in STORE_WORDS.items()}
        codes = column.str.to_lowercase().replace_strict(choices, default=None, return_dtype=pl.Float64)
        unknown = codes.is_null() & column.is_not_null()
        self._refuse_any("store", unknown, 'is not a choice. Give "always" or "never", or leave it blank.')
        return codes.to_numpy()

    def _in_any_notation(self, field: str) -> pl.Series:
        column = self.columns[field]
        numeric = [
            cells for name, cells in self.columns.items() if name not in (*LINKS.names, *NODES.names, *NODES.texts)
        ]
        plain, unclear = with_points(column, numeric, expects_commas=self.expects_decimal_commas)
        parsed = plain.cast(pl.Float64, strict=False)
        self._refuse_any(field, parsed.is_null() & column.is_not_null(), f"is not a number. {expectation(field)}")
        if unclear.any():
            typed = column[_first(unclear)]
            whole = typed.replace(".", "").replace(",", "")
            self._refuse_any(
                field, unclear, f"is ambiguous: its mark may set off decimals or thousands. Write {typed}0 or {whole}."
            )
        return parsed

    def _refuse_any(self, field: str, faulty: pl.Series, complaint: str) -> None:
        if faulty.any():
            row = _first(faulty)
            raise InputError(f"{self.where(field, row)}: {quoted(as_text(self.columns[field])[row])} {complaint}")


def fields_of(table: Table, schema: Schema, cost_column: str | None = None) -> Fields:
    """The columns of `table` that `schema` knows, with notes about the others.

    `cost_column` is the heading to use for cost. The way back is then in that heading with reverse_ before it.
    """
    wanted = dict(schema.headings)
    unused = list(table.columns)
    chosen = {}
    if cost_column is not None:
        chosen["cost"] = picked = _cost_column(table, cost_column)
        unused = [column for column in unused if column is not picked]
        del wanted["cost"]
        wanted["reverse_cost"] = (f"reverse_{picked.name}",)
        if heading_key(picked.name) == "pdr":
            chosen["pdr"] = picked
            del wanted["pdr"], wanted["reverse_cost"]
    for field, headings in wanted.items():
        matches = next(filter(None, (_called(heading, unused) for heading in headings)), [])
        if len(matches) > 1 and field not in schema.coordinates:
            raise _repeated(table.places, matches[0])
        if matches:
            chosen[field] = matches[0]
            unused = [column for column in unused if column is not matches[0]]
    if missing := [field for field in schema.names if field not in chosen]:
        raise _missing(table, schema.names[missing[0]], schema, unused)

    absent = [heading for field in schema.values if field not in chosen for heading in wanted.get(field, ())]
    if cost_column is not None and any(folded(column.name).startswith("reverse_") for column in unused):
        absent = [heading for heading in absent if heading == "pdr"]  # reverse_km is no slip for reverse_ms.
    notes = [*table.notes, *_unused_notes(table, [column.name for column in unused], absent)]
    if "pdr" in chosen:
        cost = chosen.setdefault("cost", chosen["pdr"])
        formula = "1 / pdr, its" if cost is chosen["pdr"] else f"{quoted(cost.name)} / pdr, to pay for its"
        notes.append(f"{table.places.file}: each channel costs {formula} expected number of transmissions.")
    return Fields(chosen, table.places, notes, table.expects_decimal_commas or _has_commas(chosen, schema))


def _has_commas(chosen: Mapping[str, pl.Series], schema: Schema) -> bool:
    """Whether some column of numbers uses commas, which casts doubt on the points in the others."""
    texts = [chosen[field] for field in schema.values if field in chosen and chosen[field].dtype == pl.String]
    return any(column.head(1000).str.contains(r"^\d+,\d+$").any() for column in texts)


def _called(heading: str, columns: Sequence[pl.Series]) -> list[pl.Series]:
    """The columns with just this heading, or else those that add a unit or space it differently."""
    exact = [column for column in columns if folded(column.name) == folded(heading)]
    return exact or [column for column in columns if heading_key(column.name) == heading_key(heading)]


def _cost_column(table: Table, heading: str) -> pl.Series:
    file, noun = table.places.file, table.places.column_noun
    if not table.has_headings:
        raise InputError(f"{file}: --cost-column picks a column by its heading, but none has one. Leave it out.")
    ends = [_called(name, table.columns) for names in LINKS.names.values() for name in names]
    choices = [column for column in table.columns if not any(column is end for found in ends for end in found)]
    matches = _called(heading, choices)
    if len(matches) > 1:
        raise _repeated(table.places, matches[0])
    if not matches:
        names = [column.name for column in choices]
        way_out = suggestion(heading, names) or (f" Choose from {listed(names, 8)}." if names else " Leave it out.")
        raise InputError(f"{file}: --cost-column {quoted(heading)} names no {noun} of link values.{way_out}")
    return matches[0]


def _repeated(places: Places, column: pl.Series) -> InputError:
    return InputError(
        f"{places.file}: the {places.column_noun} {quoted(column.name)} appears more than once. Keep one."
    )


def _missing(table: Table, headings: Sequence[str], schema: Schema, unused: Sequence[pl.Series]) -> InputError:
    slips = (
        f"Rename {quoted(column.name)} to {known}, if that is what it means."
        for column in unused
        for known in headings
        if is_misspelling(column.name, known)
    )
    return InputError(
        f"{table.places.file}: no column is called {' or '.join(headings)}; the first row has "
        f"{listed([column.name for column in table.columns], 6)}. "
        + next(slips, f"Start with a header such as {schema.example}.")
    )


def _unused_notes(table: Table, unused: list[str], absent: list[str]) -> list[str]:
    """A note for each heading that resembles an `absent` one, and one for the rest. A misspelt column is refused."""
    file, noun = table.places.file, table.places.column_noun
    slips = {typed: known for typed in unused for known in reversed(absent) if is_misspelling(typed, known)}
    if table.expects_extras:
        return [
            f"{file}: the {noun} {quoted(typed)} is not used. Did you mean {quoted(known)}?"
            for typed, known in slips.items()
        ]
    for typed, known in slips.items():
        raise InputError(
            f"{file}: the {noun} {quoted(typed)} is not known. Did you mean {quoted(known)}? "
            "Correct the heading, or give it a quite different one to have it ignored."
        )
    if not unused:
        return []
    subject = f"{noun} {quoted(unused[0])} is" if len(unused) == 1 else f"{noun}s {listed(unused, 6)} are"
    offer = " --cost-column takes the costs from any column." if {"cost", "pdr"} <= set(absent) else ""
    return [f"{file}: the {subject} not used.{offer}"]


def _signed(column: pl.Series) -> pl.Series:
    """Numbers too small to have thousands, so that any comma is a decimal one. Null where a cell is unreadable."""
    if column.dtype == pl.String:
        column = column.str.replace_many([",", "−"], [".", "-"])
    return column.cast(pl.Float64, strict=False)


def _first(mask: pl.Series) -> int:
    return int(mask.arg_true()[0])
