"""Node-link JSON, as NetworkX and D3 write it."""

import json
from typing import Any

from storeplace.formats.graphs import Edge, Node, graph_tables
from storeplace.formats.source import Source
from storeplace.formats.tables import NetworkTables
from storeplace.model.errors import InputError
from storeplace.model.wording import quoted

_SHAPE = '{"nodes": [{"id": "a"}, {"id": "b"}], "links": [{"source": "a", "target": "b", "cost": 1}]}'


def recognises(source: Source) -> bool:
    return source.head.startswith((b"{", b"["))


def parse(source: Source) -> NetworkTables:
    try:
        # Numbers stay text, so that ids stay as typed and costs take the same path as in any other format.
        document = json.loads(source.utf8(), parse_int=str, parse_float=str, parse_constant=str)
        return _tables(document, source.name)
    except json.JSONDecodeError as error:
        raise InputError(
            f"{source.name}, line {error.lineno}, column {error.colno}: this is not valid JSON ({error.msg}). "
            "Correct it or export it again."
        ) from None
    except RecursionError:
        raise InputError(f"{source.name}: the JSON is nested too deeply. Write it like {_SHAPE}.") from None


def _tables(document: Any, file: str) -> NetworkTables:
    keys = [key for key in ("links", "edges") if isinstance(document, dict) and key in document]
    if not keys:
        raise InputError(f'{file}: the JSON has no "links" or "edges". Write it like {_SHAPE}.')
    if sum(bool(document[key]) for key in keys) > 1:
        raise InputError(f'{file}: the JSON has both "links" and "edges". Keep one.')
    node_records = _records(document, "nodes", file)
    edge_records = _records(document, next((key for key in keys if document[key]), keys[0]), file)

    def required(record: dict[str, str], key: str, kind: str, position: int) -> str:
        if value := record.get(key, "").strip():
            return value
        raise InputError(f'{file}, {kind} {position}: it has no "{key}". Write the file like {_SHAPE}.')

    undirected = document.get("directed") is False
    edges = [
        Edge(required(edge, "source", "edge", position), required(edge, "target", "edge", position), edge, undirected)
        for position, edge in enumerate(edge_records, 1)
    ]
    if node_records and not any("id" in node for node in node_records):
        return graph_tables(file, _nodes_without_ids(node_records, edges, file), edges)
    nodes = [Node(required(node, "id", "node", position), node) for position, node in enumerate(node_records, 1)]
    return graph_tables(file, nodes, edges)


def _nodes_without_ids(records: list[dict[str, str]], edges: list[Edge], file: str) -> list[Node]:
    """D3's older form, in which edges give the position of a node in the list."""
    nodes = [Node(str(index), {"label": node.get("name", "")} | node) for index, node in enumerate(records)]
    ends = {end for edge in edges for end in (edge.source, edge.target)}
    if unknown := ends - {node.id for node in nodes}:
        raise InputError(f'{file}: an edge mentions {quoted(min(unknown))}, but no node has an "id". Give each one.')
    return nodes


def _records(document: dict[str, Any], key: str, file: str) -> list[dict[str, str]]:
    records = document.get(key, [])
    if not isinstance(records, list) or not all(isinstance(record, dict) for record in records):
        raise InputError(f'{file}: "{key}" is not a list of objects. Write the file like {_SHAPE}.')
    return [{_text(name): _text(value) for name, value in record.items() if value is not None} for record in records]


def _text(value: object) -> str:
    if isinstance(value, list):
        return f"({', '.join(map(_text, value))})"  # NetworkX writes a tuple node as a list.
    text = value if isinstance(value, str) else json.dumps(value)
    # JSON can spell half a surrogate pair, which UTF-8 cannot hold.
    return text.encode(errors="backslashreplace").decode()
