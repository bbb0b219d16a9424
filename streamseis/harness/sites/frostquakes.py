"""Frost quakes on layered frozen ground, as an array of geophones records them."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache

import numpy as np

from streamseis.methods.array_geometry import towards
from streamseis.methods.floats import Floats
from streamseis.models.wavefield import Wavefield
from streamseis.segment import Segment
from streamseis.times import MINUTE, SECOND, parse_time

START_NS = parse_time("2019-05-02T06:00:00Z")
#: The grounds of Adventdalen, Svalbard (Romeyn et al. 2021, Table 1).
GROUNDS: dict[str, list[list[float]]] = {
    "spring": [
        [4.5, 3180, 1700, 2000],
        [31, 1837, 500, 2000],
        [np.inf, 3742, 2000, 2000],
    ],
    "autumn": [
        [3.5, 3164, 1520, 2000],
        [29, 1929, 525, 2000],
        [np.inf, 3742, 2000, 2000],
    ],
}
NOISE_COUNTS = 20.0
#: A quake's record begins this long before its origin time.
LEAD_S = 0.5
_BLOCK_S = 60
_LEAST_GAP_S = 12.0


@dataclass(frozen=True)
class Plan:
    """The choices that make a site."""

    seed: int = 0
    duration_ns: int = 30 * MINUTE
    geophones: int = 24
    radius_m: float = 60.0
    rate_hz: float = 500.0
    #: Before the cold snap, which fills the last third and has four times as many.
    quakes_per_hour: float = 24.0
    #: Bounds of a quake's peak on the median geophone, over the rms of calm noise.
    peak_to_noise: tuple[float, float] = (15.0, 100.0)
    gusts_per_hour: float = 12.0
    #: Whether the ground goes from spring's to autumn's as the cold snap begins.
    ground_changes: bool = True


@dataclass(frozen=True)
class Quake:
    origin_s: float
    azimuth_deg: float
    range_m: float
    peak_to_noise: float
    ground: str

    @property
    def source_m(self) -> Floats:
        return self.range_m * towards(np.radians(self.azimuth_deg))


@dataclass(frozen=True)
class Gust:
    """Noise that swells smoothly and that no two geophones share."""

    start_s: float
    duration_s: float
    #: Its rms at the height of the gust, over that of calm noise.
    gain: float


@cache
def wavefield(ground: str, rate_hz: float) -> Wavefield:
    return Wavefield(GROUNDS[ground], rate_hz, top_hz=min(120, 0.45 * rate_hz))


def scatter_geophones(count: int, radius_m: float, rng: np.random.Generator) -> Floats:
    """An uneven spiral that fills a disc, with its mean at the origin."""
    number = np.arange(count) + 0.5
    places = towards(number * np.pi * (3 - 5**0.5)) * np.sqrt(number / count)[:, None]
    places = radius_m * (places + rng.normal(0, 0.04, places.shape))
    return (places - places.mean(axis=0)).round(2)


def record_quake(quake: Quake, places_m: Floats, rate_hz: float) -> Floats:
    """Geophones by samples from `LEAD_S` before the origin, in units of calm noise."""
    waves = wavefield(quake.ground, rate_hz).at(
        np.hypot(*(places_m - quake.source_m).T)
    )
    lead = round(LEAD_S * rate_hz)
    waves = np.roll(waves, lead, axis=1)
    ramp = np.sin(np.linspace(0, np.pi / 2, lead)) ** 2
    waves[:, :lead] *= ramp
    waves[:, -lead:] *= ramp[::-1]
    return waves * quake.peak_to_noise / np.median(np.abs(waves).max(axis=1))


class Story:
    """What happens at a site, and the samples that tell of it."""

    def __init__(self, plan: Plan) -> None:
        self.plan = plan
        rng = np.random.default_rng([plan.seed, 0])
        self.places_m = scatter_geophones(plan.geophones, plan.radius_m, rng)
        self.stations = {
            f"XX.G{number:02d}": (float(east), float(north))
            for number, (east, north) in enumerate(self.places_m, start=1)
        }
        self.channels = [f"{station}..DPZ" for station in self.stations]
        self.duration_s = plan.duration_ns / SECOND
        self.cold_snap_s = 2 / 3 * self.duration_s
        self.quakes = list(self._quakes(rng))
        self.gusts = [
            Gust(float(start_s), rng.uniform(15, 60), rng.uniform(2, 8))
            for start_s in np.sort(
                rng.uniform(
                    0,
                    self.duration_s,
                    int(plan.gusts_per_hour * self.duration_s / 3600),
                )
            )
        ]

    def _quakes(self, rng: np.random.Generator) -> Iterator[Quake]:
        # Detectors get a calm minute in which to learn the noise.
        time_s = 60 + rng.uniform(10, 20)
        while self.plan.quakes_per_hour and time_s < self.duration_s - 10:
            cold = time_s >= self.cold_snap_s
            yield Quake(
                round(time_s, 1),
                round(rng.uniform(0, 360), 2),
                round(rng.uniform(100, 300), 1),
                round(float(np.exp(rng.uniform(*np.log(self.plan.peak_to_noise)))), 1),
                "autumn" if cold and self.plan.ground_changes else "spring",
            )
            mean_s = 3600 / self.plan.quakes_per_hour / (4 if cold else 1)
            time_s += max(_LEAST_GAP_S, mean_s * rng.uniform(0.5, 1.5))

    def record(self, quake: Quake) -> tuple[int, Floats]:
        """The number of a quake's first sample, and its record."""
        first = round((quake.origin_s - LEAD_S) * self.plan.rate_hz)
        return first, record_quake(quake, self.places_m, self.plan.rate_hz)

    def arrival_s(self, quake: Quake) -> float:
        """When the first geophone passes a tenth of its peak."""
        first, waves = self.record(quake)
        loud = np.abs(waves) > 0.1 * np.abs(waves).max(axis=1, keepdims=True)
        return (first + int(loud.any(axis=0).argmax())) / self.plan.rate_hz

    def _wind(self, times_s: Floats) -> Floats:
        wind = np.zeros(len(times_s))
        for gust in self.gusts:
            if gust.start_s - _BLOCK_S < times_s[0] < gust.start_s + gust.duration_s:
                share = np.clip((times_s - gust.start_s) / gust.duration_s, 0, 1)
                wind += gust.gain * np.sin(np.pi * share) ** 2
        return wind

    def segments(self) -> Iterator[Segment]:
        """All samples in counts, a minute of each channel at a time."""
        from scipy.signal import lfilter

        rate_hz, count = self.plan.rate_hz, self.plan.geophones
        rng = np.random.default_rng([self.plan.seed, 1])
        offsets, exposure = rng.uniform(-500, 500, count), rng.uniform(0.6, 1.4, count)
        memories = {0.5: np.zeros((count, 1)), 0.9: np.zeros((count, 1))}

        def red_noise(pole: float, samples: int) -> Floats:
            white = rng.standard_normal((count, samples), np.float32)
            noise, memories[pole] = lfilter(
                [(1 - pole**2) ** 0.5], [1, -pole], white, zi=memories[pole]
            )
            return noise

        total, block = int(self.duration_s * rate_hz), round(_BLOCK_S * rate_hz)
        for first in range(0, total, block):
            size = min(block, total - first)
            ground = red_noise(0.5, size)
            wind = self._wind((first + np.arange(size)) / rate_hz)
            if wind.any():
                ground += red_noise(0.9, size) * wind * exposure[:, None]
            for quake in self.quakes:
                if -10 < quake.origin_s - first / rate_hz < _BLOCK_S + 2 * LEAD_S:
                    start, waves = self.record(quake)
                    columns = np.arange(waves.shape[1]) + start - first
                    inside = (columns >= 0) & (columns < size)
                    ground[:, columns[inside]] += waves[:, inside]
            counts = np.rint(NOISE_COUNTS * ground + offsets[:, None]).astype(np.int32)
            start_ns = START_NS + round(first * SECOND / rate_hz)
            for channel, samples in zip(self.channels, counts, strict=True):
                yield Segment(channel, start_ns, rate_hz, samples)
