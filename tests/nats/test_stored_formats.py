"""What format 1 put on users' servers and disks must keep its meaning."""

import json
import math

import pytest

from storeplace import InputError
from storeplace.nats.node_files import AgentFile, StreamsFile, read_node_file
from storeplace.nats.streams import mirror_stream, origin_stream
from storeplace.protocol.rules import Facts

SERVER = {"url": "tls://hub.example:4222", "tls": {"ca": "ca.pem", "cert": "client.pem", "key": "client.key"}}
AGENT = {
    "format": 1,
    "node": "hub",
    "server": SERVER,
    "source_rate": 2.0,
    "query_rate": 5.0,
    "links": [{"neighbour": "Desk 1", "cost": 3.0, "reverse_cost": None}],
    "result_size": 1.0,
    "query_size": 0.0,
    "retention_seconds": None,
}
STREAMS = [
    {"name": "readings-hub", "subjects": ["storeplace.data.hub", "storeplace.data.hub.>"], "max_age": 0},
    {
        "name": "readings-sensor",
        "mirror": {
            "name": "readings-sensor",
            "external": {"api": "$JS.sensor.API"},
            "consumer": {"name": "to-hub", "deliver_subject": "storeplace.feed.hub.sensor.sensor"},
        },
        "max_age": 60_000_000_000,
    },
]


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_files_of_format_1_open(tmp_path, encoding):
    (path := tmp_path / "file.json").write_text(json.dumps(AGENT), encoding)
    assert read_node_file(path, AgentFile).facts == Facts("hub", 2, 5, {"Desk 1": (3, math.inf)})
    path.write_text(json.dumps({"format": 1, "node": "hub", "server": SERVER, "streams": STREAMS}), encoding)
    made = [origin_stream("hub", None), mirror_stream("sensor", "hub", "$JS.sensor.API", 60, "sensor")]
    assert read_node_file(path, StreamsFile).streams == made


@pytest.mark.parametrize(
    ("change", "complaint"),
    [
        ({"format": 2}, "format"),
        ({"query_rat": 1}, "unknown field `query_rat`"),
        ({"source_rate": "many"}, "source_rate"),
        ({"links": AGENT["links"] * 2}, "named twice"),
    ],
)
def test_a_faulty_file_is_refused_with_the_place(tmp_path, change, complaint):
    (path := tmp_path / "agent.json").write_text(json.dumps(AGENT | change))
    with pytest.raises(InputError, match=f"agent.json: .*{complaint}"):
        read_node_file(path, AgentFile)
