"""Answers to `INFO`: XML in log records for version 3, JSON for version 4."""

import json
import struct
from collections.abc import Iterator
from typing import Any
from xml.etree.ElementTree import Element, SubElement, tostring

import numpy as np

from streamseis.harness.server.playback import Playback
from streamseis.harness.server.tape import Channel
from streamseis.ingest.seedlink.framing import HEADER_4, SEQUENCES_3
from streamseis.times import format_time, to_datetime

ORGANIZATION = "streamseis serve"
_LEVELS = ("ID", "CAPABILITIES", "STATIONS", "STREAMS")
_CAPABILITIES_3 = ("dialup", "multistation", "window-extraction")
#: A miniSEED 2 header with blockette 1000: text, 512 bytes, dated 2000-01-01.
_LOG = struct.Struct(">20sHH6xH7xB4xHHHHBBBx")


def answer(playback: Playback, level: str, version: int) -> bytes:
    known = playback.behaviour.info and level in _LEVELS
    if version == 4:
        return _answer_4(playback, level, known)
    if not playback.behaviour.info:
        return b"ERROR\r\n"
    root = Element("seedlink", software=playback.software, organization=ORGANIZATION)
    if not known:
        SubElement(root, "error", code="ARGUMENTS", message="unknown INFO level")
    elif level == "CAPABILITIES":
        for name in (*_CAPABILITIES_3, *(f"info:{each.lower()}" for each in _LEVELS)):
            SubElement(root, "capability", name=name)
    elif level != "ID":
        _describe_3(root, playback, level == "STREAMS")
    return b"".join(_log_packets(b'<?xml version="1.0"?>\n' + tostring(root), known))


def _survey(
    playback: Playback,
) -> Iterator[tuple[str, int, int, list[tuple[Channel, int]]]]:
    """Each station, its first and next sequence number, and its channels' ends."""
    tape, arrived = playback.tape, playback.arrived()
    ends = np.array([channel.start_ns for channel in tape.channels])
    counts = np.zeros(len(ends), int)
    for _, rows in tape.chunks(arrived):
        np.maximum.at(ends, rows["channel"], rows["end"])
        counts += np.bincount(rows["channel"], minlength=len(ends))
    for station in tape.stations:
        if station not in playback.refused:
            mine = [i for i, c in enumerate(tape.channels) if c.station == station]
            held = arrived if playback.one_cursor else int(counts[mine].sum())
            first = playback.first_number
            streams = [(tape.channels[i], int(ends[i])) for i in mine]
            yield station, first, first + held, streams


def _describe_3(root: Element, playback: Playback, with_streams: bool) -> None:
    for station, first, stop, streams in _survey(playback):
        network, name = station.split(".")
        element = SubElement(
            root,
            "station",
            name=name,
            network=network,
            description=station,
            begin_seq=f"{first % SEQUENCES_3:06X}",
            end_seq=f"{stop % SEQUENCES_3:06X}",
        )
        for channel, end_ns in streams if with_streams else ():
            location, code = channel.name.split(".")[2:]
            SubElement(
                element,
                "stream",
                location=location,
                seedname=code,
                type="D",
                begin_time=f"{to_datetime(channel.start_ns):%Y/%m/%d %H:%M:%S.%f}"[:-2],
                end_time=f"{to_datetime(end_ns):%Y/%m/%d %H:%M:%S.%f}"[:-2],
            )


def _log_packets(text: bytes, known: bool) -> Iterator[bytes]:
    room = 512 - _LOG.size
    codes = b"000000D INFO   " + (b"INF" if known else b"ERR") + b"XX"
    for start in range(0, len(text), room):
        part = text[start : start + room]
        head = _LOG.pack(codes, 2000, 1, len(part), 1, _LOG.size, 48, 1000, 0, 0, 1, 9)
        signature = b"SLINFO *" if start + room < len(text) else b"SLINFO  "
        yield signature + head + part.ljust(room, b"\0")


def _answer_4(playback: Playback, level: str, known: bool) -> bytes:
    document: dict[str, Any] = {
        "software": playback.software,
        "organization": ORGANIZATION,
    }
    known |= level == "ID"
    if not known:
        document["error"] = {"code": "UNSUPPORTED", "message": "no such INFO item"}
    elif level == "CAPABILITIES":
        document["capability"] = ["SLPROTO:4.0", "TIME"]
    elif level != "ID":
        document["station"] = [
            {
                "id": station.replace(".", "_"),
                "description": station,
                "start_seq": first,
                "end_seq": stop,
                **({"stream": _streams_4(streams)} if level == "STREAMS" else {}),
            }
            for station, first, stop, streams in _survey(playback)
        ]
    payload = json.dumps(document).encode()
    kind = b"I" if known else b"E"
    return HEADER_4.pack(b"SE", b"J", kind, len(payload), 0, 0) + payload


def _streams_4(streams: list[tuple[Channel, int]]) -> list[dict[str, str]]:
    described = []
    for channel, end_ns in streams:
        location, code = channel.name.split(".")[2:]
        described.append(
            {
                "id": f"{location}_{code if '_' in code else '_'.join(code)}",
                "format": str(channel.version),
                "subformat": "D",
                "start_time": format_time(channel.start_ns),
                "end_time": format_time(end_ns),
            }
        )
    return described
