"""Positions and overall sensitivities from FDSN StationXML."""

import math
from collections import defaultdict
from pathlib import Path
from xml.etree import ElementTree

from streamseis.errors import InputError
from streamseis.ingest.codes import channel_name
from streamseis.site import Sensitivity
from streamseis.times import EARLIEST, LATEST, parse_time

#: Latitude, longitude and elevation.
Place = tuple[float, float, float | None]

_PER_METRE = {"m": 1.0, "cm": 1e2, "mm": 1e3, "um": 1e6, "nm": 1e9}


def parse_stationxml(
    text: str, path: Path
) -> tuple[dict[str, Place], dict[str, tuple[Sensitivity, ...]]]:
    """Each station's place in its latest epoch, and each velocity channel's gains."""
    try:
        root = ElementTree.fromstring(text.lstrip())
    except (ElementTree.ParseError, ValueError) as error:
        raise InputError(
            f"{path}: this XML is damaged or cut short ({error}); fetch it again"
        ) from None
    if not root.tag.endswith("FDSNStationXML"):
        raise InputError(
            f"{path}: this XML is not FDSN StationXML; convert it, or give a CSV table"
        )
    epochs = [
        (network.get("code", ""), station.get("code", ""), station)
        for network in root.iterfind("{*}Network")
        for station in network.iterfind("{*}Station")
    ]
    places: dict[str, Place] = {}
    gains = defaultdict(list)
    for network, code, station in sorted(
        epochs, key=lambda epoch: epoch[2].get("startDate", "")
    ):
        name = channel_name(network, code, "", "").removesuffix("..")
        try:
            places[name] = _place(station)
            for channel in station.iterfind("{*}Channel"):
                codes = channel.get("locationCode", ""), channel.get("code", "")
                if gain := _sensitivity(channel):
                    gains[channel_name(network, code, *codes)].append(gain)
        except ValueError as error:
            raise InputError(f"{path}, station {name}: {error}") from None
    if not places:
        raise InputError(
            f"{path}: no station is listed; fetch it at level=channel or level=response"
        )
    # Where epochs overlap, as when the old one was never closed, the newer holds.
    return places, {
        channel: tuple(sorted(found, key=lambda gain: -gain.start_ns))
        for channel, found in gains.items()
    }


def _number(element: ElementTree.Element, tag: str) -> float | None:
    text = (element.findtext("{*}" + tag) or "").strip()
    try:
        value = float(text or "nan")
    except ValueError:
        raise ValueError(f"{tag} {text[:40]!r} is no number; correct it") from None
    return value if math.isfinite(value) else None


def _place(station: ElementTree.Element) -> Place:
    latitude, longitude = _number(station, "Latitude"), _number(station, "Longitude")
    if latitude is None or longitude is None:
        raise ValueError("there is no Latitude or no Longitude; add them")
    return latitude, longitude, _number(station, "Elevation")


def _time(text: str | None, default_ns: int) -> int:
    """Open epochs often end in 2599 or 2999, beyond what nanoseconds can count."""
    if not text or (text[:4].isdecimal() and not 1900 <= int(text[:4]) <= 2150):
        return default_ns
    return parse_time(text)


def _sensitivity(channel: ElementTree.Element) -> Sensitivity | None:
    overall = channel.find("{*}Response/{*}InstrumentSensitivity")
    if overall is None or not (value := _number(overall, "Value")):
        return None
    unit = (overall.findtext("{*}InputUnits/{*}Name") or "").strip().lower()
    output = (overall.findtext("{*}OutputUnits/{*}Name") or "").strip().lower()
    length, _, per = unit.partition("/")
    in_volts = output.startswith(("v", "mv"))
    if length not in _PER_METRE or per not in ("s", "sec") or in_volts:
        return None
    return Sensitivity(
        _time(channel.get("startDate"), EARLIEST),
        _time(channel.get("endDate"), LATEST),
        abs(value) * _PER_METRE[length],
    )
