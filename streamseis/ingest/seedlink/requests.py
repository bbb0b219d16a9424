"""Asks a server for one station, in the words of its version."""

import re
from dataclasses import dataclass

from streamseis.ingest.seedlink.connection import Connection
from streamseis.ingest.seedlink.framing import SEQUENCES_3
from streamseis.times import SECOND, ceil_to, format_time, to_datetime


@dataclass(frozen=True)
class Request:
    """One station, or a pattern of stations, and where its data should begin.

    With a sequence number, that of the last record received, the start is that
    record's. With neither, the data begin now.
    """

    station: str
    streams: tuple[str, ...]  # patterns of the form LOC.CHA
    sequence: int | None = None
    start_ns: int | None = None
    end_ns: int | None = None


def selector(stream: str, version: int) -> str | None:
    """A `SELECT` pattern that takes at least what `LOC.CHA` does; None for all.

    Version 3 servers disagree on how to write an empty location, so it is left out.

    >>> selector("00.HH*", 3), selector(".*Z", 4), selector("*.*", 4)
    ('HH?', '_?_?_Z', None)
    """
    location, code = _plain(stream).split(".")
    head, star, _ = code.partition("*")
    tail = code.rpartition("*")[2]
    if star and len(head) + len(tail) <= 3:
        code = head + "?" * (3 - len(head) - len(tail)) + tail
    if len(code) != 3 or "*" in code:
        code = "???"
    if location == "??":
        location = "*"
    if code == "???":
        return None if version == 3 or location == "*" else f"{location}_*_*_*"
    return code if version == 3 else "_".join([location, *code])


def station_command(station: str, version: int) -> str:
    network, code = _plain(station).split(".")
    if version == 3:
        return f"STATION {code} {network}".rstrip()
    return f"STATION {network}_{code}"


def data_commands(request: Request, version: int, dial_up: bool) -> list[str]:
    """The commands that start the data, from the best to the plainest.

    >>> data_commands(Request("XX.A", (), 0xFFFFFF, 61 * SECOND), 3, False)
    ['DATA 000000 1970,01,01,00,01,01', 'DATA 000000', 'DATA']
    """
    start = end = ""
    if request.start_ns is not None:
        start = " " + _time(request.start_ns, version)
        if request.end_ns is not None:
            end = " " + _time(ceil_to(request.end_ns, SECOND), version)
    if request.sequence is None:
        verb = "TIME" if version == 3 else "DATA ALL"
        commands = [verb + start + end, verb + start] if start else []
    elif version == 3:
        number = f" {(request.sequence + 1) % SEQUENCES_3:06X}"
        first = f"FETCH{number}{start}" if dial_up else f"DATA{number}{start}"
        commands = [first, f"DATA{number}{start}", f"DATA{number}"]
    else:
        verb = f"DATA {(request.sequence + 1) % 2**64}"
        commands = [verb + start + end, verb + start, verb]
    return list(dict.fromkeys([*commands, "DATA"]))


async def select(connection: Connection, streams: tuple[str, ...]) -> None:
    """Narrow the streams down. If the server cannot, it sends them all."""
    patterns = {selector(stream, connection.version) for stream in streams}
    if None in patterns:
        return
    for pattern in sorted(map(str, patterns)):
        if not await connection.accepts(f"SELECT {pattern}"):
            await connection.accepts(
                "SELECT" if connection.version == 3 else "SELECT *"
            )
            return


async def ask(
    connection: Connection, request: Request, commands: list[str]
) -> str | None:
    """Subscribe to a station. Gives the command that worked; None if it is refused."""
    for tried, command in enumerate(commands):
        # After a refusal ringserver has left the station, and would start sending all.
        if not tried or connection.one_cursor:
            named = station_command(request.station, connection.version)
            if not await connection.accepts(named):
                return None
            await select(connection, request.streams)
        if await connection.accepts(command):
            return command
    return None


def start_flow(connection: Connection, dial_up: bool) -> None:
    connection.send("ENDFETCH" if dial_up and connection.version == 4 else "END")


def _plain(pattern: str) -> str:
    """Replace what SeedLink cannot say by a wildcard."""
    return re.sub(r"\[[^]]*]|[^A-Za-z0-9*?.-]", "?", pattern)


def _time(time_ns: int, version: int) -> str:
    if version == 3:
        return f"{to_datetime(time_ns):%Y,%m,%d,%H,%M,%S}"
    return format_time(time_ns - time_ns % 1000)
