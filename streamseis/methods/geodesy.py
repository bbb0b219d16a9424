"""Degrees on the WGS 84 ellipsoid, and metres east and north of an origin.

Points are projected straight onto the plane that touches the ellipsoid at the origin.
A distance d from the origin comes out short by d^3 / (6 R^2): 4 mm at 10 km.
"""

import numpy as np
from numpy.typing import ArrayLike

from streamseis.methods.floats import Floats

_RADIUS_M = 6_378_137.0
#: The squared ratio of the polar to the equatorial radius.
_SQUASH = (1 - 1 / 298.257223563) ** 2


def _up(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    phi, lam = np.broadcast_arrays(np.radians(latitude), np.radians(longitude))
    parts = np.cos(phi) * np.cos(lam), np.cos(phi) * np.sin(lam), np.sin(phi)
    return np.stack(parts, axis=-1)


def _degrees(up: Floats) -> tuple[Floats, Floats]:
    x, y, z = np.moveaxis(up, -1, 0)
    return np.degrees(np.arctan2(z, np.hypot(x, y))), np.degrees(np.arctan2(y, x))


def _position(latitude: ArrayLike, longitude: ArrayLike) -> Floats:
    up = _up(latitude, longitude)
    normal_m = _RADIUS_M / np.sqrt(1 - (1 - _SQUASH) * up[..., 2:] ** 2)
    return normal_m * up * [1, 1, _SQUASH]


def _axes(origin: tuple[float, float]) -> tuple[Floats, Floats, Floats]:
    up, east = _up(*origin), _up(0, origin[1] + 90)
    return east, np.cross(up, east), up


def centre_of(latitude: ArrayLike, longitude: ArrayLike) -> tuple[float, float]:
    """The mean position, right across the date line and at the poles too.

    >>> [round(abs(angle), 6) for angle in centre_of([0, 0], [179, -179])]
    [0.0, 180.0]
    """
    centre = _degrees(_up(latitude, longitude).reshape(-1, 3).mean(axis=0))
    return float(centre[0]), float(centre[1])


def chord_m(
    latitude: ArrayLike, longitude: ArrayLike, origin: tuple[float, float]
) -> Floats:
    """The straight distance from the origin, at any range.

    >>> round(float(chord_m(0, 180, (0, 0))))
    12756274
    """
    return np.linalg.norm(_position(latitude, longitude) - _position(*origin), axis=-1)


def to_local(
    latitude: ArrayLike, longitude: ArrayLike, origin: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Metres east and north of `origin`, which is a latitude and a longitude.

    >>> [round(float(metres), 1) for metres in to_local(45.01, 7, (45, 7))][1]
    1111.3
    """
    east, north, _ = _axes(origin)
    offset = _position(latitude, longitude) - _position(*origin)
    return offset @ east, offset @ north


def to_degrees(
    east_m: ArrayLike, north_m: ArrayLike, origin: tuple[float, float]
) -> tuple[Floats, Floats]:
    """Latitude and longitude: the inverse of `to_local`.

    >>> [round(float(angle), 5) for angle in to_degrees(0, 1111.3, (45, 7))]
    [45.01, 7.0]
    """
    east, north, up = _axes(origin)
    point = _position(*origin) + np.multiply.outer(east_m, east)
    point = point + np.multiply.outer(north_m, north)
    # Go down from the plane to the ellipsoid: a h^2 + 2 b h + c = 0.
    weights = np.array([1, 1, 1 / _SQUASH])
    a, b = up**2 @ weights, point @ (up * weights)
    c = point**2 @ weights - _RADIUS_M**2
    height = -c / (b + np.sqrt(b * b - a * c))
    return _degrees((point + np.multiply.outer(height, up)) * weights)
