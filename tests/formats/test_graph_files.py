import json
import pickle

import networkx
import pytest

from storeplace.formats.reading import read
from tests.formats.files import costs, read_text, refusal, values, written

KEYS = """
<key id="c" for="edge" attr.name="cost"><default>2</default></key>
<key id="r" for="edge" attr.name="reverse_cost"/>
<key id="q" for="node" attr.name="query_rate"><default>5</default></key>
<key id="l" for="node" attr.name="label"/>
"""


def graphml(body, edges="undirected"):
    return f'<graphml>{KEYS}<graph edgedefault="{edges}">{body}</graph></graphml>'


def labelled(*labels):
    nodes = "".join(f'<node id="{n}"><data key="l">{label}</data></node>' for n, label in enumerate(labels))
    return graphml(nodes + "".join(f'<edge source="0" target="{n}"/>' for n in range(1, len(labels))))


@pytest.mark.parametrize("form", ["graphml", "links", "edges"])
@pytest.mark.parametrize("kind", [networkx.Graph, networkx.DiGraph, networkx.MultiDiGraph])
def test_what_networkx_writes_is_read_whatever_the_file_is_called(kind, form):
    graph = kind()
    graph.add_node(1, source_rate=3, store="never", colour="red")
    graph.add_weighted_edges_from([(1, 2, 1.5), (2, 1, 4)])
    if form == "graphml":
        networkx.write_graphml(graph, "network.csv")
    else:
        written("network.csv", json.dumps(networkx.node_link_data(graph, edges=form)))
    network = read("network.csv")
    assert costs(network) == {("1", "2"): 1.5 if graph.is_directed() else 4, ("2", "1"): 4}
    assert values(network, "source_rate") == {"1": 3, "2": 0}
    assert values(network, "store") == {"1": "never", "2": ""}
    assert network.notes == ()


def test_graphml_keeps_orientation_and_applies_defaults():
    network = read_text(
        graphml(
            '<node id="a"/><node id="b"><data key="q">1</data></node><node id="c"/><edge source="b" target="c"/>'
            '<edge source="b" target="a"><data key="c">3</data><data key="r">4</data></edge>'
        ),
        name="net.graphml",
    )
    assert costs(network) == {("b", "a"): 3, ("a", "b"): 4, ("b", "c"): 2, ("c", "b"): 2}
    assert values(network, "query_rate") == {"a": 5, "b": 1, "c": 5}
    origin = pickle.loads(pickle.dumps(network))._data.origin
    assert origin.locate("a", "b") == 'net.graphml, edge 2 ("b" to "a"), attribute reverse_cost'
    assert origin.locate("c", "b") == 'net.graphml, edge 1 ("b" to "c"), attribute cost'


def test_labels_are_shown_and_made_unique():
    network = read_text(labelled("Split", "Hub", "Hub", "", "Hub (1)"))
    assert network.nodes == ("3", "Hub (1)", "Hub (1) (1)", "Hub (2)", "Split")
    assert "2 nodes share labels" in network.notes[0]


@pytest.mark.parametrize("rows", ["Split,7\n0,8\n", "0,7\n1,8\n"], ids=["labels", "ids"])
def test_a_nodes_file_overrides_attributes_by_label_or_by_id(rows):
    network = read_text(labelled("Split", "0", "Pula"), "node,query_rate\n" + rows, query_rate=9)
    assert values(network, "query_rate") == {"Split": 7, "0": 8, "Pula": 5}


def test_an_undeclared_node_is_added_and_an_isolated_one_is_kept():
    network = read_text(graphml('<node id="a"/><node id="alone"/><edge source="a" target="b"/>'))
    assert network.nodes == ("a", "alone", "b")
    assert 'added 1 node that only edges mention: "b"' in network.notes[0]


def test_json_nodes_without_ids_go_by_position():
    text = '{"nodes": [{"name": "a"}, {"name": "b"}], "links": [{"source": 1, "target": 0, "cost": 2}]}'
    assert costs(read_text(text)) == {("a", "b"): 2, ("b", "a"): 2}


def test_json_ids_stay_as_typed():
    assert read_text('{"links": [{"source": 1.50, "target": [0, 1]}]}').nodes == ("(0, 1)", "1.50")


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (graphml('<node id="a"><data key="q">-1</data></node>'), ', node "a", attribute query_rate: -1 is negative'),
        (graphml('<node id="a"/><node id="a"/>'), ': more than one node has the id "a"'),
        (graphml('<edge source="a"/>'), ", edge 1: it has no target"),
        (graphml(""), ": there are no links"),
        (graphml("<hyperedge/>"), ": a hyperedge"),
        ("<graphml><graph/><graph/></graphml>", ": the file holds 2 graphs"),
        ("<graphml><graph>", ": this is not valid XML"),
        ("<html/>", ': this XML starts with "html"'),
        ('<!DOCTYPE graphml [<!ENTITY a "b">]><graphml>&a;</graphml>', ": XML entities are not expanded"),
        ('{"links": [', ", line 1, column 12: this is not valid JSON"),
        ("[1, 2]", ': the JSON has no "links" or "edges"'),
        ('{"links": [["a", "b"]]}', ': "links" is not a list of objects'),
        ('{"links": [{"source": "a"}]}', ', edge 1: it has no "target"'),
        ('{"links": [{"source": 1, "target": 2, "cost": true}]}', ', edge 1 ("1" to "2"), attribute cost: "true" is'),
        ('{"links": [{"source": 1, "target": 2, "cost": NaN}]}', ', edge 1 ("1" to "2"), attribute cost: NaN is'),
        (
            '{"links": [{"source": 1, "target": 2, "cost": 1}, {"source": 2, "target": 3}]}',
            ', edge 2 ("2" to "3"), attribute cost: no cost is given',
        ),
        pytest.param("[" * 100_000, ": the JSON is nested too deeply", id="deep"),
    ],
)
def test_a_refusal_says_where_and_what(text, message):
    assert refusal(text, name="net").startswith("net" + message)


def test_an_accent_matches_however_it_is_stored():
    split = "Ko\u0308ln"
    graph = json.dumps({"links": [{"source": split, "target": "Bonn"}]})
    network = read_text(graph, "node,query_rate\nKöln,3\n", source={split: 2})
    assert values(network, "query_rate")["Köln"] == 3
    assert values(network, "source_rate")["Köln"] == 2
