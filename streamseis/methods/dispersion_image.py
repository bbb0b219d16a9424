"""Dispersion images: how well a gather fits each frequency and phase velocity.

With offsets r_j and k = 2 pi f / v, the phase-shift image (Park et al. 1998) is

    | sum_j exp(i k r_j) R_j / |R_j| | / N

and cross-correlation beamforming (Le Feuvre et al. 2015) is, over pairs with j nearer,

    | sum_{j<l} conj(R_j) R_l exp(i k (r_l - r_j)) | / sum_{j<l} |R_j| |R_l|

Both are 1 for one perfect wave. A running sum over the stations makes the second cost
N terms and not N^2. Romeyn et al. (2021, eq. 1, 3 and 4) first-difference the traces,
which scales all stations alike at a frequency and so drops out of these ratios.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from typing import Any, Literal

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.beams import phasors
from streamseis.methods.floats import Floats
from streamseis.methods.gather import Gather, Trace, cut_event, unit_phase

Method = Literal["phase_shift", "cross_correlation"]
METHODS: tuple[Method, ...] = ("phase_shift", "cross_correlation")

#: A narrower band would take spectra of a very long window.
LEAST_BAND_HZ = 0.5

_MOST_VELOCITIES = 800
#: Spectral lines averaged into one row of an image, at most.
_MOST_LINES = 5


@dataclass(frozen=True)
class Image:
    """Coherence from 0 to 1, frequencies by velocities."""

    frequencies_hz: Floats
    #: Evenly spaced in their logarithm.
    velocities_m_s: Floats
    coherence: NDArray[np.float32]
    #: The span of the offsets. A peak is `2 pi / span_m` wide in wavenumber.
    span_m: float
    stations: int
    method: Method = "phase_shift"

    @property
    def normalised(self) -> NDArray[np.float32]:
        """With a maximum of one at each frequency."""
        return self.coherence / np.maximum(self.coherence.max(1, keepdims=True), 1e-9)


def image_of_row(row: Mapping[str, Any]) -> Image:
    """The image in a row of `dispersion_images` or `dispersion_means`."""
    coherence = row["coherence_percent"].astype(np.float32) / 100
    axes = row["frequencies_hz"], row["velocities_m_s"]
    return Image(*axes, coherence, row["span_m"], row["stations"], row["method"])


def image_axes(
    band_hz: tuple[float, float], velocity_m_s: tuple[float, float], positions_m: Floats
) -> tuple[Floats, Floats]:
    """Some 50 to 125 round frequencies, and velocities dense enough for an array.

    >>> image_axes((5, 100), (100, 2500), np.eye(2))[0][:3].tolist()
    [5.0, 6.0, 7.0]
    """
    low, high = band_hz
    decade = 10 ** np.floor(np.log10((high - low) / 50))
    step = max(s for s in decade * np.array([1, 2, 5]) if s <= (high - low) / 49.99)
    numbers = np.arange(np.ceil(low / step - 1e-9), np.floor(high / step + 1e-9) + 1)
    span_m = float(np.hypot(*np.ptp(positions_m, axis=0)))
    narrowest = velocity_m_s[0] / (high * max(span_m, 1e-3))
    count = np.log(velocity_m_s[1] / velocity_m_s[0]) / min(0.01, narrowest / 2.5)
    velocities = np.geomspace(*velocity_m_s, int(np.clip(count, 64, _MOST_VELOCITIES)))
    return np.round(numbers * step, 9), velocities


def cut_for_image(
    traces: Sequence[Trace],
    frequencies_hz: Floats,
    velocities_m_s: Floats,
    peak_within_s: tuple[float, float] = (-np.inf, np.inf),
) -> Gather:
    """The strongest event's gather, with a spectral line at each frequency."""
    low, high = frequencies_hz[[0, -1]]
    step_hz = min(0.5, round(frequencies_hz[1] - low, 9))
    slowest = velocities_m_s[0]
    return cut_event(traces, (low, high), slowest, 1.05 * high, peak_within_s, step_hz)


def _lines(gather: Gather, frequency_hz: float, width_hz: float) -> NDArray[np.intp]:
    """Columns of the spectra, evenly around a frequency, that stand for its row."""
    reach = int(0.5 * width_hz / gather.step_hz + 1e-9)
    wanted = 2 * int(width_hz * gather.duration_s) + 1
    side = min(reach, wanted // 2, _MOST_LINES // 2)
    around = np.arange(-side, side + 1) * (reach // max(side, 1))
    columns = round(frequency_hz / gather.step_hz) + around
    return columns[(columns > 0) & (columns < gather.spectra.shape[1])]


def dispersion_images(
    gather: Gather,
    source_m: tuple[float, float],
    frequencies_hz: Floats,
    velocities_m_s: Floats,
) -> dict[Method, Image]:
    """Both images of a gather; rows that fewer than three stations reach are zero."""
    offsets = np.hypot(*(gather.positions_m - source_m).T)
    order = np.argsort(offsets, kind="stable")
    delays = ((offsets[order] - offsets.mean())[:, None] / velocities_m_s).astype("f4")
    width = float(np.diff(frequencies_hz).min()) if len(frequencies_hz) > 1 else 0.0
    shifted, correlated = np.zeros((2, len(frequencies_hz), len(velocities_m_s)), "f4")
    for row, frequency in enumerate(frequencies_hz):
        total = 0.0
        for column in _lines(gather, frequency, width):
            spectrum = gather.spectra[order, column]
            size = np.abs(spectrum)
            live = np.count_nonzero(size)
            if live < 3:
                continue
            steering = phasors(np.float32(2 * np.pi * column * gather.step_hz) * delays)
            weight = float(np.median(size[size > 0])) ** 2
            shifted[row] += weight / live * np.abs(unit_phase(spectrum) @ steering)
            steering *= (spectrum / size.max())[:, None]
            size /= size.max()
            pairs = (np.cumsum(steering[:-1], axis=0).conj() * steering[1:]).sum(axis=0)
            perfect = max(size[1:] @ np.cumsum(size[:-1]), 1e-30)
            correlated[row] += weight / perfect * np.abs(pairs)
            total += weight
        shifted[row] /= total or 1.0
        correlated[row] /= total or 1.0
    span, stations = float(np.ptp(offsets)), len(offsets)
    return {
        method: Image(frequencies_hz, velocities_m_s, coherence, span, stations, method)
        for method, coherence in zip(METHODS, (shifted, correlated), strict=True)
    }


def mean_image(images: Sequence[Image]) -> Image:
    """The mean of images that share their axes and method."""
    return replace(
        images[0],
        coherence=np.mean([image.coherence for image in images], axis=0),
        span_m=float(np.mean([image.span_m for image in images])),
        stations=round(np.mean([image.stations for image in images])),
    )
