"""Positions: what is asked for on return, and what a restart keeps."""

import asyncio

import pytest

from streamseis.harness.server import Behaviour, Faults, Server
from streamseis.ingest.records import read_header
from streamseis.times import HOUR, MINUTE, SECOND, parse_time, to_datetime
from tests.ingest.seedlink.rig import (
    END,
    START,
    Scripted,
    Site,
    Taker,
    make_records,
    packet,
    plays,
    quick,
)

RECORDS = make_records("XX.A..HHZ", seconds=200)
both_ways = pytest.mark.parametrize("resume", ["station", "connection"])


def stamp(record):
    return f"{to_datetime(read_header(record).start_ns):%Y,%m,%d,%H,%M,%S}"


def resumed_with(packets, refuses=lambda line: False, name="mock", patterns=None):
    """The commands of a client that restarts after it got these packets."""

    async def main():
        async with Scripted(plays(*packets), refuses, name=name) as server:
            settings, wanted = quick(server, keepalive="1h"), patterns or ["XX.A.*.*"]
            first = Taker(settings, wanted)
            await first.run_until(lambda: len(first.got) == len(packets))
            second = Taker(settings, wanted, positions=first.saved())
            await second.run_until(lambda: len(server.asked("END")) == 2)
            return server.sessions[1]

    return asyncio.run(main())


def test_it_asks_for_the_next_number_with_the_time_of_the_last_record():
    commands = resumed_with([packet(0xA0 + n, r) for n, r in enumerate(RECORDS[:5])])
    assert commands == [
        "HELLO",
        "STATION A XX",
        f"DATA 0000A5 {stamp(RECORDS[4])}",
        "END",
    ]


def test_the_number_wraps_at_24_bits():
    commands = resumed_with(
        [packet(0xFFFFFE, RECORDS[0]), packet(0xFFFFFF, RECORDS[1])]
    )
    assert f"DATA 000000 {stamp(RECORDS[1])}" in commands


def test_a_refused_request_is_made_plainer():
    packets = [packet(n, record) for n, record in enumerate(RECORDS[:5])]
    commands = resumed_with(packets, refuses=lambda line: line.startswith("DATA "))
    assert commands[2:] == [
        f"DATA 000005 {stamp(RECORDS[4])}",
        "DATA 000005",
        "DATA",
        "END",
    ]


def test_ringserver_gets_one_point_for_all_stations():
    old = make_records("XX.B..HHZ", START - 6 * HOUR, 10)[:2]
    packets = [packet(n, record) for n, record in enumerate(old + RECORDS[:5])]
    commands = resumed_with(
        packets, name="2020.075 RingServer", patterns=["XX.A.*.*", "XX.B.*.*"]
    )
    assert [c for c in commands if "DATA" in c] == [
        f"DATA 000007 {stamp(RECORDS[4])}"
    ] * 2


@pytest.mark.parametrize("date", ["2070-01-01", "2021-02-04T00:30", "2001-06-20"])
@pytest.mark.parametrize("count", [1, 4])
def test_misdated_records_do_not_move_the_position(date, count):
    wrong = make_records("XX.A..HHZ", parse_time(date), 30)[:count]
    packets = [packet(n, record) for n, record in enumerate(RECORDS[:5] + wrong)]
    assert f"DATA 000005 {stamp(RECORDS[4])}" in resumed_with(packets)


def test_a_clock_that_stays_in_the_future_resumes_by_number_alone():
    wrong = make_records("XX.A..HHZ", parse_time("2070-01-01"), 100)[:20]
    packets = [packet(n, record) for n, record in enumerate(RECORDS[:5] + wrong)]
    assert "DATA 000019" in resumed_with(packets)


def test_positions_cover_only_what_deliver_has_returned_from(site):
    class Stuck(Taker):
        blocked = False

        async def deliver(self, header, record):
            if len(self.got) == 200:
                self.blocked = True
                await asyncio.Event().wait()
            self.got.append(record)

    async def main():
        async with Server(site.paths) as server:
            first = Stuck(quick(server))
            await first.run_until(lambda: first.blocked)
            second = Taker(quick(server), positions=first.saved(), until_ns=END)
            return first.got + (await second.finish()).got

    assert sorted(asyncio.run(main())) == sorted(site.records())


@both_ways
def test_an_added_station_starts_where_the_others_resume(site, resume):
    middle = START + 5 * MINUTE

    async def main():
        async with Server(site.paths, behaviour=Behaviour(resume)) as server:
            first = await Taker(quick(server), ["XX.A.*.*"], until_ns=middle).finish()
            second = Taker(
                quick(server), ["XX.*.*.*"], positions=first.saved(), until_ns=END
            )
            return first.got, (await second.finish()).got

    before, after = asyncio.run(main())
    assert site.records("XX.A..HHZ", "XX.A..HHN", "XX.A.10.HHZ") <= {*before, *after}
    assert site.records("XX.B.00.HHZ", since_ns=middle) <= set(after)
    assert min(read_header(record).end_ns for record in after) > middle - 20 * SECOND


def test_a_server_with_a_new_address_goes_on_by_time(site):
    middle = START + 5 * MINUTE

    async def main():
        async with Server(site.paths) as old, Server(site.paths) as new:
            first = await Taker(quick(old), until_ns=middle).finish()
            second = Taker(quick(new), positions=first.saved(), until_ns=END)
            return first.got + (await second.finish()).got

    got = asyncio.run(main())
    assert set(got) == site.records()
    assert len(got) < len(site.records()) + 20


@pytest.mark.parametrize("saved", [None, 7, {"last": [1, 10**30]}, {"channels": [1]}])
def test_an_unreadable_position_is_reported_and_replaced(site, saved, caplog):
    async def main():
        async with Server(site.paths) as server:
            positions = {server.address: saved}
            return await Taker(
                quick(server), positions=positions, until_ns=END
            ).finish()

    assert set(asyncio.run(main()).got) == site.records()
    assert "saved position is unreadable" in caplog.text


@both_ways
@pytest.mark.parametrize("protocol", [3, 4])
def test_a_station_that_returns_after_hours_gets_its_backlog(
    tmp_path, resume, protocol
):
    names = ("XX.A..LHZ", "XX.B..LHZ")
    site = Site(
        tmp_path, {n: make_records(n, seconds=6 * 3600, rate_hz=5) for n in names}
    )
    behaviour = Behaviour(resume)

    async def main():
        faults = Faults(refuse=("XX.B",))
        async with Server(
            site.paths, speed=15_000, faults=faults, behaviour=behaviour
        ) as server:
            settings = quick(server, protocol=protocol, stale_after="0.1s")
            async with Taker(settings, names).running() as taker:
                await taker.wait(lambda: len(taker.got) > 100)
                assert taker.link.refused == ("XX.B",)
                assert set(taker.got) <= site.records(names[0])
                server.refused.clear()
                await taker.wait(lambda: set(taker.got) == site.records())
                assert taker.link.refused == ()

    asyncio.run(main())


def test_live_data_flow_while_a_backlog_is_fetched():
    live = make_records("XX.A..HHZ", START + 6 * HOUR, 100)
    backlog = make_records("XX.A..HHZ", START, 6 * 3600)
    writers = {}

    async def script(writer, commands):
        writers[len(writers)] = writer

    async def main():
        async with Scripted(script) as server:
            settings = quick(server, timeout="1h")
            async with Taker(settings, ["XX.A..HHZ"]).running() as taker:
                await taker.wait(lambda: writers)
                writers[0].write(b"".join(packet(1, record) for record in live[:20]))
                await taker.wait(lambda: len(writers) == 2)
                assert taker.link.catching_up == ("XX.A",)
                # The backlog's connection is open and idle.
                writers[0].write(b"".join(packet(2, record) for record in live[20:]))
                await taker.wait(lambda: taker.got == live)
                writers[1].write(b"".join(packet(3, record) for record in backlog))
                await taker.wait(lambda: not taker.link.catching_up)
                assert taker.got == live + backlog
            return server.asked("TIME")[1]

    assert asyncio.run(main()) == "TIME 2021,02,03,23,50,00 2021,02,04,05,50,00"


def test_a_true_gap_is_asked_for_ever_more_rarely_and_then_given_up(tmp_path):
    later = make_records("XX.A..HHZ", START + 5 * MINUTE, 100)
    site = Site(tmp_path, {"XX.A..HHZ": RECORDS + later})

    async def main():
        async with Server(site.paths) as server:
            taker = Taker(quick(server, keepalive="0.01ms"))

            def holes():
                return taker.saved()[server.address]["channels"]["XX.A..HHZ"]["holes"]

            await taker.run_until(
                lambda: set(taker.got) == site.records() and not holes()
            )
            return server.connections

    assert asyncio.run(main()) == 1 + 6
