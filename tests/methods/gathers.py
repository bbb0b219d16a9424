"""Simulated events on an array, with the truth to judge locations and ridges by."""

from dataclasses import dataclass

import numpy as np

from streamseis.harness.sites.frostquakes import GROUNDS, scatter_geophones
from streamseis.methods.array_geometry import towards
from streamseis.methods.beams import Search
from streamseis.methods.dispersion_image import (
    cut_for_image,
    dispersion_images,
    image_axes,
)
from streamseis.methods.gather import Trace, cut_event
from streamseis.methods.locating import imaging_source, locate
from streamseis.models.modes import rayleigh_modes
from streamseis.models.wavefield import Wavefield

RATE_HZ = 500.0
SEARCH = Search((15, 30), (200, 2000), 500)
#: Beside the two of Adventdalen, a ground that stiffens with depth.
LAYERS = GROUNDS | {
    "soil": [[6, 700, 320, 1800], [15, 1300, 600, 1900], [np.inf, 2200, 1100, 2100]]
}
_FIELDS = {}


@dataclass
class Event:
    traces: list
    source_m: np.ndarray
    ground: str

    @property
    def places_m(self):
        return np.array([trace.position_m for trace in self.traces])

    def gather(self, search=SEARCH):
        band, slowest = search.band_hz, search.velocity_m_s[0]
        return cut_event(self.traces, band, slowest, 1.5 * band[1])

    def locate(self, search=SEARCH):
        return locate(self.gather(search), search)

    def errors(self, fix):
        """In degrees and percent; infinite where the fix has no value."""
        east, north = self.source_m - self.places_m.mean(axis=0)
        turn = stretch = np.inf
        if fix.azimuth_deg is not None:
            turn = (fix.azimuth_deg - np.degrees(np.arctan2(east, north)) + 180) % 360
        if fix.range_m is not None:
            stretch = 100 * (fix.range_m / np.hypot(east, north) - 1)
        return abs(turn - 180), abs(stretch)

    def images(self, matched=None):
        """From the located source, if its fix is given."""
        source = self.source_m
        if matched:
            source, _ = imaging_source(self.gather(), SEARCH, matched)
        axes = image_axes((5, 100), (100, 2500), self.places_m)
        return dispersion_images(cut_for_image(self.traces, *axes), source, *axes)

    def ridge_errors(self, ridge):
        """Percent from the strongest mode, and from the nearest that is felt."""
        modes = rayleigh_modes(LAYERS[self.ground], ridge.frequency_hz)
        off = 100 * np.abs(ridge.velocity_m_s[modes.case] / modes.velocity_m_s - 1)
        nearest = np.full(len(ridge.frequency_hz), np.inf)
        felt = modes.surface_uz > 0.2
        np.minimum.at(nearest, modes.case[felt], off[felt])
        return off[modes.surface_uz == 1], nearest


def quake(
    seed,
    ground="spring",
    *,
    geophones=24,
    places_m=None,
    source_m=None,
    peak_to_noise=20,
    misplaced_m=0,
):
    """A source at 100 to 300 m. Each position is given `misplaced_m` wrong."""
    rng = np.random.default_rng(seed)
    if places_m is None:
        places_m = scatter_geophones(geophones, 60, rng)
    if source_m is None:
        source_m = rng.uniform(100, 300) * towards(rng.uniform(0, 2 * np.pi))
    if ground not in _FIELDS:
        _FIELDS[ground] = Wavefield(LAYERS[ground], RATE_HZ)
    waves = np.roll(_FIELDS[ground].at(np.hypot(*(places_m - source_m).T)), 500, axis=1)
    waves *= peak_to_noise / np.median(np.abs(waves).max(axis=1))
    waves += rng.standard_normal(waves.shape)
    told = places_m + misplaced_m * towards(rng.uniform(0, 2 * np.pi, len(places_m)))
    traces = [
        Trace(w, RATE_HZ, 0.0, tuple(p)) for w, p in zip(waves, told, strict=True)
    ]
    return Event(traces, np.asarray(source_m, float), ground)


def pulse(places_m, source_m, velocity_m_s, *, seed=0, noise=0.02, peak_hz=22):
    """A Ricker wavelet at one velocity, written down in the time domain."""
    rng = np.random.default_rng(seed)
    times = np.arange(2000) / RATE_HZ
    traces = []
    for place in np.asarray(places_m, float):
        late = times - 1 - np.hypot(*(place - source_m)) / velocity_m_s
        square = (np.pi * peak_hz * late) ** 2
        samples = (1 - 2 * square) * np.exp(-square) + rng.normal(0, noise, len(times))
        traces.append(Trace(samples, RATE_HZ, 0.0, tuple(place)))
    return Event(traces, np.asarray(source_m, float), "")
