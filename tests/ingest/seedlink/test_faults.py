"""The client against the server under each fault: every record arrives."""

import asyncio
from dataclasses import replace

import pytest

from streamseis.harness.server import Behaviour, Faults, Server
from streamseis.times import MINUTE
from tests.ingest.seedlink.rig import END, Taker, quick

KINDS = {
    "station": Behaviour(),
    "connection": Behaviour(resume="connection"),
    "unnamed-connection": Behaviour(resume="connection", software="other"),
}
FAULTS = {
    "none": Faults(),
    "disconnect": Faults(disconnect=0.02),
    "stall": Faults(stall=0.003, stall_ns=20_000_000),
    "duplicate": Faults(duplicate=0.1),
    "reorder": Faults(reorder=0.1, disconnect=0.02),
    "corrupt": Faults(corrupt=0.03),
    "delay": Faults(delay_ns={"XX.B": 6 * MINUTE}, disconnect=0.01),
    "long-delay": Faults(delay_ns={"XX.A": 60 * MINUTE}, disconnect=0.01),
    "restart": Faults(restart=0.002),
    "wrap": Faults(wrap_after=150, disconnect=0.005),
}
ALL = Faults(
    disconnect=0.005,
    duplicate=0.03,
    reorder=0.03,
    corrupt=0.01,
    restart=0.002,
    delay_ns={"XX.B": 2 * MINUTE},
    wrap_after=150,
)
every_server = pytest.mark.parametrize(
    ("kind", "protocol"), [(kind, protocol) for kind in KINDS for protocol in (3, 4)]
)


@every_server
@pytest.mark.parametrize("fault", FAULTS)
def test_every_record_arrives_once(site, kind, protocol, fault):
    async def main():
        async with Server(site.paths, faults=FAULTS[fault], behaviour=KINDS[kind]) as s:
            settings = quick(s, protocol=protocol, max_wait="1ms")
            return await Taker(settings, until_ns=END).finish()

    taker = asyncio.run(main())
    assert sorted(taker.got) == sorted(site.records())
    assert taker.link.protocol == protocol
    assert taker.link.records == len(taker.got)
    assert bool(taker.link.bad_records) == (fault == "corrupt")
    if FAULTS[fault].disconnect or FAULTS[fault].restart:
        assert taker.link.connections > 1


@every_server
def test_all_faults_at_once_with_a_client_that_is_killed_again_and_again(
    site, kind, protocol
):
    class Killed(Exception):
        pass

    class Mortal(Taker):
        async def deliver(self, header, record):
            if len(self.got) == 100:
                self.kept = self.saved()
            if len(self.got) == 130:
                raise Killed
            self.got.append(record)

    async def main():
        got, positions = [], None
        faults = replace(ALL, seed=protocol)
        async with Server(site.paths, faults=faults, behaviour=KINDS[kind]) as server:
            settings = quick(server, protocol=protocol, max_wait="1ms")
            for _ in range(10):
                taker = Mortal(settings, positions=positions, until_ns=END)
                with pytest.raises(Killed):
                    await taker.finish()
                # What came after the positions were saved is lost with the process.
                got, positions = got + taker.got[:100], taker.kept
            last = await Taker(settings, positions=positions, until_ns=END).finish()
        return got + last.got

    assert set(asyncio.run(main())) == site.records()


@pytest.mark.parametrize("kind", KINDS)
def test_holes_are_repaired_while_the_stream_goes_on(site, kind):
    # Nothing follows the last record of a channel to show that it is missing.
    wanted = site.records() - {held[-1] for held in site.by_channel.values()}

    async def main():
        faults = Faults(corrupt=0.02, disconnect=0.003)
        async with Server(
            site.paths, speed=2000, faults=faults, behaviour=KINDS[kind]
        ) as server:
            return await Taker(quick(server)).take(wanted)

    assert asyncio.run(main()).link.bad_records > 10


@pytest.mark.parametrize("protocol", [3, 4])
def test_an_endless_stall_within_a_packet_is_timed_out(site, protocol):
    async def main():
        async with Server(site.paths, faults=Faults(stall=0.002, seed=1)) as server:
            settings = quick(server, protocol=protocol, timeout="0.3s")
            return await Taker(settings).take(site.records())

    taker = asyncio.run(main())
    assert taker.link.connections > 1
    assert not taker.link.stale
