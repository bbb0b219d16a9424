"""Seismograms of a small source in scattering, attenuating ice, summed path by path.

Each path leaves the source towards a scatterer of its own and then takes a fixed way
to a station. Moving the source changes the first leg only; changing the velocity
scales every travel time. Amplitudes fall as exp(-pi f t / Q) / t.
"""

from functools import lru_cache

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats

RATE_HZ = 500.0
VELOCITY_M_S = 1612.0
#: A seismogram starts at the origin time and lasts this long.
LENGTH_S = 2.6
#: The band and the span after the first arrival in which the coda has an rms of one.
BAND_HZ = (10.0, 40.0)
CODA_S = (0.5, 1.5)

_PEAK_HZ = 32.0
_PULSE_DELAY_S = 0.03
_FINE_HZ = 1000.0
_FINE = round(LENGTH_S * _FINE_HZ)
_PATHS = 1200
_DIRECT_PATHS = 4


@lru_cache(maxsize=2)
def _pulses(q: float) -> NDArray[np.float32]:
    """Row k: the Ricker pulse that has travelled for k fine samples."""
    size = 2048
    hz = np.fft.rfftfreq(size, 1 / RATE_HZ)
    hz = hz[hz < 4 * _PEAK_HZ]
    travel_s = np.arange(_FINE)[:, None] / _FINE_HZ
    spectra = (hz / _PEAK_HZ) ** 2 * np.exp(
        -((hz / _PEAK_HZ) ** 2)
        - np.pi * hz * travel_s / q
        - 2j * np.pi * hz * (travel_s + _PULSE_DELAY_S)
    )
    pulses = np.fft.irfft(spectra.astype(np.complex64), size)
    return np.ascontiguousarray(pulses[:, : round(LENGTH_S * RATE_HZ)])


def _directions(rng: np.random.Generator, *shape: int) -> Floats:
    vectors = rng.standard_normal((*shape, 3))
    return vectors / np.linalg.norm(vectors, axis=-1, keepdims=True)


class Source:
    """A source at `place_m` and its paths to three-component stations."""

    def __init__(
        self, rng: np.random.Generator, place_m: Floats, stations_m: Floats, q: float
    ) -> None:
        self._q = q
        count = len(stations_m)
        towards = stations_m - place_m
        distance_m = np.linalg.norm(towards, axis=1, keepdims=True)
        direct_s = distance_m / VELOCITY_M_S
        self.first_arrival_s = float(direct_s.min())

        later_s = rng.random((count, _PATHS)) * (LENGTH_S - 0.1 - direct_s)
        # The direct wave rings for a moment in the firn beneath each station.
        later_s[:, :_DIRECT_PATHS] = np.arange(_DIRECT_PATHS) * rng.uniform(
            0.012, 0.03, (count, _DIRECT_PATHS)
        )
        self._travel_s = direct_s + later_s
        leg_m = self._travel_s * VELOCITY_M_S * rng.uniform(0.2, 0.5, later_s.shape)
        self._first = _directions(rng, count, _PATHS) * leg_m[..., None]
        self._first[:, :_DIRECT_PATHS] = towards[:, None]
        self._leg_m = np.linalg.norm(self._first, axis=-1)

        growing = -np.expm1(-later_s / 0.12)
        dying = np.clip((LENGTH_S - 0.1 - self._travel_s) / 0.4, 0, 1)
        size = growing * dying / self._travel_s
        size[:, :_DIRECT_PATHS] = 25 * np.sqrt(100 / distance_m)
        self._motion = rng.standard_normal((count, 3, _PATHS)) * size[:, None]
        # The first swing is the largest, and alike on all vertical components.
        self._motion[:, :, 0] = 1.6 * size[:, :1] * np.sign(self._motion[:, :, 0])
        self._motion[:, 2, 0] = 2.5 * size[:, 0]
        self._motion[:, :, 1:_DIRECT_PATHS] *= 0.7
        self._motion /= self._coda_rms()

    def seismograms(
        self, moved_m: Floats, dvv: float = 0.0, late_s: float = 0.0
    ) -> NDArray[np.float32]:
        """East, north and vertical of each station in turn, by samples."""
        longer_m = np.linalg.norm(self._first - moved_m, axis=-1) - self._leg_m
        travel_s = (self._travel_s + longer_m / VELOCITY_M_S) / (1 + dvv) + late_s
        place = np.clip(travel_s * _FINE_HZ, 0, _FINE - 2)[:, None]
        rows = len(place) * 3
        part = place % 1
        cell = (place.astype(int) + _FINE * np.arange(rows).reshape(-1, 3, 1)).ravel()
        spikes = np.bincount(cell, (self._motion * (1 - part)).ravel(), rows * _FINE)
        spikes += np.bincount(cell + 1, (self._motion * part).ravel(), rows * _FINE)
        train = spikes.reshape(rows, _FINE).astype(np.float32)

        pulses = _pulses(self._q)
        traces = np.empty((rows, pulses.shape[1]), np.float32)
        for first in range(0, pulses.shape[1], 100):  # pulses are short: skip the rest
            near = slice(max(2 * first - 250, 0), 2 * first + 400)
            block = slice(first, first + 100)
            traces[:, block] = train[:, near] @ pulses[near, block]
        return traces

    def _coda_rms(self) -> float:
        traces = self.seismograms(np.zeros(3))
        spectra = np.fft.rfft(traces)
        hz = np.fft.rfftfreq(traces.shape[1], 1 / RATE_HZ)
        spectra[:, (hz < BAND_HZ[0]) | (hz > BAND_HZ[1])] = 0
        first, last = (round((self.first_arrival_s + s) * RATE_HZ) for s in CODA_S)
        return float(np.fft.irfft(spectra)[:, first:last].std())
