"""Events, detections and locations as QuakeML 1.2, written one event at a time.

Every row becomes a pick, with its columns as elements of our own namespace. QuakeML
allows no origin without latitude and longitude, so only a located event has one.
"""

import math
import re
from collections.abc import Callable, Iterable, Iterator, Mapping
from functools import cache
from itertools import groupby
from typing import Any, BinaryIO
from urllib.parse import quote
from xml.etree.ElementTree import Element, SubElement, indent, tostring

from streamseis.errors import InputError
from streamseis.store.reader import Reader, Values
from streamseis.times import format_time

NAMESPACE = "urn:streamseis:columns:1"

#: By table, the columns that with `time` name an event, and that which names a method.
_TABLES = {
    "events": (("detector",), "detector"),
    "detections": (("family",), "method"),
    "locations": ((), "method"),
    "family_locations": (("family",), "method"),
}
_HEAD = f"""\
<?xml version="1.0" encoding="utf-8"?>
<q:quakeml xmlns="http://quakeml.org/xmlns/bed/1.2" \
xmlns:q="http://quakeml.org/xmlns/quakeml/1.2" xmlns:streamseis="{NAMESPACE}">
  <eventParameters publicID="{{}}">
"""
_TAIL = "  </eventParameters>\n</q:quakeml>\n"
_NOT_XML = re.compile("[\x00-\x08\x0b\x0c\x0e-\x1f\ufffe\uffff]")


def _identifier(*parts: str) -> str:
    """A resource identifier, in which `=` takes the place of a URL's `%`."""
    path = "/".join(quote(part, safe="").replace("%", "=") for part in parts)
    return f"smi:local/streamseis/{path}"


def _add(parent: Element, tag: str, content: Any, **attributes: str) -> Element | None:
    """An element with text, or with a mapping's children; none for None."""
    if content is None:
        return None
    element = SubElement(parent, tag, attributes)
    if isinstance(content, Mapping):
        for name, value in content.items():
            _add(element, name, value)
    else:
        element.text = _NOT_XML.sub("\ufffd", str(content))
    return element


def _measured(value: float | None, error: float | None = None) -> Values | None:
    return None if value is None else {"value": value, "uncertainty": error}


def _pick(event: Element, name: str, row: Values, method: str) -> None:
    pick = SubElement(event, "pick", publicID=name)
    _add(pick, "time", {"value": format_time(row["time"])})
    codes = (row.get("first_channel") or ".").split(".")
    kinds = "networkCode", "stationCode", "locationCode", "channelCode"
    fitting = {kind: code[:8] for kind, code in zip(kinds, codes, strict=False)}
    SubElement(pick, "waveformID", fitting)
    _add(pick, "methodID", _identifier("method", method))
    if row.get("quality") == "ok":
        azimuth = _measured(row.get("azimuth_deg"), row.get("azimuth_error_deg"))
        _add(pick, "backazimuth", azimuth)
    _add(pick, "evaluationMode", "automatic")
    for column, value in row.items():
        _add(pick, f"streamseis:{column}", None if column == "time" else value)


def _amplitude(event: Element, name: str, row: Values, pick: str) -> None:
    if row.get("amplitude_m_s") is not None:
        value, unit = row["amplitude_m_s"], "m/s"
    elif row.get("amplitude_counts") is not None:
        value, unit = row["amplitude_counts"], "other"
    else:
        return
    content = {
        "genericAmplitude": _measured(value),
        "type": "median peak" if unit == "m/s" else "median peak in counts",
        "unit": unit,
        "period": _measured(1 / hz if (hz := row.get("frequency_hz")) else None),
        "pickID": pick,
        "evaluationMode": "automatic",
    }
    _add(event, "amplitude", content, publicID=name)


def _horizontal_error_m(place: Values) -> float | None:
    """The larger of the errors along and across the line of sight."""
    along_m, turn_deg = place.get("range_error_m"), place.get("azimuth_error_deg")
    if along_m is None or turn_deg is None:
        return None
    return max(along_m, math.radians(turn_deg) * place["range_m"])


def _origins(event: Element, name: str, time_ns: int, places: Iterable[Values]) -> None:
    usable = [p for p in places if p["quality"] == "ok" and p["latitude"] is not None]
    for place in sorted(usable, key=lambda place: place["method"] != "mfp"):
        public = f"{name}/origin/{quote(place['method'])}"
        error_m = _horizontal_error_m(place)
        content = {
            "time": {"value": format_time(time_ns)},
            "latitude": _measured(place["latitude"]),
            "longitude": _measured(place["longitude"]),
            "methodID": _identifier("method", place["method"]),
            "quality": {"usedStationCount": place["stations"]},
            "originUncertainty": {"horizontalUncertainty": error_m}
            if error_m
            else None,
            "evaluationMode": "automatic",
            "comment": {"text": "The time is that of the first arrival."},
        }
        if event.find("preferredOriginID") is None:
            _add(event, "preferredOriginID", public)
        _add(event, "origin", content, publicID=public)


def _places(reader: Reader, table: str) -> Callable[[list[Values]], list[Values]]:
    """How to find the locations that belong to an event's rows."""

    @cache
    def of_family(family: str) -> list[Values]:
        rows = list(reader.rows("family_locations", family=family))
        return [row for row in rows if row["time"] == rows[-1]["time"]]

    def of_event(time_ns: int) -> list[Values]:
        return list(reader.rows("locations", time_ns, time_ns + 1))

    if table == "detections":
        return lambda rows: of_family(rows[0]["family"])
    if table == "events":
        located = "locations" in reader.schemas()
        return lambda rows: of_event(rows[0]["time"]) if located else []
    return lambda rows: rows


def _events(
    reader: Reader, site: str, table: str, rows: Iterable[Values]
) -> Iterator[Element]:
    key, method = _TABLES[table]
    places = _places(reader, table)
    for (time_ns, *names), group in groupby(
        rows, lambda row: [row[column] for column in ("time", *key)]
    ):
        stamp = re.sub("[-:]", "", format_time(time_ns))
        name, members = _identifier(site, table, stamp, *names), list(group)
        event = Element("event", publicID=name)
        if "family" in key:
            _add(event, "description", {"text": f"family {members[0]['family']}"})
        _origins(event, name, time_ns, places(members))
        for row in members:
            pick = f"{name}/pick/{quote(row[method])}"
            _pick(event, pick, row, row[method])
            _amplitude(event, f"{name}/amplitude", row, pick)
        yield event


def write_quakeml(
    reader: Reader, table: str, rows: Iterable[Values], out: BinaryIO
) -> None:
    """One event per row; the methods that located one event share it."""
    if table not in _TABLES:
        raise InputError(
            f"{table} holds no events to write as QuakeML; export one of "
            f"{', '.join(_TABLES)}, or use --format csv"
        )
    site = reader.fact("site", {}).get("name", "site")
    out.write(_HEAD.format(_identifier(site, table)).encode())
    for event in _events(reader, site, table, rows):
        indent(event, level=2)
        out.write(f"    {tostring(event, encoding='unicode')}\n".encode())
    out.write(_TAIL.encode())
