"""The one path from any format's tables to a network."""

from collections.abc import Mapping

import polars as pl

from storeplace.formats.columns import LINKS, NODES, Fields, fields_of
from storeplace.formats.link_rows import RowOrigin, links_of, row_costs
from storeplace.formats.node_rows import check_strangers, node_rows, node_values
from storeplace.formats.numbering import number_nodes
from storeplace.formats.tables import NetworkTables, Table
from storeplace.model.data import NetworkData
from storeplace.model.errors import InputError
from storeplace.model.links import Links

# Sorting makes plans independent of row order, but beyond this it would take longer than planning.
MOST_LINKS_TO_SORT = 200_000


def assemble(tables: NetworkTables, nodes_file: Table | None, fallback_rates: Mapping[str, float]) -> NetworkData:
    """The checked network that `tables` describe, with node values from `nodes_file` on top."""
    link_fields = fields_of(tables.links, LINKS)
    declared = None if tables.nodes is None else fields_of(tables.nodes, NODES)
    listed = None if nodes_file is None else fields_of(nodes_file, NODES)

    tails, heads = link_fields.names("from"), link_fields.names("to")
    costs = row_costs(link_fields, tables.undirected)
    listed_names = _listed_names(listed, tables.name_of_id)
    declared_names = tails.clear() if declared is None else declared.names("node")
    if tails.is_empty() and len(declared_names) != 1:
        if len(declared_names) or len(listed_names) != 1:
            raise InputError(
                f"{link_fields.places.file}: there are no links. Add some; only a single node can do without."
            )
        declared_names = listed_names

    in_order = len(tails) <= MOST_LINKS_TO_SORT
    names, (declared_numbers, tail, head), listed_numbers = number_nodes(
        [declared_names, tails, heads], listed_names, by_name=in_order
    )
    rows = Links(tail, head, *costs)
    links, link_notes = links_of(rows, names, priced="cost" in link_fields.columns, in_order=in_order)
    notes = [*tables.notes, *link_fields.notes, *link_notes]

    node_tables = []
    for fields, numbers in ((declared, declared_numbers), (listed, listed_numbers)):
        if fields is not None and len(fields.columns["node"]):
            node_tables.append(node_rows(fields, numbers))
            notes += fields.notes + check_strangers(node_tables[-1], names)
    return NetworkData(
        names=names,
        links=links,
        origin=RowOrigin.of(link_fields, names, rows),
        notes=tuple(notes),
        **node_values(node_tables, fallback_rates, len(names)),
    )


def _listed_names(listed: Fields | None, name_of_id: Mapping[str, str]) -> pl.Series:
    """The nodes that a nodes file lists, which may go by a graph's ids instead of its labels.

    The choice holds for the whole file: one node's label can be another's id, so choosing row by row could misread.
    """
    if listed is None:
        return pl.Series(dtype=pl.String)
    names = listed.names("node")
    if not name_of_id:
        return names
    typed = set(names)
    uses_ids = len(typed.intersection(name_of_id)) > len(typed.intersection(name_of_id.values()))
    return names.replace(dict(name_of_id)) if uses_ids else names
