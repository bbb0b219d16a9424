"""A small archive, a client that collects what it gets, and a scripted server."""

import asyncio
import json
from contextlib import asynccontextmanager, suppress

import numpy as np
import pytest

from streamseis.harness.sites.folder import pack_records
from streamseis.ingest.records import read_header
from streamseis.ingest.seedlink import Client
from streamseis.settings.seedlink import SeedLinkSettings
from streamseis.times import MINUTE, SECOND, parse_time

START = parse_time("2021-02-03T23:50:00Z")
END = START + 15 * MINUTE
RATES = {
    "XX.A..HHZ": 100,
    "XX.A..HHN": 100,
    "XX.A.10.HHZ": 50,
    "XX.B.00.HHZ": 100,
    "YY.C..EHZ": 40,
}
#: A test that takes this long hangs.
HANG_S = 240


def make_records(channel, start_ns=START, seconds=900, rate_hz=100, size=512):
    seed = [*channel.encode(), start_ns // SECOND]
    counts = np.random.default_rng(seed).normal(0, 200, round(seconds * rate_hz))
    data = pack_records(channel, start_ns, rate_hz, counts, size)
    return [data[at : at + size] for at in range(0, len(data), size)]


class Site:
    def __init__(self, folder, records=None):
        self.paths = [folder]
        self.by_channel = records or {
            channel: make_records(channel, rate_hz=rate)
            for channel, rate in RATES.items()
        }
        for channel, held in self.by_channel.items():
            (folder / f"{channel}.mseed").write_bytes(b"".join(held))
        self._ends_ns = {
            channel: {record: read_header(record).end_ns for record in held}
            for channel, held in self.by_channel.items()
        }

    def records(self, *channels, since_ns=0):
        return {
            record
            for channel in channels or self.by_channel
            for record, end_ns in self._ends_ns[channel].items()
            if end_ns > since_ns
        }


@pytest.fixture(scope="module")
def site(tmp_path_factory):
    return Site(tmp_path_factory.mktemp("archive"))


def quick(*servers, **changes):
    """Settings that retry at once, and still bear with a busy machine."""
    values = {"keepalive": "0.05s", "max_retry_wait": "0.01s", "timeout": "20s"}
    addresses = [getattr(server, "address", server) for server in servers]
    return SeedLinkSettings(servers=addresses, **values | changes)


async def until(condition):
    async with asyncio.timeout(HANG_S):
        while not condition():
            await asyncio.sleep(0.005)


class Taker:
    """A client and what it has delivered."""

    def __init__(self, settings, patterns=("*.*.*.*",), since_ns=START, **options):
        self.got = []
        self.client = Client(
            settings, patterns, self.deliver, since_ns=since_ns, **options
        )

    async def deliver(self, header, record):
        self.got.append(record)

    @property
    def link(self):
        return self.client.links()[0]

    def saved(self):
        return json.loads(json.dumps(self.client.positions(), allow_nan=False))

    async def finish(self):
        await asyncio.wait_for(self.client.run(), HANG_S)
        return self

    @asynccontextmanager
    async def running(self):
        self._task = asyncio.create_task(self.client.run())
        try:
            yield self
        finally:
            self._task.cancel()
            with suppress(asyncio.CancelledError):
                await self._task

    async def wait(self, condition):
        await until(lambda: condition() or self._task.done())
        assert not self._task.done()

    async def run_until(self, condition):
        async with self.running():
            await self.wait(condition)
        return self

    async def take(self, records):
        return await self.run_until(lambda: records <= set(self.got))


def packet(sequence, record):
    return b"SL%06X" % sequence + record


class Scripted:
    """A version 3 server that agrees to all but `refuses`, then plays a script.

    `script(writer, commands)` is awaited at `END`. It answers no `INFO`, unless `info`
    gives the bytes.
    """

    def __init__(self, script, refuses=lambda line: False, info=b"", name="mock"):
        self.script, self.refuses, self.info = script, refuses, info
        self.greeting = f"SeedLink v3.1 ({name})\r\nm\xe9ck\r\n".encode("latin-1")
        self.sessions = []
        self._tasks = []

    async def __aenter__(self):
        self._listener = await asyncio.start_server(self._attend, "127.0.0.1", 0)
        self.address = f"127.0.0.1:{self._listener.sockets[0].getsockname()[1]}"
        return self

    async def __aexit__(self, *_):
        self._listener.close()
        for task in self._tasks:
            task.cancel()
        await asyncio.gather(*self._tasks)

    def asked(self, verb):
        return [c for commands in self.sessions for c in commands if c.startswith(verb)]

    async def _attend(self, reader, writer):
        self._tasks.append(asyncio.current_task())
        self.sessions.append(commands := [])
        try:
            async for raw in reader:
                commands.append(line := raw.decode().strip())
                if line == "HELLO":
                    writer.write(self.greeting)
                elif line == "END":
                    await self.script(writer, commands)
                elif line.startswith("INFO"):
                    writer.write(self.info)
                else:
                    writer.write(b"ERROR\r\n" if self.refuses(line) else b"OK\r\n")
        except (ConnectionError, asyncio.CancelledError):
            pass
        finally:
            writer.transport.abort()


def plays(*packets):
    """A script that sends these to the first client, and nothing to later ones."""
    left = list(packets)

    async def script(writer, commands):
        writer.write(b"".join(left))
        left.clear()

    return script
