"""Which format a file is in, judged by its content."""

from typing import Any, Protocol

from storeplace.formats import csv_table, graphml, node_link
from storeplace.formats.source import Source, load
from storeplace.formats.tables import NetworkTables, Table
from storeplace.model.errors import InputError


class Format(Protocol):
    """The module of a format that its content gives away."""

    def recognises(self, source: Source, /) -> bool: ...

    def parse(self, source: Source, /) -> NetworkTables: ...


# The first that recognises a file reads it. CSV has no signature, so it takes what is left.
FORMATS: tuple[Format, ...] = (graphml, node_link)


def parse_network(given: Any, format: str | None = None) -> NetworkTables:
    """The tables in a network file of any format."""
    source = given if isinstance(given, Source) else load(given)
    for candidate in FORMATS:
        if candidate.recognises(source):
            return candidate.parse(source)
    return NetworkTables(csv_table.parse_table(source))


def parse_nodes(given: Any) -> Table:
    """The table in a nodes file."""
    source = given if isinstance(given, Source) else load(given)
    if any(candidate.recognises(source) for candidate in FORMATS):
        raise InputError(f"{source.name}: this is not a table. Give the nodes as CSV: node,source_rate,query_rate.")
    return csv_table.parse_table(source)
