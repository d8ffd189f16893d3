"""Random networks, written in every form by other libraries, read back as the same network."""

import csv
import gzip
import io
import json
import math
import random
from pathlib import Path

import networkx as nx
import pandas as pd
import polars as pl
import pytest
import xlsxwriter

import storeplace
from tests.formats.files import costs, values

NAMES = [
    "1",
    "01",
    "1.0",
    "NA",
    "null",
    "nan",
    "Köln",
    "a b",
    "x,y",
    "p;q",
    'say "hi"',
    "<&>",
    "=1+1",
    "é",
    "[b]",
    "true",
]
LINK_HEADER, NODE_HEADER = ["from", "to", "cost", "reverse_cost"], ["node", "source_rate", "query_rate"]


class Sample:
    def __init__(self, seed):
        self.random = rng = random.Random(seed)
        self.names = rng.sample(NAMES, rng.randint(3, 9))
        pairs = {(rng.randrange(high), high) for high in range(1, len(self.names)) for _ in range(2)}
        self.links = [[self.names[low], self.names[high], self.cost(), self.cost()] for low, high in sorted(pairs)]
        self.nodes = [[name, rng.choice([0.0, 0.25, 3.0]), rng.choice([0.0, 1.5, 12.0])] for name in self.names]
        self.channels = {(a, b): cost for a, b, cost, _ in self.links} | {(b, a): cost for a, b, _, cost in self.links}

    def cost(self):
        return self.random.choice([0.0, 1.0, 2.5, 0.75, 1e-6, 1e15, 12.25, math.inf])

    def graph(self):
        graph = nx.DiGraph()
        for name, source_rate, query_rate in self.nodes:
            graph.add_node(name, source_rate=source_rate, query_rate=query_rate)
        graph.add_weighted_edges_from(((*ends, cost) for ends, cost in self.channels.items()), weight="cost")
        return graph

    def frames(self, make):
        tables = (LINK_HEADER, self.links), (NODE_HEADER, self.nodes)
        return [make(dict(zip(header, map(list, zip(*rows, strict=True)), strict=True))) for header, rows in tables]


def table(name, rows, delimiter=",", encoding="utf-8", point="."):
    text = io.StringIO()
    spelt = [[cell if isinstance(cell, str) else repr(cell).replace(".", point) for cell in row] for row in rows]
    csv.writer(text, delimiter=delimiter).writerows(spelt)
    Path(name).write_bytes(text.getvalue().encode(encoding))
    return name


def tables(sample, **style):
    return table("links", [LINK_HEADER, *sample.links], **style), table("nodes", [NODE_HEADER, *sample.nodes], **style)


def gzipped(sample):
    for name in (names := tables(sample)):
        Path(name).write_bytes(gzip.compress(Path(name).read_bytes()))
    return names


def one_row_per_direction(sample):
    rows = [[*ends, cost] for ends, cost in sample.channels.items()]
    sample.random.shuffle(rows)
    return table("directed", [["SRC", "Dest", "weight"], *rows]), tables(sample)[1]


def matrix(sample):
    columns = sample.random.sample(sample.names, len(sample.names))
    rows = [[tail, *(sample.channels.get((tail, head), "") for head in columns)] for tail in sample.names]
    return table("matrix", [["", *columns], *rows]), tables(sample)[1]


def workbook(sample):
    with xlsxwriter.Workbook("book", {"strings_to_formulas": False}) as book:
        for title, rows in (("Links", [LINK_HEADER, *sample.links]), ("Nodes", [NODE_HEADER, *sample.nodes])):
            sheet = book.add_worksheet(title)
            for number, row in enumerate(rows):
                sheet.write_row(number, 0, ["inf" if cell == math.inf else cell for cell in row])
    return ("book",)


def parquet(sample):
    for name, frame in zip(("links", "nodes"), sample.frames(pl.DataFrame), strict=True):
        frame.write_parquet(name)
    return "links", "nodes"


def graph_file(write):
    def form(sample):
        write(sample.graph(), "graph")
        return ("graph",)

    return form


def node_link(key):
    return graph_file(lambda graph, name: Path(name).write_text(json.dumps(nx.node_link_data(graph, edges=key))))


FORMS = {
    "csv": tables,
    "tsv": lambda sample: tables(sample, delimiter="\t"),
    "utf-16": lambda sample: tables(sample, delimiter="\t", encoding="utf-16"),
    "byte-order mark": lambda sample: tables(sample, encoding="utf-8-sig"),
    "german": lambda sample: tables(sample, delimiter=";", encoding="cp1252", point=","),
    "gzip": gzipped,
    "one row per direction": one_row_per_direction,
    "matrix": matrix,
    "xlsx": workbook,
    "parquet": parquet,
    "polars": lambda sample: sample.frames(pl.DataFrame),
    "pandas": lambda sample: sample.frames(pd.DataFrame),
    "gml": graph_file(nx.write_gml),
    "graphml": graph_file(nx.write_graphml),
    "node-link links": node_link("links"),
    "node-link edges": node_link("edges"),
}


@pytest.mark.parametrize("form", FORMS)
def test_a_random_network_reads_back_the_same(form):
    for seed in range(20):
        sample = Sample(seed)
        network = storeplace.read(*FORMS[form](sample))
        expected = sample.channels
        if form == "matrix":  # There, inf both ways is how people write "no link".
            expected = {ends: cost for ends, cost in expected.items() if min(cost, expected[ends[::-1]]) < math.inf}
        assert costs(network) == expected, seed
        assert values(network, "source_rate") == {name: rate for name, rate, _ in sample.nodes}, seed
        assert values(network, "query_rate") == {name: rate for name, _, rate in sample.nodes}, seed
