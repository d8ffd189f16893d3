import math

import pytest

from tests.formats.files import read_text, refusal, values

LINKS = "from,to,cost,reverse_cost\ngateway,b,1,2\nb,c,3,4\n"


def test_every_column_is_read_and_blanks_take_defaults():
    network = read_text(LINKS, "ID,source_rate,query_rate,storage_cost,store,capacity\nc,1,2,3,Always,4\nb,,5,,never,")
    assert values(network, "source_rate") == {"b": 0, "c": 1, "gateway": 0}
    assert values(network, "query_rate") == {"b": 5, "c": 2, "gateway": 0}
    assert values(network, "storage_cost") == {"b": 0, "c": 3, "gateway": 0}
    assert values(network, "store") == {"b": "never", "c": "always", "gateway": ""}
    assert values(network, "capacity") == {"b": math.inf, "c": 4, "gateway": math.inf}
    assert network.notes == ()


def test_keywords_fill_in_only_where_the_file_gives_no_rate():
    network = read_text(LINKS, "name,source_rate\nb,0\nc,\n", source_rate=7, query_rate=2)
    assert values(network, "source_rate") == {"b": 0, "c": 7, "gateway": 7}
    assert values(network, "query_rate") == {"b": 2, "c": 2, "gateway": 2}


def test_a_rate_of_zero_counts_as_given_and_a_blank_does_not():
    assert not read_text(LINKS)._data.has_rates
    assert not read_text(LINKS, "node,source_rate,storage_cost\nb,,1\n")._data.has_rates
    assert read_text(LINKS, "node,source_rate\nb,0\n")._data.has_rates
    assert read_text(LINKS, query_rate=0)._data.has_rates


def test_an_idle_node_without_links_is_left_out():
    network = read_text(LINKS, "node,query_rate\nspare,0\nb,1\n")
    assert values(network, "query_rate") == {"b": 1, "c": 0, "gateway": 0}
    assert network.notes == ('nodes.csv: left out 1 node that no link mentions: "spare".',)


def test_a_single_node_needs_no_links():
    assert values(read_text("from,to,cost\n", "node,query_rate\nsolo,2\n"), "query_rate") == {"solo": 2}
    assert "there are no links" in refusal("from,to,cost\n", "node,query_rate\na,2\nb,1\n")


@pytest.mark.parametrize(
    ("nodes", "message"),
    [
        ("node,source_rate\ngatewy,3\n", ', row 2: no link mentions node "gatewy". Did you mean "gateway"?'),
        ("node,store\nb,\nzzz,always\n", ', row 3: no link mentions node "zzz". Add a link to it'),
        ("node,query_rate\nb,1\nc,1\nb,2\n", ', row 4: node "b" is already in row 2.'),
        ("node,query_rate\nb,inf\n", ", row 2, column query_rate: inf is too large."),
        ("node,store\nb,yes\n", ', row 2, column store: "yes" is not a choice.'),
        ("node,query_rate\n,1\n", ", row 2, column node: the name is blank."),
        ("host,query_rate\nb,1\n", ": no column is called node or id or name"),
        ('{"nodes": []}', ": this is not a table."),
    ],
)
def test_a_refusal_says_where_and_what(nodes, message):
    assert refusal(LINKS, nodes).startswith("nodes.csv" + message)


@pytest.mark.parametrize("rate", [-1, math.nan, math.inf, "3"])
def test_a_bad_keyword_is_named(rate):
    assert refusal(LINKS, source_rate=rate).startswith("--source-rate: ")
