"""Patterns, refusals, several servers, and servers that can do less."""

import asyncio

import pytest

from streamseis.errors import InputError
from streamseis.harness.server import Behaviour, Faults, Server
from streamseis.ingest.seedlink import list_streams
from streamseis.times import MINUTE
from tests.ingest.seedlink.rig import (
    END,
    RATES,
    START,
    Scripted,
    Site,
    Taker,
    make_records,
    packet,
    plays,
    quick,
)
from tests.servers import free_port

SERVERS = {
    "station-3": Behaviour(protocols=(3,)),
    "station-4": Behaviour(protocols=(4,)),
    "no-wildcards": Behaviour(protocols=(3,), wildcards=False),
    "connection-3": Behaviour("connection", protocols=(3,)),
    "connection-4": Behaviour("connection"),
}
XX = [channel for channel in RATES if channel.startswith("XX")]


def taken(site, patterns, behaviour=None, faults=None, since_ns=START):
    async def main():
        async with Server(site.paths, behaviour=behaviour, faults=faults) as server:
            return await Taker(quick(server), patterns, since_ns, until_ns=END).finish()

    return asyncio.run(main())


@pytest.mark.fault(12)
@pytest.mark.parametrize("kind", SERVERS)
@pytest.mark.parametrize(
    ("patterns", "channels"),
    [
        (["XX.A.--.HHZ"], ["XX.A..HHZ"]),
        (["xx.?.??.*z"], ["XX.A..HHZ", "XX.A.10.HHZ", "XX.B.00.HHZ"]),
        (["XX.[AC].10.*", "*.*.*.E*"], ["XX.A.10.HHZ", "YY.C..EHZ"]),
        (["XX.A..HHN", "XX.*.00.HHZ"], ["XX.A..HHN", "XX.B.00.HHZ"]),
    ],
)
def test_patterns(site, kind, patterns, channels):
    assert set(taken(site, patterns, SERVERS[kind]).got) == site.records(*channels)


@pytest.mark.fault(13)
@pytest.mark.parametrize("kind", ["station-3", "no-wildcards"])
def test_an_unknown_station_is_named_and_the_rest_flow(site, kind, caplog):
    taker = taken(site, ["XX.NOPE.*.*", "XX.*.*.*"], SERVERS[kind])
    assert set(taker.got) == site.records(*XX)
    assert taker.link.refused == ("XX.NOPE",)
    assert caplog.text.count("refused XX.NOPE") == 1


@pytest.mark.parametrize("kind", SERVERS)
def test_a_refused_station_stops_no_other(site, kind):
    taker = taken(
        site, ["XX.A.*.*", "YY.C.*.*"], SERVERS[kind], Faults(refuse=("XX.A",))
    )
    assert set(taker.got) == site.records("YY.C..EHZ")
    assert taker.link.refused == ("XX.A",)


def test_a_server_with_none_of_the_stations_says_so(site):
    async def main():
        async with Server(site.paths, behaviour=SERVERS["no-wildcards"]) as server:
            taker = Taker(quick(server), ["ZZ.*.*.*", "XX.NOPE.*.*"])
            return await taker.run_until(lambda: taker.link.last_error)

    link = asyncio.run(main()).link
    assert "refused every station" in link.last_error
    assert (set(link.refused), link.records) == ({"ZZ.*", "XX.NOPE"}, 0)


def test_a_new_station_is_found_on_a_server_without_wildcards(site):
    async def main():
        async with Server(
            site.paths,
            faults=Faults(refuse=("XX.B",)),
            behaviour=SERVERS["no-wildcards"],
        ) as server:
            taker = Taker(quick(server, stale_after="0.2s"), ["XX.*.*.*"])
            async with taker.running():
                await taker.wait(lambda: set(taker.got) == site.records(*XX[:3]))
                server.refused.clear()
                await taker.wait(lambda: set(taker.got) == site.records(*XX))

    asyncio.run(main())


def test_since_leaves_out_earlier_data(site):
    since_ns = START + 10 * MINUTE
    taker = taken(site, ["*.*.*.*"], since_ns=since_ns)
    assert set(taker.got) == site.records(since_ns=since_ns)


def test_without_since_a_fast_server_plays_from_its_start(site):
    async def main():
        async with Server(site.paths, faults=Faults(disconnect=0.01)) as server:
            await Taker(quick(server), since_ns=None).take(site.records())
            return list(server.commands)

    assert "DATA" in asyncio.run(main())


@pytest.mark.parametrize("info", [True, False])
@pytest.mark.parametrize("times", [True, False])
def test_a_logger_that_refuses_station(tmp_path, info, times):
    site = Site(tmp_path, {"XX.A..HHZ": make_records("XX.A..HHZ")})
    logger = Behaviour(protocols=(3,), stations=False, info=info, times=times)

    async def main():
        faults = Faults(disconnect=0.02)
        async with Server(site.paths, behaviour=logger, faults=faults) as server:
            return await Taker(quick(server), ["XX.A.*.HH?"]).take(site.records())

    link = asyncio.run(main()).link
    assert link.refused == ()
    assert link.connections > 2


def test_a_server_that_takes_no_times_resumes_by_number(site, caplog):
    async def main():
        behaviour, faults = Behaviour(times=False), Faults(disconnect=0.01)
        async with Server(site.paths, behaviour=behaviour, faults=faults) as server:
            await Taker(quick(server)).take(site.records())

    asyncio.run(main())
    assert "will not send past data" in caplog.text


def test_a_refused_selector_means_taking_all_and_sorting_here():
    wanted, other = make_records("XX.A..HHZ")[0], make_records("XX.A..LHZ")[0]
    script = plays(packet(1, other), packet(2, wanted))

    async def main():
        async with Scripted(script, lambda line: line == "SELECT HHZ") as server:
            taker = Taker(quick(server), ["XX.A..EHZ", "XX.A..HHZ"])
            assert (await taker.take({wanted})).got == [wanted]
            return server.asked("SELECT")[:3]

    assert asyncio.run(main()) == ["SELECT EHZ", "SELECT HHZ", "SELECT"]


def test_several_servers_with_one_down_and_one_shared_station(site):
    async def main():
        async with (
            Server(site.paths, faults=Faults(refuse=("XX.A",))) as one,
            Server(site.paths, faults=Faults(refuse=("XX.B",))) as two,
        ):
            settings = quick(one, f"127.0.0.1:{free_port()}", two)
            async with Slow(
                settings, ["XX.A.*.*", "XX.B.*.*", "YY.*.*.*"]
            ).running() as t:
                await t.wait(lambda: len(t.got) >= len(site.records()))
                return t.got, t.client.links()

    class Slow(Taker):
        busy = False

        async def deliver(self, header, record):
            assert not self.busy
            self.busy = True
            await asyncio.sleep(0)
            self.got.append(record)
            self.busy = False

    got, links = asyncio.run(main())
    assert sorted(got) == sorted(site.records())
    assert [link.connected for link in links] == [True, False, True]
    assert [link.refused for link in links] == [(), (), ()]
    assert links[1].last_error == "cannot connect: Connection refused"


@pytest.mark.parametrize("kind", SERVERS)
@pytest.mark.parametrize("speed", [0, 100])
def test_list_streams(site, kind, speed):
    async def main():
        async with Server(site.paths, speed=speed, behaviour=SERVERS[kind]) as server:
            return await list_streams(quick(server))

    streams = asyncio.run(main())
    assert {stream.channel: stream.rate_hz for stream in streams} == RATES
    assert {stream.start_ns for stream in streams} == {START}
    assert speed or {stream.end_ns for stream in streams} == {END}


def test_list_streams_listens_to_a_server_that_lists_nothing(site):
    async def main():
        async with Server(site.paths, behaviour=Behaviour(info=False)) as server:
            return await list_streams(quick(server, timeout="2s"), ["*.*.*.?HZ"])

    rates = {stream.channel: stream.rate_hz for stream in asyncio.run(main())}
    assert rates == {
        channel: rate for channel, rate in RATES.items() if "HZ" in channel
    }


def test_list_streams_names_a_server_that_is_down():
    address = f"127.0.0.1:{free_port()}"
    with pytest.raises(InputError, match=f"{address}: cannot connect"):
        asyncio.run(list_streams(quick(address)))
