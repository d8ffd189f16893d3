"""GraphML files.

NetworkX's reader is not used: it forgets which end of an undirected edge came first, and `reverse_cost` needs that.
"""

from typing import TYPE_CHECKING

from storeplace.formats.graphs import Edge, Node, graph_tables
from storeplace.formats.source import Source
from storeplace.formats.tables import NetworkTables
from storeplace.model.errors import InputError
from storeplace.model.wording import counted, printable, quoted

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element


def recognises(source: Source) -> bool:
    return source.head.startswith(b"<")


def parse(source: Source) -> NetworkTables:
    root = _root(source)
    graphs = root.findall("{*}graph")
    if len(graphs) != 1:
        raise InputError(f"{source.name}: the file holds {counted(len(graphs), 'graph')}. Give a file with one.")
    if root.find(".//{*}hyperedge") is not None:
        raise InputError(f"{source.name}: a hyperedge has no cost per direction. Replace it with edges.")
    key_names = {key.get("id", ""): key.get("attr.name", key.get("id", "")) for key in root.iterfind("{*}key")}
    node_defaults, edge_defaults = _defaults(root, "node", key_names), _defaults(root, "edge", key_names)

    def attributes(element: "Element") -> dict[str, str]:
        keyed = ((data.get("key", ""), data.text or "") for data in element.iterfind("{*}data"))
        return {key_names.get(key, key): text for key, text in keyed}

    def required(element: "Element", name: str, kind: str, position: int) -> str:
        if value := element.get(name, "").strip():
            return value
        raise InputError(f'{source.name}, {kind} {position}: it has no {name}. Add {name}="…" to the element.')

    nodes = [
        Node(required(node, "id", "node", position), node_defaults | attributes(node))
        for position, node in enumerate(root.iterfind(".//{*}node"), 1)
    ]
    edges: list[Edge] = []
    for graph in root.iterfind(".//{*}graph"):
        directed_by_default = "false" if graph.get("edgedefault") == "undirected" else "true"
        for edge in graph.iterfind("{*}edge"):
            tail, head = (required(edge, end, "edge", len(edges) + 1) for end in ("source", "target"))
            undirected = edge.get("directed", directed_by_default) in ("false", "0")
            edges.append(Edge(tail, head, edge_defaults | attributes(edge), undirected))
    return graph_tables(source.name, nodes, edges)


def _root(source: Source) -> "Element":
    from defusedxml import DefusedXmlException, ElementTree

    try:
        root: Element = ElementTree.fromstring(source.content)
    except DefusedXmlException:
        raise InputError(f"{source.name}: XML entities are not expanded. Remove the DOCTYPE that has them.") from None
    except (ElementTree.ParseError, LookupError, ValueError) as error:
        raise InputError(
            f"{source.name}: this is not valid XML ({printable(error)}). Correct it or export it again."
        ) from None
    if (tag := root.tag.rpartition("}")[2]) != "graphml":
        raise InputError(f"{source.name}: this XML starts with {quoted(tag)}, not graphml. Export it as GraphML.")
    return root


def _defaults(root: "Element", kind: str, key_names: dict[str, str]) -> dict[str, str]:
    """The attributes that every node, or every edge, has unless it says otherwise."""
    return {
        key_names[key.get("id", "")]: default
        for key in root.iterfind("{*}key")
        if key.get("for", "all") in (kind, "all") and (default := key.findtext("{*}default"))
    }
