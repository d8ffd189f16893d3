"""`read`: a network from files."""

from os import PathLike

from storeplace.model.network import Network
from storeplace.model.values import checked_number


def read(
    network: str | PathLike[str],
    nodes: str | PathLike[str] | None = None,
    *,
    source_rate: float | None = None,
    query_rate: float | None = None,
) -> Network:
    r"""Read a network from a CSV, GraphML or node-link JSON file. The content decides the format, not the name.

    Links carry `cost` and `reverse_cost`. A link given once costs the same both ways, of parallel links the
    cheapest in each direction counts, and without costs each hop costs 1. `Network.notes` lists each such
    assumption. Node names are text: `1` and `01` are two nodes.

    Parameters
    ----------
    network : str or path
        A CSV file with the columns `from`, `to`, `cost` and `reverse_cost`, or a graph file whose edges and
        nodes carry the columns as attributes.
    nodes : str or path, optional
        A CSV file with the column `node` and any of `source_rate`, `query_rate`, `storage_cost`, `store` and
        `capacity`. Its values override a graph file's.
    source_rate, query_rate : float, optional
        The rate of every node for which the files give none.

    Returns
    -------
    Network
        Up to 200,000 links, its nodes are sorted by name, so the order of the rows cannot change a plan.

    Raises
    ------
    InputError
        If a file is missing, empty or malformed, a value is negative or not a number, or the nodes file gives
        rates to a node that is not in the network. The message names the file, the row and the column.

    Examples
    --------
    >>> import pathlib, tempfile
    >>> with tempfile.TemporaryDirectory() as folder:
    ...     links = pathlib.Path(folder, "links.csv")
    ...     _ = links.write_text("from,to,cost\nhub,edge,2\n")
    ...     network = read(links, source_rate=0.2, query_rate=1)
    >>> network.nodes
    ('edge', 'hub')
    """
    # These load Polars, which `import storeplace` should not wait for.
    from storeplace.formats.assembly import assemble
    from storeplace.formats.recognition import parse_network, parse_nodes
    from storeplace.formats.source import load

    rates = {"source_rate": source_rate, "query_rate": query_rate}
    fallback_rates = {field: checked_number(rate, field, field) for field, rate in rates.items() if rate is not None}
    tables = parse_network(load(network))
    return Network(assemble(tables, None if nodes is None else parse_nodes(load(nodes)), fallback_rates))
