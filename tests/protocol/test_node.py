import json
import math
import random
import re
from pathlib import Path

import pytest

from storeplace.model.events import Event
from storeplace.protocol.node import Node, Settings
from storeplace.protocol.rules import Facts, Role, Sizes
from storeplace.protocol.wire import IMPOSSIBLE, MOST_BYTES, MOST_NODES, Message, Statement, decode, encode
from tests.networks import Case
from tests.protocol.checks import settle, started

SETTINGS = Settings(sizes=Sizes())
SENSOR, DESK = Facts("sensor", 2, 0, {"desk": (1, 2)}), Facts("desk", 0, 5, {"sensor": (2, 1)})


def node(facts, epoch=1):
    return Node(facts, SETTINGS, epoch=epoch, now=0)


def changed(**fields):
    message = json.loads(node(SENSOR).poll(0)[0].data)
    return json.dumps(message | fields).encode()


@pytest.mark.parametrize(
    ("sender", "data", "reason"),
    [
        ("stranger", changed(), "not a neighbour"),
        ("sensor", changed(padding="x" * MOST_BYTES), "oversized"),
        ("sensor", changed(version=2), "other version"),
        ("sensor", b'{"version": 2}', "other version"),
        ("sensor", changed(sizes=[1, 0.5]), "other sizes"),
        *(("sensor", data, "malformed") for data in (b"", b"\xff", b"[" * 500, b"{}", changed()[:-1])),
        *(("sensor", changed(statement={"rates": [rate, 1]}), "malformed") for rate in (-1, math.nan, "1", 1e301)),
        ("sensor", changed(statement={"beacon": "me"}), "malformed"),
    ],
)
def test_a_bad_message_is_counted_and_changes_nothing(sender, data, reason):
    desk = node(DESK)
    desk.receive(sender, data, 0)
    desk.poll(0)
    assert (desk.dropped, desk.role) == ({reason: 1}, None)
    desk.receive("sensor", changed(), 0)
    desk.poll(0)
    assert desk.role == Role(True, frozenset(), None)


def test_an_overtaken_message_is_dropped_but_a_new_life_is_heard():
    desk = node(DESK)
    for epoch, serial, rate in [(1, 9, 2), (1, 8, 50), (1, 9, 50)]:
        desk.receive("sensor", changed(epoch=epoch, serial=serial, statement={"rates": [rate, 0]}), 0)
    assert (desk.dropped, desk.peers["sensor"].latest.statement.rates) == ({"stale": 2}, (2, 0))
    desk.receive("sensor", changed(epoch=0, serial=1, statement={"rates": [3, 0]}), 0)
    assert desk.peers["sensor"].latest.statement.rates == (3, 0)


def test_a_link_that_works_one_way_is_down_for_both_ends():
    sensor, desk = node(SENSOR), node(DESK)
    for now in range(8):
        desk.poll(now)
        for outgoing in sensor.poll(now):
            desk.receive("sensor", outgoing.data, now)
    assert sensor.role == desk.role == Role(True, frozenset(), None)
    assert not desk.peers["sensor"].counts


def test_the_longest_message_fits():
    long = 1.2345678901234567e299
    statement = Statement(
        "0" * 17, MOST_NODES, "f" * 16, (long, long), (long, IMPOSSIBLE), (long, "f" * 16), True, True
    )
    message = Message(1, 2**53 - 1, 2**53 - 1, (long, long), False, statement)
    assert decode(encode(message)) == message


def test_the_documented_message_is_what_a_node_sends():
    page = (Path(__file__).parents[2] / "docs/protocol.md").read_text(encoding="utf-8")
    assert json.loads(re.search(r"```json\n(.*?)```", page, re.DOTALL)[1]) == json.loads(changed())


@pytest.mark.parametrize(("threshold", "flaps"), [(0.0, True), (0.1, False)])
def test_a_threshold_ignores_noise_but_not_a_real_change(threshold, flaps):
    simulator = started(Case(links=((0, 1, 1, 1),), source_rate=(5, 0), query_rate=(0, 5.1)), threshold=threshold)
    rng, roles = random.Random(0), set()
    for rate in [*(rng.uniform(4.7, 5.3) for _ in range(20)), 9.0]:
        settle(simulator)
        roles.add(simulator.nodes["1"].role)
        simulator.apply(Event("rate", "0", source_rate=rate))
    settle(simulator)
    assert (len(roles) > 1, simulator.nodes["0"].role.stores) == (flaps, True)
