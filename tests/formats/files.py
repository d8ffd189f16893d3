"""Writing small input files, and seeing what `read` made of them."""

from pathlib import Path

import pytest

from storeplace import InputError
from storeplace.formats.reading import read


def written(name, content):
    Path(name).write_bytes(content if isinstance(content, bytes) else content.encode())
    return name


def read_text(network, nodes=None, name="links.csv", **rates):
    return read(written(name, network), None if nodes is None else written("nodes.csv", nodes), **rates)


def refusal(network, nodes=None, name="links.csv", **rates):
    with pytest.raises(InputError) as raised:
        read_text(network, nodes, name, **rates)
    return str(raised.value)


def costs(network):
    return {(tail, head): cost for tail, head, cost in network.to_networkx().edges(data="cost")}


def values(network, field):
    return dict(network.to_networkx().nodes(data=field))
