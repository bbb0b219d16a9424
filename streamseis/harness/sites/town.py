"""The noise of a town over ground that freezes and thaws.

The sea, wind, traffic, a building site and trains each have a spectrum, a polarisation
and a timetable. Frost damps the horizontals of all of them at high frequencies. The
spectra are laid out against the Nyquist frequency, so a slow rate tells the same story.
"""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.segment import Segment
from streamseis.times import DAY, HOUR, MINUTE, SECOND, parse_time

#: Midnight before a Thursday, in the town's time zone.
START_NS = parse_time("2018-02-14T23:00:00Z")
TIMEZONE, STATION = "Europe/Berlin", "XX.TOWN"
_WEEKDAY = 3
#: Windows with the rates at which they hold enough samples.
_SCALES = ((10 * MINUTE, 20), (5 * MINUTE, 40), (2 * MINUTE, 100), (MINUTE, 200))
_BLOCK, _OVERLAP = 4096, 256
#: For each source: centre (of Nyquist), width in octaves, and counts on E, N and Z.
_SOURCES = {
    "sea": (0.02, 0.7, (260, 240, 200)),
    "wind": (0.05, 1.5, (60, 50, 20)),
    "traffic": (0.35, 1.3, (50, 55, 45)),
    "works": (0.2, 0.6, (130, 110, 170)),
    "train": (0.12, 0.8, (350, 250, 300)),
}
_SENSOR_COUNTS = 2


@dataclass(frozen=True)
class Plan:
    """What to simulate. Under three days, ten days are told in the time there is."""

    seed: int = 0
    duration_ns: int = 10 * DAY
    #: The share of the horizontal amplitude that full frost takes at the top.
    damping: float = 0.5

    def __post_init__(self) -> None:
        if not 20 * MINUTE <= self.duration_ns <= 400 * DAY:
            raise InputError("the frost site needs a --duration from 20min to 400d")

    @property
    def day_ns(self) -> int:
        return DAY if self.duration_ns >= 3 * DAY else self.duration_ns // 10

    @property
    def scale(self) -> tuple[int, int]:
        """The longest window of which the story has 400, and the rate."""
        fitting = (one for one in _SCALES if 400 * one[0] <= self.duration_ns)
        return next(fitting, (20 * SECOND, 200))


class Town:
    """The hidden curves of a plan, at the times `grid_s`, and its samples."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        self.window_ns, self.rate_hz = plan.scale
        band = "B" if self.rate_hz < 80 else "H"
        self.channels = [f"{STATION}..{band}H{letter}" for letter in "ENZ"]
        self._rng = np.random.default_rng([plan.seed, 0])
        days = np.arange(0, plan.duration_ns / plan.day_ns + 0.1, 1 / 288)
        self.grid_s = days * plan.day_ns / SECOND
        hours, weekend = days % 1 * 24, (days + _WEEKDAY) % 7 >= 5
        self.working = 1.0 * (~weekend & (hours >= 7) & (hours < 17))
        self.celsius = self._weather(days)
        self.frost = _frost(self.celsius)
        awake = np.exp(-(((hours - 13.5) / 8) ** 4))
        self._gains = {
            "sea": np.exp(0.3 * self._wander(days, 0.3)),
            "wind": np.exp(0.5 * self._wander(days, 0.12)),
            "traffic": (0.4 + np.where(weekend, 0.4, 0.6) * awake)
            * np.exp(0.12 * self._wander(days, 0.02)),
            "works": self.working * np.exp(0.2 * self._wander(days, 0.03)),
        }
        passing = self._rng.random(len(days)) < 0.015 + 0.04 * awake
        #: When each train is nearest.
        self.trains_s = self.grid_s[passing] + self._rng.uniform(0, self.grid_s[1])
        self._train_gains = self._rng.lognormal(0, 0.3, len(self.trains_s))

    def _wander(self, days: Floats, step: float) -> Floats:
        knots = np.arange(0, days[-1] + 2 * step, step)
        return np.interp(days, knots, self._rng.normal(size=len(knots)))

    def _weather(self, days: Floats) -> Floats:
        """A cold spell in each half of ten days, or of a shorter story."""
        period = min(self.plan.duration_ns / self.plan.day_ns, 10) / 2
        cold = np.zeros_like(days)
        for start in np.arange(0, days[-1], period):
            middle = start + period * self._rng.uniform(0.5, 0.7)
            half = period * self._rng.uniform(0.18, 0.26)
            cold += np.exp(-(np.minimum(abs(days - middle) / half, 5) ** 6))
        daily = 2 * np.cos(2 * np.pi * (days - 0.6))
        return 5 - 12 * cold + daily + 0.7 * self._wander(days, 0.2)

    def window_means(self, curve: Floats) -> dict[int, float]:
        """A hidden curve's mean over each whole window, by its start."""
        starts = np.arange(self.plan.duration_ns // self.window_ns) * self.window_ns
        inside = (np.arange(10) + 0.5) / 10 * self.window_ns
        values = np.interp((starts[:, None] + inside) / SECOND, self.grid_s, curve)
        times, means = (START_NS + starts).tolist(), values.mean(axis=1).tolist()
        return dict(zip(times, means, strict=True))

    def kept(self, frost: float, share_of_nyquist: Floats) -> Floats:
        """The share of the horizontal amplitude that frost leaves."""
        high = share_of_nyquist**4 / (share_of_nyquist**4 + 0.3**4)
        return (1 - self.plan.damping * high) ** frost

    def segments(self) -> Iterator[Segment]:
        """The samples, a few hours at a time."""
        total = self.plan.duration_ns * self.rate_hz // SECOND
        hop, rng = _BLOCK - _OVERLAP, np.random.default_rng([self.plan.seed, 1])
        fade = np.sin(np.pi / 2 * (np.arange(_OVERLAP) + 0.5) / _OVERLAP)
        tail = np.zeros((3, _OVERLAP), np.float32)
        for first in range(0, total, 64 * hop):
            starts = np.arange(first, min(first + 64 * hop, total), hop)
            blocks = self._blocks(starts, rng)
            tails = blocks[:, :, hop:] * fade[::-1]
            blocks[:, :, :_OVERLAP] *= fade
            blocks[:, :, :_OVERLAP] += np.concatenate([tail[None], tails[:-1]])
            tail = tails[-1]
            start_ns = START_NS + first * SECOND // self.rate_hz
            for number, channel in enumerate(self.channels):
                counts = np.rint(blocks[:, number, :hop].ravel()[: total - first])
                yield Segment(channel, start_ns, self.rate_hz, counts.astype(np.int32))

    def _blocks(
        self, starts: NDArray[np.intp], rng: np.random.Generator
    ) -> NDArray[np.float32]:
        """Blocks by channels by samples."""
        middles_s = (starts + _BLOCK / 2) / self.rate_hz
        shares = np.linspace(0, 1, _BLOCK // 2 + 1)
        kept = np.ones((len(starts), 3, len(shares)), np.float32)
        for number, frost in enumerate(np.interp(middles_s, self.grid_s, self.frost)):
            kept[number, :2] = self.kept(frost, shares)

        def noise(power: NDArray[np.floating], rows: NDArray[np.intp]) -> NDArray:
            white = rng.standard_normal((len(rows), 3, 2 * len(shares)), np.float32)
            gain = np.sqrt(power / 2, dtype=np.float32) * kept[rows]
            return fft.irfft(white.view(np.complex64) * gain, norm="ortho")

        gains = [np.interp(middles_s, self.grid_s, g) for g in self._gains.values()]
        spectra = np.array([_power(name, shares) for name in self._gains], np.float32)
        steady = np.tensordot(np.square(gains, dtype=np.float32).T, spectra, 1)
        blocks = noise(steady + _SENSOR_COUNTS**2, np.arange(len(starts)))
        length_s = self.window_ns / SECOND / 20
        reach_s = 3 * length_s + _BLOCK / 2 / self.rate_hz
        for time_s, gain in zip(self.trains_s, self._train_gains, strict=True):
            if len(near := np.flatnonzero(abs(middles_s - time_s) < reach_s)):
                times_s = (starts[near, None] + np.arange(_BLOCK)) / self.rate_hz
                loud = gain * np.exp(-(((times_s - time_s) / length_s) ** 2))
                blocks[near] += noise(_power("train", shares), near) * loud[:, None]
        return blocks


def _power(source: str, shares: Floats) -> Floats:
    centre, width, counts = _SOURCES[source]
    shape = np.exp(-((np.log2(np.maximum(shares, 1e-4) / centre) / width) ** 2))
    return np.outer(np.square(counts), shape / shape.mean())


def _frost(celsius: Floats) -> Floats:
    """From 0 to 1: 40 degree-hours of cold freeze the crust, and warmth undoes it."""
    frost, step_h = np.zeros_like(celsius), DAY / HOUR / 288
    for now in range(1, len(frost)):
        frost[now] = min(max(frost[now - 1] - celsius[now] * step_h / 40, 0), 1)
    return frost
