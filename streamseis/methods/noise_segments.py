"""One channel's ambient noise, made into spectra that are fit to be correlated."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.methods import prediction, whitening
from streamseis.methods.hum import faint_lines, has_hum, hum_bins
from streamseis.methods.tapers import ramp
from streamseis.methods.whitening import Normalisation, Whitening

_EDGE_SAMPLES = 16
#: Signs are taken at least this often in the shortest period.
_ONE_BIT_SAMPLES = 12


@dataclass(frozen=True)
class Recipe:
    """How noise is prepared and correlated."""

    rate_hz: float
    whiten_hz: tuple[float, float]
    max_lag_s: float
    #: Each segment is whitened by itself. None: the whole window is one segment.
    segment_s: float | None = 60.0
    whitening: Whitening = "smooth"
    normalisation: Normalisation = "clip"
    clip_rms: float = 3.0
    #: None: half the longest period.
    running_mean_s: float | None = None
    remove_hum: bool = True

    @property
    def lags(self) -> int:
        """The number of lags on each side of zero."""
        return int(np.ceil(self.max_lag_s * self.rate_hz - 1e-6))


class Prepared(NamedTuple):
    """One channel, segment by segment."""

    spectra: NDArray[np.complex64]
    #: None if no sample is missing.
    present: NDArray[np.bool_] | None
    shares: NDArray[np.float64]
    #: The frequencies that were cut out of each segment; None without hum.
    cut: NDArray[np.bool_] | None
    #: By frequency, the share of the segments that lost it so.
    holes: NDArray[np.float64] | None


def passing_filter(band: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """The filter that takes first differences to the band-passed signal.

    Their half-sample delay is left in: it is the same on every channel.
    """
    gain = 2 * np.sin(np.pi * np.arange(len(band)) / length)
    return (band / np.maximum(gain, 1e-9)).astype(np.float32)


def prepare(
    trace: NDArray[np.floating],
    count: int,
    length: int,
    passing: NDArray[np.float32],
    recipe: Recipe,
) -> Prepared:
    """Cut a trace into `count` segments; filter them, cut out hum and normalise."""
    # Differences have no offset, and no jump across a gap; their mean is the trend.
    steps = np.empty((count, length), np.float32)
    flat = steps.reshape(-1)
    with np.errstate(invalid="ignore"):
        np.subtract(
            trace[1:], trace[:-1], out=flat[1 : len(trace)], casting="same_kind"
        )
    flat[0], flat[len(trace) :] = flat[1], np.nan
    means = steps.mean(axis=1, keepdims=True)
    present, shares = None, np.ones(count)
    gappy = ~np.isfinite(means[:, 0])
    means[gappy] = 0
    steps -= means
    if gappy.any():
        present = np.isfinite(steps)
        shares = np.count_nonzero(present, axis=1) / length
        taps = prediction.error_filter(flat)
        for row in np.flatnonzero(gappy):
            steps[row] = prediction.unpredicted(steps[row], taps)

    def transformed(
        rows: slice | NDArray[np.bool_], edge: int
    ) -> NDArray[np.complex64]:
        spectra = fft.rfft(_taper(steps[rows], edge))[:, : len(passing)] * passing
        if gappy.any():
            response = fft.rfft(taps, length)[: len(passing)]
            spectra[gappy[rows]] *= response.conj() / (np.abs(response) ** 2 + 1e-14)
        return spectra

    edge = min(max(_EDGE_SAMPLES, length // 200), length // 4)
    spectra, cut, steady = transformed(slice(None), edge), None, length / recipe.lags
    humming = has_hum(spectra) if recipe.remove_hum else np.zeros(count, bool)
    if humming.any():
        # A long taper costs data, but draws a line's skirts in.
        narrow, cut = transformed(humming, length // 4), np.zeros(spectra.shape, bool)
        cut[humming] = hum_bins(narrow)
        spectra[humming] = narrow * ~cut[humming]
    if recipe.remove_hum and (faint := faint_lines(spectra, steady)).any():
        spectra[:, faint] = 0
        cut = np.broadcast_to(faint, spectra.shape) if cut is None else cut | faint
    shares[~spectra.any(axis=1)] = 0
    if recipe.normalisation != "none":
        even = _normalised(spectra, length, present, recipe)
        if humming.any() and recipe.normalisation != "clip":
            # This has raised the tapered ends, where the last of the hum is.
            even[humming] = _taper(even[humming], even.shape[1] // 4)
        spectra = fft.rfft(even)[:, : len(passing)]
    holes = None if cut is None else cut.sum(axis=0) / max(np.count_nonzero(shares), 1)
    return Prepared(spectra, present, shares, cut, holes)


def _taper(segments: NDArray[np.float32], edge: int) -> NDArray[np.float32]:
    """Fade both ends, in place."""
    rise = ramp(np.arange(edge) + 0.5, 0, edge)
    segments[:, :edge] *= rise
    segments[:, -edge:] *= rise[::-1]
    return segments


def _normalised(
    spectra: NDArray[np.complex64],
    length: int,
    present: NDArray[np.bool_] | None,
    recipe: Recipe,
) -> NDArray[np.float32]:
    """The segments of some spectra, evened out in time; perhaps at a higher rate."""
    if recipe.normalisation == "one_bit":
        # A square wave's overtones would fold back into the band as noise.
        factor = int(np.ceil(_ONE_BIT_SAMPLES * recipe.whiten_hz[1] / recipe.rate_hz))
        signs = np.sign(fft.irfft(spectra, factor * length))
        return signs if present is None else signs * present.repeat(factor, axis=1)
    segments = fft.irfft(spectra, length)
    if recipe.normalisation == "clip":
        return whitening.clip(segments, present, recipe.clip_rms)
    if present is not None:
        segments *= present
    span_s = recipe.running_mean_s or 0.5 / recipe.whiten_hz[0]
    span = min(max(1, round(span_s * recipe.rate_hz)), length)
    return whitening.running_mean(segments, present, span)
