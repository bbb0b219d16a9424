"""The shape of an array, the trial sources around it, and what a search reports."""

from dataclasses import dataclass

import numpy as np

from streamseis.methods.floats import Floats

#: An array narrower than this share of its length is a line.
_LINE = 0.05
#: A range is resolved if its error is at most this share of it.
_WORST_RANGE = 0.3


@dataclass(frozen=True)
class Fix:
    """Where one method puts a source. What it could not measure is None."""

    quality: str
    #: Compass bearing from the array's centre.
    azimuth_deg: float | None = None
    azimuth_error_deg: float | None = None
    range_m: float | None = None
    range_error_m: float | None = None
    #: East and north of the best trial source, even where `range_m` is None.
    source_m: tuple[float, float] | None = None
    #: Mean beam power, 0 to 1.
    coherence: float | None = None
    velocity_m_s: float | None = None


class Layout:
    """Station positions relative to a centre, by default their mean."""

    def __init__(self, positions_m: Floats, centre_m: Floats | None = None) -> None:
        mean = positions_m.mean(axis=0)
        self.centre = mean if centre_m is None else np.asarray(centre_m, dtype=float)
        self.stations = positions_m - self.centre
        self.radius = max(float(np.hypot(*self.stations.T).max()), 1e-3)
        spread, axes = np.linalg.eigh((positions_m - mean).T @ (positions_m - mean))
        self.is_line = bool(spread[0] <= _LINE**2 * spread[1])
        #: Unit vector along the array's longest side.
        self.axis: Floats = axes[:, 1]

    def offsets(self, sources: Floats) -> Floats:
        """Distances from sources (..., 2) to the stations, less their mean."""
        east = sources[..., :1] - self.stations[:, 0]
        north = sources[..., 1:] - self.stations[:, 1]
        distances = np.sqrt(east * east + north * north)
        return distances - distances.mean(axis=-1, keepdims=True)

    def plane_offsets(self, azimuths: Floats) -> Floats:
        """The same for plane waves that come from compass bearings in radians."""
        return -towards(azimuths) @ (self.stations - self.stations.mean(axis=0)).T

    def _ring_step(self, range_m: float, spacing_m: float) -> float:
        """Beyond the array only the front's curvature tells ranges apart."""
        stretch = max(1.0, 3 * (range_m / self.radius) ** 2 - 2)
        return min(spacing_m * stretch, max(spacing_m, 0.5 * range_m))

    def grid(self, spacing_m: float, max_range_m: float) -> Floats:
        """Trial sources on rings, so dense that offsets step by about `spacing_m`."""
        rings: list[Floats] = []
        range_m = 0.5 * spacing_m
        while True:
            ring = min(range_m, max_range_m)
            count = int(2 * np.pi * min(ring, self.radius) / spacing_m) + 1
            turn = (np.arange(count) + 0.5 * len(rings)) * 2 * np.pi / count
            rings.append(ring * towards(turn))
            if range_m >= max_range_m:
                return np.concatenate(rings)
            range_m += self._ring_step(range_m, spacing_m)

    def patch(
        self, source: Floats, spacing_m: float, max_range_m: float, half: int = 12
    ) -> Floats:
        """Trial sources as dense as `grid`, `half` steps to each side of one."""
        range_m = float(np.hypot(*source))
        steps = np.arange(-half, half + 1) * spacing_m
        outward = steps * self._ring_step(range_m, spacing_m) / spacing_m
        across = steps * max(1.0, range_m / self.radius)
        moves = np.stack(np.meshgrid(outward, across), axis=-1).reshape(-1, 2)
        return self.moved(source, moves, max_range_m)

    def moved(self, source: Floats, moves: Floats, max_range_m: float) -> Floats:
        """A source moved by (outward, clockwise) metres, within `max_range_m`.

        Outside the array the move is made in bearing and inverse range, in which
        offsets are nearly linear.
        """
        range_m, azimuth = float(np.hypot(*source)), bearing(source)
        outward, across = moves[..., 0], moves[..., 1]
        if range_m > self.radius:
            inverse = np.maximum((1 - outward / range_m) / range_m, 1 / max_range_m)
            return towards(azimuth + across / range_m) / inverse[..., None]
        turned = azimuth + np.arctan2(across, range_m + outward)
        reach = np.minimum(np.hypot(across, range_m + outward), max_range_m)
        return towards(turned) * reach[..., None]

    def fix(
        self,
        source: Floats,
        errors_m: tuple[float, float],
        max_range_m: float,
        *,
        coherence: float,
        velocity_m_s: float,
        doubt: str | None,
    ) -> Fix:
        """Judge a source with (outward, across) errors. `doubt` outranks the rest."""
        range_m = float(np.hypot(*source))
        flaw = None
        if range_m >= 0.995 * max_range_m:
            flaw = "border"
        elif not errors_m[0] <= _WORST_RANGE * max(range_m, self.radius):
            flaw = "range_unresolved"
        east, north = self.centre + source
        return Fix(
            quality=doubt or ("mirror" if self.is_line else flaw or "ok"),
            azimuth_deg=float(np.degrees(bearing(source)) % 360),
            azimuth_error_deg=min(np.degrees(errors_m[1] / max(range_m, 1e-9)), 180.0),
            range_m=None if flaw else range_m,
            range_error_m=None if flaw else errors_m[0],
            source_m=(float(east), float(north)),
            coherence=coherence,
            velocity_m_s=velocity_m_s,
        )


def towards(azimuths: Floats | float) -> Floats:
    """Unit vectors (east, north) of compass bearings in radians."""
    return np.stack([np.sin(azimuths), np.cos(azimuths)], axis=-1)


def bearing(source: Floats) -> float:
    """The compass bearing of (east, north), in radians.

    >>> round(float(np.degrees(bearing(np.array([1.0, 0.0])))))
    90
    """
    return float(np.arctan2(source[0], source[1]))
