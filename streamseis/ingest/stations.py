"""A site's stations, from StationXML or from a table in degrees or metres."""

import re
from collections.abc import Mapping
from pathlib import Path

import numpy as np

from streamseis.errors import InputError
from streamseis.ingest.stationxml import Place, parse_stationxml
from streamseis.ingest.tables import Table, read_table
from streamseis.ingest.text import read_text
from streamseis.methods.geodesy import centre_of, chord_m, to_local
from streamseis.site import Site, Station

#: Beyond this distance from the centre, one plane no longer describes a site.
WIDEST_KM = 1000

_DEGREES, _METRES = ("latitude", "longitude"), ("x_m", "y_m")
_COLUMNS = {
    "network": "text?",
    "station": "text",
    **dict.fromkeys((*_DEGREES, *_METRES, "elevation_m"), "number?"),
}


def _with_units(names: str, units: str) -> list[str]:
    return [name + unit for name in names.split() for unit in ("", *units.split())]


_ALIASES = {
    "network": _with_units("network net", "code"),
    "station": _with_units("station sta stn", "code name id"),
    "latitude": _with_units("latitude lat", "deg degrees dd n degn wgs84"),
    "longitude": _with_units("longitude lon long lng", "deg degrees dd e dege wgs84"),
    "x_m": _with_units("x east easting utmx utme utmeasting", "m"),
    "y_m": _with_units("y north northing utmy utmn utmnorthing", "m"),
    "elevation_m": _with_units("elevation elev ele altitude alt height z", "m masl"),
}


def read_site(path: Path | str, name: str = "site", timezone: str = "UTC") -> Site:
    """Metres are kept as given; degrees become metres from the stations' centre."""
    path = Path(path)
    text = read_text(path)
    if text.lstrip().startswith("<"):
        places, sensitivities = parse_stationxml(text, path)
        stations, origin = _projected(places, path)
        return Site(name, timezone, stations, sensitivities, origin)
    if not text.strip():
        raise InputError(f"{path}: the file is empty; list the stations in it")
    table = read_table(path, _COLUMNS, aliases=_ALIASES)
    axes = _axes(table)
    places = _places(table, axes)
    if axes == _DEGREES:
        stations, origin = _projected(places, path)
        return Site(name, timezone, stations, origin=origin)
    _refuse_degrees_as_metres(places, path)
    return Site(name, timezone, {code: Station(*at) for code, at in places.items()})


def _axes(table: Table) -> tuple[str, str]:
    """The pair of columns to go by: the fuller one, and degrees if both are full."""
    present = [pair for pair in (_DEGREES, _METRES) if all(n in table for n in pair)]
    if not present:
        raise InputError(
            f"{table.path}: the positions are missing; name two columns latitude and "
            "longitude (decimal degrees), or x_m and y_m (metres east and north)"
        )
    return min(present, key=lambda pair: sum(table.column(n).count(None) for n in pair))


def _code(table: Table, at: int) -> str:
    row = table.rows[at]
    code = row["station"].upper()
    if "." not in code:
        if not row["network"] and (
            "network" not in table or any(table.column("network"))
        ):
            raise InputError(
                f"{table.where(at)}: station {code[:20]!r} has no network; give it "
                "in a column network, or write the station as NET.STA"
            )
        code = f"{(row['network'] or '').upper()}.{code}"
    if not re.fullmatch(r"[\w-]*\.[\w-]+", code, re.ASCII):
        raise InputError(
            f"{table.where(at)}: {code[:40]!r} is no network and station code; write "
            "the codes as the waveforms have them, such as XX and A01"
        )
    return code


def _places(table: Table, axes: tuple[str, str]) -> dict[str, Place]:
    places: dict[str, Place] = {}
    for at, row in enumerate(table.rows):
        code = _code(table, at)
        for axis in axes:
            if row[axis] is None:
                raise InputError(
                    f"{table.where(at)}, column {axis}: {code} has no value; give one "
                    "or delete the row"
                )
        place = row[axes[0]], row[axes[1]], row["elevation_m"]
        if places.setdefault(code, place)[:2] != place[:2]:
            raise InputError(
                f"{table.where(at)}: {code} is listed before at another position; "
                "keep one row for each station"
            )
    return dict(sorted(places.items()))


def _refuse_degrees_as_metres(places: Mapping[str, Place], path: Path) -> None:
    """Map programs call longitude and latitude X and Y."""
    points = np.array([place[:2] for place in places.values()])
    span = np.ptp(points, axis=0).max()
    if 0 < span < 1 and 5 * span < np.abs(points).max() <= 360:
        raise InputError(
            f"{path}: all stations lie within {span:.2g} m, so x and y seem to be "
            "degrees; name these columns longitude and latitude"
        )


def _projected(
    places: Mapping[str, Place], path: Path
) -> tuple[dict[str, Station], tuple[float, float]]:
    codes = sorted(places)
    for code, (latitude, longitude, _) in places.items():
        if abs(latitude) > 90 or not -180 <= longitude <= 360:
            raise InputError(
                f"{path}: {code} is at latitude {latitude:g}, longitude {longitude:g}, "
                "which is off the globe; check their order, and name columns in "
                "metres x_m and y_m"
            )
    latitudes, longitudes = np.array([places[code][:2] for code in codes]).T
    origin = centre_of(latitudes, longitudes)
    distances_km = chord_m(latitudes, longitudes, origin) / 1000
    if distances_km.max() > WIDEST_KM:
        raise InputError(
            f"{path}: {codes[distances_km.argmax()]} lies {distances_km.max():.0f} km "
            f"from the stations' centre, and the limit is {WIDEST_KM} km; check its "
            "signs, or list only the stations of this site"
        )
    east, north = to_local(latitudes, longitudes, origin)
    return {
        code: Station(float(x_m), float(y_m), places[code][2], *places[code][:2])
        for code, x_m, y_m in zip(codes, east, north, strict=True)
    }, origin
