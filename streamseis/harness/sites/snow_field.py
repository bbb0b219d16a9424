"""Ambient noise on a mountain meadow, before and after a snowfall.

Plane waves from all round cross seven geophones, each followed by its scattered waves.
Snow slows them all alike. No correlation is stretched here: the travel times change.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods.tapers import ramp
from streamseis.segment import Segment
from streamseis.times import HOUR, MINUTE, SECOND, parse_time

START_NS = parse_time("2019-01-12T00:00:00Z")
SPACING_M = 35.0
VELOCITY_M_S = 320.0

_SOURCES = 8
_SCATTERERS = 40
_TOP_HZ = 40.0
_BLOCK_S = 30
_FADE_S = 2
_FINE_HZ = 0.02
_RMS_COUNTS = 200.0


@dataclass(frozen=True)
class Plan:
    """What happens. Moments are shares of the duration."""

    seed: int = 0
    duration_ns: int = 12 * HOUR
    stations: int = 7
    rate_hz: float = 500.0
    #: The change of velocity, which comes about evenly during the snowfall.
    dvv_percent: float = -4.0
    snowfall: tuple[float, float] = (1 / 2, 7 / 12)
    #: How late the last station's waves are stamped in the end, having lost GPS.
    clock_drift_s: float = 0.010
    gps_lost: float = 1 / 3
    #: Each sensor's own noise over the shared waves, in amplitude.
    local_noise: float = 1.0

    def __post_init__(self) -> None:
        if self.duration_ns < 2 * MINUTE:
            raise InputError("the snow site needs a duration of 2min at least")
        if not 1 <= self.stations <= 7 or self.rate_hz < 2.5 * _TOP_HZ:
            raise InputError("the snow site has 1 to 7 stations, at 100 Hz or more")


class SnowField:
    """The site of a plan: a hexagon of geophones and one at its centre."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        rng = np.random.default_rng([plan.seed, 0])
        corners = SPACING_M * np.exp(2j * np.pi * np.arange(6) / 6)
        places = np.r_[0, corners] + rng.normal(0, 0.5, (7, 2)) @ [1, 1j]
        places = places[: plan.stations]
        #: East and north, by NET.STA.
        self.stations = {
            f"XX.S{number}": (float(place.real), float(place.imag))
            for number, place in enumerate(places, 1)
        }
        self.channels = [f"{station}..DPZ" for station in self.stations]
        self._responses = _responses(places, rng)
        self._size = round((_BLOCK_S + _FADE_S) * plan.rate_hz)
        hz = fft.rfftfreq(self._size, 1 / plan.rate_hz)
        self._hz = hz[hz < _TOP_HZ]
        # A 4.5 Hz geophone, in noise that weakens with frequency.
        ratio = self._hz / 4.5
        shape = -(ratio**2) / (1 - ratio**2 + 1.4j * ratio) / np.sqrt(1 + ratio)
        shape *= ramp(self._hz, _TOP_HZ, _TOP_HZ - 5) * self._size
        power = 4 * np.sum(np.abs(shape / self._size) ** 2) * (1 + plan.local_noise**2)
        self._shape = (shape * _RMS_COUNTS / np.sqrt(power)).astype(np.complex64)

    def dvv_percent(self, time_s: NDArray[np.floating] | float) -> NDArray[np.float64]:
        """The planted change, at times since the start."""
        share = np.divide(time_s, self.plan.duration_ns / SECOND)
        return np.interp(share, self.plan.snowfall, [0, self.plan.dvv_percent])

    def clock_s(self, time_s: NDArray[np.floating] | float) -> NDArray[np.float64]:
        """How late the last station's waves are stamped."""
        share = np.divide(time_s, self.plan.duration_ns / SECOND)
        return np.interp(share, [self.plan.gps_lost, 1], [0, self.plan.clock_drift_s])

    def segments(self) -> Iterator[Segment]:
        """All channels, ten minutes at a time, in whole counts."""
        rate_hz = self.plan.rate_hz
        block, total = (
            round(_BLOCK_S * rate_hz),
            self.plan.duration_ns * rate_hz / SECOND,
        )
        blocks = self._blocks()
        for first in range(0, int(total), 20 * block):
            count = min(20 * block, int(total) - first)
            data = np.hstack([next(blocks) for _ in range(-(-count // block))])
            counts = np.rint(data[:, :count]).astype(np.int32)
            start_ns = START_NS + round(first / rate_hz) * SECOND
            for number, channel in enumerate(self.channels):
                yield Segment(channel, start_ns, rate_hz, counts[number] + 900 * number)

    def _blocks(self) -> Iterator[NDArray[np.float32]]:
        """Noise without end. Blocks fade into each other at constant power."""
        plan, stations = self.plan, self.plan.stations
        rng = np.random.default_rng([plan.seed, 1])
        fade = round(_FADE_S * plan.rate_hz)
        rise = np.sqrt(ramp(np.arange(fade) + 0.5, 0, fade))
        tail = np.zeros((stations, fade), np.float32)
        time_s, known_percent = (_BLOCK_S + _FADE_S) / 2, None
        while True:
            if (percent := float(self.dvv_percent(time_s))) != known_percent:
                known_percent, responses = percent, self._responses_at(percent)
            shape = _SOURCES + stations, 2 * len(self._hz)
            noise = rng.standard_normal(shape, np.float32).view(np.complex64)
            spectra = (responses * noise[:_SOURCES]).sum(axis=1)
            spectra += plan.local_noise * noise[_SOURCES:]
            spectra[-1] *= np.exp(-2j * np.pi * self._hz * self.clock_s(time_s))
            data = fft.irfft(spectra * self._shape, self._size)
            data[:, :fade] = data[:, :fade] * rise + tail
            tail = data[:, -fade:] * rise[::-1]
            yield data[:, :-fade]
            time_s += _BLOCK_S

    def _responses_at(self, dvv_percent: float) -> NDArray[np.complex64]:
        """Longer travel times are the same responses at higher frequencies."""
        places = self._hz / (1 + dvv_percent / 100) / _FINE_HZ
        whole = places.astype(np.intp)
        left, right = (self._responses.take(whole + k, -1, mode="clip") for k in (0, 1))
        return left + (right - left) * (places - whole).astype(np.float32)


def _responses(
    places: NDArray[np.complex128], rng: np.random.Generator
) -> NDArray[np.complex64]:
    """Stations by sources by frequencies, with unit power at each station."""
    toward = np.exp(
        2j * np.pi * (np.arange(_SOURCES) + rng.random(_SOURCES)) / _SOURCES
    )
    scatterers = rng.uniform(20, 130, _SCATTERERS) * np.exp(
        2j * np.pi * rng.random(_SCATTERERS)
    )
    omega = 2 * np.pi * np.arange(0, 1.3 * _TOP_HZ, _FINE_HZ)

    def travel(distances_m: NDArray[np.float64]) -> NDArray[np.complex64]:
        phases = (distances_m[..., None] / VELOCITY_M_S * omega).astype(np.float32)
        return np.asarray(np.cos(phases) - 1j * np.sin(phases), np.complex64)

    def incident(points: NDArray[np.complex128]) -> NDArray[np.complex64]:
        return travel((points[:, None] * toward.conj()).real)

    onward_m = np.abs(places[:, None] - scatterers)
    strengths = rng.normal(0, 0.3, _SCATTERERS) / np.sqrt(1 + onward_m / SPACING_M)
    onward = travel(onward_m) * strengths[..., None].astype(np.float32)
    scattered = np.moveaxis(onward, -1, 0) @ np.moveaxis(incident(scatterers), -1, 0)
    responses = incident(places) + np.moveaxis(scattered, 0, -1)
    power = np.mean(np.abs(responses) ** 2, axis=(1, 2), keepdims=True) * _SOURCES
    return np.ascontiguousarray(responses / np.sqrt(power), np.complex64)
