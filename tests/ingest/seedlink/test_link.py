"""Silence, useless records, leaks, TLS and logging in."""

import asyncio
import gc
import json
import logging
import os
import tracemalloc

import pytest

from streamseis.errors import SettingError
from streamseis.harness.server import Behaviour, Faults, Server
from streamseis.ingest.records import read_header
from streamseis.ingest.seedlink import intake
from streamseis.times import SECOND, to_datetime
from tests.ingest.made import patched
from tests.ingest.seedlink.rig import (
    END,
    START,
    Scripted,
    Taker,
    make_records,
    packet,
    plays,
    quick,
)
from tests.servers import free_port

RECORDS = make_records("XX.A..HHZ")
A = ["XX.A.*.*"]


@pytest.mark.fault(14)
def test_a_silent_server_is_flagged_and_left_and_nothing_is_lost():
    resumed = []

    async def script(writer, commands):
        if commands[-2].startswith("TIME"):
            writer.write(b"".join(map(packet, range(100), RECORDS)))
        else:
            resumed.append((writer, int(commands[-2].split()[1], 16)))

    async def main():
        async with Scripted(script) as server:
            taker = Taker(quick(server, timeout="0.5s"), A)
            async with taker.running():
                await taker.wait(lambda: resumed)
                assert taker.link.stale
                assert "keepalive" in taker.link.last_error
                assert server.sessions[0].count("INFO ID") == 1
                writer, first = resumed[-1]
                writer.write(b"".join(map(packet, range(first, 999), RECORDS[first:])))
                await taker.wait(lambda: taker.got == RECORDS)
                assert not taker.link.stale

    asyncio.run(main())


@pytest.mark.parametrize("protocol", [3, 4])
def test_a_server_that_answers_but_has_no_data_is_left_later(site, protocol):
    async def main():
        async with Server(site.paths) as server:
            settings = quick(server, protocol=protocol, stale_after="1s")
            taker = Taker(settings, since_ns=END)
            await taker.run_until(lambda: taker.link.stale)
            return taker.link, server.commands.count("INFO ID")

    link, keepalives = asyncio.run(main())
    assert link.last_error == "no data for 1 s"
    assert keepalives > 1
    assert link.last_data_ns is None
    assert link.last_heard_ns is not None


def test_a_server_with_info_off_is_asked_once_and_kept():
    async def main():
        async with Scripted(plays(), info=b"ERROR\r\n") as server:
            taker = Taker(quick(server, stale_after="1s"), A)
            await taker.run_until(lambda: taker.link.last_error)
            return taker.link.last_error, server.sessions[0].count("INFO ID")

    assert asyncio.run(main()) == ("no data for 1 s", 1)


def test_waiting_for_deliver_is_no_silence(site):
    class Slow(Taker):
        async def deliver(self, header, record):
            if len(self.got) == 10:
                await asyncio.sleep(1.5)
            self.got.append(record)

    async def main():
        async with Server(site.paths) as server:
            return await Slow(quick(server, stale_after="1s"), until_ns=END).finish()

    assert asyncio.run(main()).link.connections == 1


def test_an_error_of_deliver_is_not_taken_for_one_of_the_link(site):
    class Full(Taker):
        async def deliver(self, header, record):
            raise OSError(28, "No space left on device")

    async def main():
        async with Server(site.paths) as server:
            await Full(quick(server)).finish()

    with pytest.raises(OSError, match="No space"):
        asyncio.run(main())


@pytest.mark.fault(11)
def test_useless_records_are_counted_and_stepped_over():
    sizes = [make_records("XX.A..HHN", size=size)[1] for size in (256, 4096)]
    text = patched(patched(RECORDS[0], 15, b"LOG"), 32, bytes(4))
    empty = patched(RECORDS[1], 30, bytes(2))
    unsound = patched(RECORDS[2], 200, b"\x55" * 8)
    sent = [
        RECORDS[0],
        text,
        sizes[0],
        empty,
        unsound,
        bytes(512),
        sizes[1],
        RECORDS[1],
    ]

    async def main():
        async with Scripted(plays(*map(packet, range(9), sent))) as server:
            return await Taker(quick(server), A).take({RECORDS[1]})

    taker = asyncio.run(main())
    assert taker.got == [RECORDS[0], *sizes, RECORDS[1]]
    link = taker.link
    assert (link.text_records, link.empty_records, link.bad_records) == (1, 1, 2)
    assert link.connections == 1


@pytest.mark.fault(17)
def test_nothing_is_retained_per_packet(monkeypatch):
    # Tracing is slow, so it covers only a stretch near the end. That is long enough
    # for the memory of recent records to turn over.
    monkeypatch.setattr(intake, "REMEMBERED", 500)
    model = make_records("XX.A..HHZ", seconds=1)[0]
    assert read_header(model).count == 100
    sizes, unsent = {}, iter(range(0, 100_000, 100))

    def record(number):
        if number % 10 == 9:
            return bytes(512)
        at = to_datetime(START + number * SECOND).timetuple()
        return patched(model, 22, bytes([0, at.tm_yday, *at[3:6]]))

    async def script(writer, commands):
        if len(commands[-2].split()) == 3:  # a request for a hole
            return
        for first in unsent:
            writer.write(
                b"".join(packet(n, record(n)) for n in range(first, first + 100))
            )
            await writer.drain()

    class Counting(Taker):
        count = 0

        async def deliver(self, header, record):
            self.count += 1
            if self.count == 80_000:
                tracemalloc.start()
            elif self.count in (82_000, 90_000):
                traces = tracemalloc.take_snapshot().filter_traces(
                    [tracemalloc.Filter(True, "*/streamseis/*")]
                )
                sizes[self.count] = len(traces.traces), len(json.dumps(self.saved()))

    async def main():
        async with Scripted(script) as server:
            taker = Counting(quick(server, keepalive="1h"), A)
            async with taker.running():
                await taker.wait(lambda: taker.count == 90_000)
                return taker.link

    try:
        link = asyncio.run(main())
    finally:
        tracemalloc.stop()
    assert link.bad_records >= 9_999
    assert sizes[90_000][0] < sizes[82_000][0] + 400
    assert sizes[90_000][1] < 20_000


@pytest.mark.parametrize("failure", ["refused", "mute", "mute-tls", "closed", "web"])
def test_failed_connections_leak_no_descriptor(failure, caplog):
    caplog.set_level(logging.DEBUG, "streamseis")
    attempts = []

    async def attend(reader, writer):
        attempts.append(1)
        try:
            if failure == "web":
                writer.write(b"HTTP/1.1 400 Bad Request\r\n\r\n")
            if failure != "closed":
                await reader.read()
        except (ConnectionError, asyncio.CancelledError):
            pass
        finally:
            writer.transport.abort()

    async def main():
        async with await asyncio.start_server(attend, "127.0.0.1", 0) as listener:
            port = listener.sockets[0].getsockname()[1]
            port = free_port() if failure == "refused" else port
            address = f"{'tls://' * (failure == 'mute-tls')}127.0.0.1:{port}"
            timeout = "5ms" if "mute" in failure else "20s"
            taker = Taker(quick(address, timeout=timeout, max_retry_wait="1ms"))
            if failure == "refused":
                loop = asyncio.get_running_loop()
                connect = loop.sock_connect
                loop.sock_connect = lambda *a: attempts.append(1) or connect(*a)
            before = len(os.listdir("/dev/fd"))
            async with taker.running():
                await taker.wait(lambda: len(attempts) >= 60)
                return len(os.listdir("/dev/fd")) - before

    gc.disable()
    try:
        assert asyncio.run(main()) < 10
    finally:
        gc.enable()
    assert len(caplog.records) < 30


def test_the_pause_between_attempts_doubles_with_jitter_up_to_its_limit(monkeypatch):
    pauses, sleep = [], asyncio.sleep

    async def noted(seconds):
        if asyncio.current_task().get_coro().__qualname__ != "Feed.run":
            return await sleep(seconds)
        pauses.append(seconds)

    async def main():
        taker = Taker(quick(f"127.0.0.1:{free_port()}", max_retry_wait="1min"))
        await taker.run_until(lambda: len(pauses) >= 20)

    monkeypatch.setattr(asyncio, "sleep", noted)
    asyncio.run(main())
    for attempt, pause in enumerate(pauses[:20]):
        assert 0.5 <= pause / min(0.2 * 2**attempt, 60) <= 1
    assert len(set(pauses)) == len(pauses)


@pytest.mark.parametrize(
    ("changes", "error"),
    [
        ({}, None),
        ({"ca_file": None}, "certificate is not trusted"),
        ({"password_env": "WRONG"}, "refused the login"),
        ({"username": None, "password_env": None}, "every station (ERROR UNAUTHORIZED"),
    ],
)
def test_tls_and_a_password(site, pem, changes, error, monkeypatch, caplog):
    caplog.set_level(logging.DEBUG, "streamseis")
    monkeypatch.setenv("RIGHT", "s3cret")
    monkeypatch.setenv("WRONG", "s3cret-not")
    behaviour = Behaviour(certificate=pem[0], key=pem[1], login="USERPASS me s3cret")
    values = {"ca_file": pem[0], "username": "me", "password_env": "RIGHT"} | changes

    async def main():
        async with Server(site.paths, behaviour=behaviour) as server:
            taker = Taker(quick(server, **values), until_ns=END)
            if error:
                return await taker.run_until(lambda: taker.link.last_error)
            return await taker.finish()

    taker = asyncio.run(main())
    assert set(taker.got) == (set() if error else site.records())
    assert error in taker.link.last_error if error else not taker.link.last_error
    assert "s3cret" not in caplog.text + repr(taker.link) + repr(taker.saved())


def test_a_live_tls_link_that_keeps_dropping(site, pem, caplog):
    behaviour = Behaviour(certificate=pem[0], key=pem[1])
    faults = Faults(disconnect=0.01, restart=0.005)

    async def main():
        async with Server(
            site.paths, speed=1000, behaviour=behaviour, faults=faults
        ) as server:
            return await Taker(quick(server, ca_file=pem[0]), until_ns=END).finish()

    assert set(asyncio.run(main()).got) == site.records()
    gc.collect()
    assert not [record for record in caplog.records if record.name == "asyncio"]


def test_a_token_goes_only_to_the_server_that_may_see_it(site, tmp_path, caplog):
    (tmp_path / "token").write_text("a.b.c\n")

    async def main():
        async with (
            Server(site.paths, behaviour=Behaviour(login="JWT a.b.c")) as private,
            Server(site.paths) as public,
        ):
            settings = quick(
                private,
                public,
                token_file=tmp_path / "token",
                login_servers=private.address,
            )
            await Taker(settings, until_ns=END).finish()
            return "AUTH" in private.commands, "AUTH" in public.commands

    assert asyncio.run(main()) == (True, False)
    assert caplog.text.count("unencrypted") == 1


def test_version_4_is_not_given_up_silently(site):
    async def main():
        async with Server(site.paths, behaviour=Behaviour(protocols=(3,))) as server:
            taker = Taker(quick(server, protocol=4))
            return (await taker.run_until(lambda: taker.link.last_error)).link

    assert "does not speak SeedLink 4" in asyncio.run(main()).last_error


def test_a_bad_ca_file_or_secret_is_refused_before_connecting(tmp_path):
    with pytest.raises(SettingError, match=r"seedlink\.ca_file"):
        Taker(quick("tls://127.0.0.1:1", ca_file=tmp_path / "none.pem"))
    with pytest.raises(SettingError, match=r"seedlink\.token_file"):
        Taker(quick("127.0.0.1:1", token_file=tmp_path / "none"))
