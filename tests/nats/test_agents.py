"""Real agent processes on real servers."""

import signal

import storeplace
from storeplace.nats.agent import ask_where
from tests.nats.rig import layout_of, network_of, running, until

LINKS = "s1-west s2-west west-relay relay-hub hub-east east-r1 east-r2 hub-s3 west-r3"
RATES = {"s1": (2, 0), "s2": (1, 0), "s3": (1, 0), "r1": (0, 5), "r2": (0, 2), "r3": (0, 0.7)}
SOURCES = "s1", "s2", "s3"


async def reach(rig, network):
    """Wait until roles, readers' answers and the streams on disk are those of the central plan."""
    plan = storeplace.solve(network)
    mirrors = {node: set(site.mirrors) for node, site in layout_of(network).sites.items()}

    async def is_reached():
        answers = {node: await rig.where(node) for node in network.nodes}
        return (
            {node for node, answer in answers.items() if answer["role"] and answer["role"]["stores"]}
            == set(plan.storage)
            and all(answers[one]["planned"] and answers[one]["node"] == at for one, at in plan.served_by.items())
            and {node: (await rig.streams(node)).keys() - {node} for node in network.nodes} == mirrors
        )

    await until(is_reached)
    return plan.storage


async def fed_as_planned(rig, network):
    for node, site in layout_of(network).sites.items():

        async def is_fed(node=node, site=site):
            streams = await rig.streams(node)
            return {one: streams[one]["config"]["metadata"]["upstream"] for one in site.mirrors} == site.mirrors

        await until(is_fed)


async def test_ten_agents_reach_the_plan_and_follow_the_rates(tmp_path):
    network = network_of(LINKS, RATES)
    async with running(tmp_path, layout_of(network)) as rig:
        for node in network.nodes:
            rig.start_agent(node)
        first = await reach(rig, network)
        async with rig.publishing(*SOURCES):
            await rig.publish_more()
            rig.change("r3", query_rate=9)
            spread = await reach(rig, network := network_of(LINKS, RATES | {"r3": (0, 9)}))
            await fed_as_planned(rig, network)
            await rig.catch_up(*spread)
            rig.change("s1", source_rate=50)
            last = await reach(rig, network_of(LINKS, RATES | {"r3": (0, 9), "s1": (50, 0)}))
            await rig.publish_more()
        assert (set(first), set(spread), last) == ({"hub", "east", "r1"}, {"east", "r1", "r3"}, ("s1",))
        await rig.check_exactly_once(*last)
        assert (await ask_where(rig.path("r2", "agent.json")))["streams"] == [f"readings-{one}" for one in SOURCES]
        assert 'role: stores no copy, reads towards "hub"' in rig.log("east")
        assert "dropped readings-s1" in rig.log("east")


async def test_nothing_acknowledged_is_lost_when_servers_and_agents_are_killed(tmp_path):
    network = network_of("source-relay relay-store store-r1 store-r2", {"source": (3, 0), "r1": (0, 2), "r2": (0, 5)})
    async with running(tmp_path, layout_of(network), secured=True) as rig:
        for node in network.nodes:
            rig.start_agent(node)
        storage = await reach(rig, network)
        assert set(storage) == {"store", "r2"}

        async def is_missed(node, by):
            return node in (await rig.where(by))["silent"]

        async with rig.publishing("source"):
            for node, witness in (("store", "r1"), ("relay", "source")):
                await rig.publish_more()
                rig.servers.kill(node)
                await until(lambda node=node, witness=witness: is_missed(node, witness))
                await rig.publish_more()
                rig.servers.start(node)
                await rig.catch_up(*storage)
            rig.kill_agent("store")
            await until(lambda: is_missed("store", "r2"))
            rig.start_agent("store")
            await reach(rig, network)
        await rig.check_exactly_once(*storage)
        assert '"store" is silent' in rig.log("r1")
        assert '"store" is back' in rig.log("r1")


async def test_a_copy_stays_until_its_successor_has_caught_up_and_a_bad_edit_changes_nothing(tmp_path):
    rates = {"source": (1, 0), "old": (0, 5), "new": (0, 0.1)}
    network = network_of(links := "source-old old-relay relay-new", rates)
    async with running(tmp_path, layout_of(network)) as rig:
        for node in network.nodes:
            rig.start_agent(node)
        assert await reach(rig, network) == ("old",)
        for _ in range(20):
            await rig.publish("source")
        await rig.catch_up("old")

        async def has_logged(node, words):
            return words in rig.log(node)

        rig.change("old", query_rate=-1)
        await until(lambda: has_logged("old", "Going on with the last good facts"))
        # With the source gone, the old copy is the only place that the readings can come from.
        rig.servers.kill("source")
        rig.change("old", query_rate=0, source_rate=1)
        rig.change("new", query_rate=5)
        await until(lambda: has_logged("old", "dropped readings-source"))
        assert (await rig.streams("new"))["source"]["state"]["messages"] == 20

        assert (await rig.where("new"))["cut_off"]

        rig.servers.start("source")
        await rig.publish("source")
        await reach(rig, network_of(links, rates | {"old": (1, 0), "new": (0, 5)}))
        await rig.check_exactly_once("new")
        rig.agents["new"].send_signal(signal.SIGTERM)
        assert rig.agents["new"].wait(30) == 0
