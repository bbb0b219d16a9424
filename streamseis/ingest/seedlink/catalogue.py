"""Reads a server's list of stations and streams: XML in version 3, JSON in 4."""

import json
import re
from dataclasses import dataclass
from typing import Any
from xml.etree import ElementTree

from streamseis.errors import InputError
from streamseis.ingest.codes import channel_code
from streamseis.ingest.seedlink.connection import Connection
from streamseis.times import parse_time

_STATION = re.compile(r"[A-Za-z0-9-]{0,8}\.[A-Za-z0-9-]{1,8}")
_STREAM = re.compile(r"[A-Za-z0-9-]{0,8}\.[\w-]{1,24}", re.ASCII)


@dataclass(frozen=True)
class Stream:
    """A channel that a server offers. What could not be learnt is None."""

    channel: str
    rate_hz: float | None = None
    start_ns: int | None = None
    end_ns: int | None = None


async def ask_catalogue(
    connection: Connection, level: str
) -> dict[str, list[Stream]] | None:
    """Waveform streams by `NET.STA`; the level `STATIONS` leaves the lists empty."""
    text = await connection.info(level)
    return None if text is None else read_catalogue(text, connection.version)


def read_catalogue(text: bytes, version: int) -> dict[str, list[Stream]] | None:
    """None if the text is no catalogue."""
    try:
        stations = _from_xml(text) if version == 3 else _from_json(text)
    except (
        ValueError,
        LookupError,
        TypeError,
        AttributeError,
        SyntaxError,
        RecursionError,
    ):
        return None
    return {
        station: [
            Stream(f"{station}.{name}".upper(), None, _time(start), _time(end))
            for name, start, end in streams
            if _STREAM.fullmatch(name)
        ]
        for station, streams in stations.items()
        if _STATION.fullmatch(station)
    }


_Listed = dict[str, list[tuple[str, Any, Any]]]


def _from_xml(text: bytes) -> _Listed:
    # Descriptions come in any encoding, and the codes are ASCII in all of them.
    document = re.sub(rb"[^ -~]", b" ", text).decode().strip()
    if "<!ENTITY" in document:
        raise ValueError("entities have no place in a catalogue")
    root = ElementTree.fromstring(document)
    if root.find("error") is not None:
        raise ValueError("refused")
    return {
        f"{station.get('network', '')}.{station.get('name', '')}": [
            (
                f"{stream.get('location', '').strip(' -')}.{stream.get('seedname')}",
                stream.get("begin_time"),
                stream.get("end_time"),
            )
            for stream in station.iter("stream")
            if stream.get("type", "D") == "D"
        ]
        for station in root.iter("station")
    }


def _from_json(text: bytes) -> _Listed:
    return {
        station["id"].replace("_", ".", 1): [
            (_name(stream["id"]), stream.get("start_time"), stream.get("end_time"))
            for stream in station.get("stream", ())
            if stream.get("subformat", "D") == "D"
        ]
        for station in json.loads(text.decode(errors="replace")).get("station", ())
    }


def _name(stream_id: str) -> str:
    location, *codes = stream_id.split("_")
    return f"{location}.{channel_code(codes)}"


def _time(text: Any) -> int | None:
    try:
        return parse_time(str(text).replace("/", "-"))
    except InputError:
        return None
