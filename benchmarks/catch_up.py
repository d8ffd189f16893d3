"""How long a copy takes to catch up after a kill -9 and restart, against a mirror with NATS's defaults beside it."""

import asyncio
import sys
import tempfile
import time
from pathlib import Path

from benchmarks.measure import Result, report
from storeplace.nats.names import api_of, stream_of
from tests.nats.rig import Rig, layout_of, network_of, running, until

# The storage node is the middle, so after its restart it must wait for its neighbours to dial it.
NETWORK = network_of("source-relay relay-hub hub-store store-a a-b b-c", {"source": (1, 0), "store": (0, 5)})
OUTAGE_SECONDS = 25  # Long enough for a mirror to give its feed up and ask for another in vain.
TARGET_SECONDS = 10


async def seconds_until(rig: Rig, stream: str, readings: int) -> float:
    async def has_them() -> bool:
        found = await rig.clients["store"].call(api_of("store"), f"STREAM.INFO.{stream}")
        return bool(found) and found["state"]["last_seq"] >= readings

    start = time.monotonic()
    await until(has_them, 200)
    return time.monotonic() - start


async def trial(victim: str, *, with_agents: bool) -> Result:
    with tempfile.TemporaryDirectory() as folder:
        async with running(Path(folder), layout_of(NETWORK)) as rig:
            if with_agents:
                for node in NETWORK.nodes:
                    rig.start_agent(node, interval=1)
            else:
                await rig.apply()
            await rig.publish("source")
            await rig.catch_up("store")
            peer = {"name": "peer", "mirror": {"name": stream_of("source"), "external": {"api": api_of("source")}}}
            await rig.clients["store"].call(api_of("store"), "STREAM.CREATE.peer", peer)
            await seconds_until(rig, "peer", 1)

            async with rig.publishing("source"):
                rig.kill_agent("store") if victim == "agent" else rig.servers.kill(victim)
                await asyncio.sleep(OUTAGE_SECONDS)
                rig.start_agent("store", interval=1) if victim == "agent" else rig.servers.start(victim)
                readings = len(rig.acknowledged["source"])
                ours, theirs = await asyncio.gather(
                    *(seconds_until(rig, stream, readings) for stream in (stream_of("source"), "peer"))
                )
            await rig.check_exactly_once("store")
    name = f"{'agents' if with_agents else 'fixed plan'}, {victim} killed"
    return Result(name, f"{ours:.1f} s / {theirs:.1f} s", ours / theirs, TARGET_SECONDS / theirs)


async def main() -> int:
    cases = [(victim, with_agents) for with_agents in (False, True) for victim in ("store", "relay")]
    results = await asyncio.gather(*(trial(victim, with_agents=agents) for victim, agents in [*cases, ("agent", True)]))
    return report(results, "default mirror")


if __name__ == "__main__":
    sys.exit(asyncio.run(main()))
