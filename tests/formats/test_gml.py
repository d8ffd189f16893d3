import networkx
import pytest

from storeplace.formats.reading import read
from tests.formats.files import costs, read_text, refusal, values

PAIR = "node [ id 1 ] node [ id 2 ]"


def gml(body):
    return f"graph [ {body} ]"


def named(label):
    return gml(f'node [ id 1 label {label}\n] node [ id 2 label "~" ] edge [ source 1 target 2 ]')


@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiDiGraph])
def test_what_networkx_writes_is_read(kind):
    graph = kind()
    graph.add_node('Kö "&"', source_rate=3)
    graph.add_weighted_edges_from([('Kö "&"', "b", 1e-7), ("b", 'Kö "&"', 4)])
    networkx.write_gml(graph, "network")
    network = read("network")
    assert costs(network) == {('Kö "&"', "b"): 1e-7 if graph.is_directed() else 4, ("b", 'Kö "&"'): 4}
    assert values(network, "source_rate") == {'Kö "&"': 3, "b": 0}


def test_labels_and_edges_may_repeat_and_an_edge_keeps_its_orientation():
    network = read_text(
        gml(
            'node [ id 1 label "Hub" ] node [ id 2 label "Hub" ] node [ id 3 ] edge [ source 3 target 3 cost 1 ]'
            "edge [ source 2 target 1 key 0 cost 5 ] edge [ source 2 target 1 key 0 cost 2 reverse_cost 7 ]"
            "edge [ source 3 target 1 cost 1 ]"
        )
    )
    one, two = "Hub (1)", "Hub (2)"
    assert costs(network) == {(two, one): 2, (one, two): 5, ("3", one): 1, (one, "3"): 1}


@pytest.mark.parametrize(("typed", "cost"), [("1e-6", 1e-6), ("1E3", 1000), ("+2.", 2), (".5", 0.5), ('"3"', 3)])
def test_a_number_in_any_notation(typed, cost):
    assert costs(read_text(gml(f"{PAIR} edge [ source 1 target 2 cost {typed} ]")))["1", "2"] == cost


def test_ids_stay_as_typed():
    assert read_text(gml('node [ id 01 ] node [ id "1" ] edge [ source 01 target 1 ]')).nodes == ("01", "1")


@pytest.mark.parametrize(
    ("typed", "name"),
    [
        ('"Łódź"', "Łódź"),
        ('"K&ouml;ln &#38; AT&T"', "Köln & AT&T"),
        ('"a # [b"', "a # [b"),
        ('"New\n\n  York"', "New York"),
        (r'"the \"hub\""', 'the "hub"'),
        ('"C:\\"', "C:\\"),
        ("bare", "bare"),
    ],
)
def test_a_label_in_any_spelling(typed, name):
    assert set(read_text(named(typed)).nodes) == {name, "~"}


@pytest.mark.parametrize("encoding", ["utf-8-sig", "utf-16", "cp1252"])
@pytest.mark.parametrize("newline", ["\r\n", "\r"])
def test_comments_and_a_creator_may_come_first(encoding, newline):
    text = '# a 19" rack [\nCreator "igraph"\nVersion 1\n' + named('"Köln"').replace("graph [", "graph\n[")
    assert read_text(text.replace("\n", newline).encode(encoding)).nodes == ("Köln", "~")


@pytest.mark.parametrize(("header", "flag", "back"), [("", "", 1), ("directed 1", "", 4), ("", "directed 1", 4)])
def test_edges_are_undirected_unless_the_graph_or_the_edge_says_otherwise(header, flag, back):
    edges = f"edge [ source 1 target 2 cost 1 {flag} ] edge [ source 2 target 1 cost 4 {flag} ]"
    assert costs(read_text(gml(f"{header} {PAIR} {edges}"))) == {("1", "2"): 1, ("2", "1"): back}


def test_igraph_names_and_values():
    network = read_text(gml('node [ id 0 name "a" ] node [ id 1 name "b" ] edge [ source 0 target 1 value 3 ]'))
    assert costs(network) == {("a", "b"): 3, ("b", "a"): 3}
    assert '"value" is taken as their weight' in network.notes[0]


def test_a_cost_wins_over_a_value():
    assert costs(read_text(gml(f"{PAIR} edge [ source 1 target 2 value 3 Cost 2 ]")))["1", "2"] == 2


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("graph [\nnode [ id 1", ", line 2: this is not valid GML (this [ is never closed)"),
        ("graph [ ]\n]", ", line 2: this is not valid GML (this ] closes nothing)"),
        (gml('\nnode [ label "a ]'), ', line 2: this is not valid GML ("label" has no value'),
        (gml("node [ id 1 2 ]"), ', line 1: this is not valid GML ("2" stands where a key should)'),
        (gml("[ ]"), ", line 1: this is not valid GML (a key is missing before [)"),
        (gml("") * 2, ": the file holds 2 graphs"),
        (gml("node 1"), ': "node" is not followed by a list'),
        (gml('node [ label "a" ]'), ", node 1: it has no id"),
        (gml("edge [ source 1 target 2 target 3 ]"), ", edge 1: it has more than one target"),
        (gml("directed maybe"), ': directed is "maybe"'),
        (gml(f"{PAIR} edge [ source 1 target 2 cost -1 ]"), ', edge 1 ("1" to "2"), attribute cost: -1 is negative'),
    ],
)
def test_a_refusal_says_where_and_what(text, message):
    assert refusal(text, name="net").startswith("net" + message)
