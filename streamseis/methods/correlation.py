"""Correlations of ambient noise, summed over short segments in the spectral domain.

    C(lag) = sum over t of a(t) b(t + lag)

so that a wave that reaches B after A lies at a positive lag.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import NamedTuple, get_args

import numpy as np
from numpy.typing import NDArray
from scipy import fft

from streamseis.errors import InputError
from streamseis.methods import prediction, whitening
from streamseis.methods.bands import check_band
from streamseis.methods.hum import bridge_holes, faint_lines, has_hum, hum_bins
from streamseis.methods.tapers import ramp
from streamseis.methods.whitening import Normalisation, Whitening

#: A segment counts for a pair if both channels have this share of it.
LEAST_SHARE = 0.1
_EDGE_SAMPLES = 16
#: Signs are taken at least this often in the shortest period.
_ONE_BIT_SAMPLES = 12
#: Where the band-pass leaves less of the amplitude, a spectrum is taken as unknown.
_LEAST_GAIN = 0.1


class Correlations(NamedTuple):
    """One window's result, with an entry for each pair."""

    #: Pairs by lags, zero lag in the middle. Identical channels give 1 there.
    waveforms: NDArray[np.float32]
    #: The share of the window that went in; with 0, the waveform is zero.
    coverage: NDArray[np.float64]
    #: How many segments went in.
    segments: NDArray[np.int64]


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


class _Prepared(NamedTuple):
    """One channel, segment by segment."""

    spectra: NDArray[np.complex64]
    #: None if no sample is missing.
    present: NDArray[np.bool_] | None
    shares: NDArray[np.float64]
    #: The frequencies that were cut out of each segment; None without hum.
    cut: NDArray[np.bool_] | None

    @property
    def holes(self) -> NDArray[np.float64] | None:
        """By frequency, the share of the segments that lost it to hum."""
        if self.cut is None:
            return None
        return self.cut.sum(axis=0) / max(np.count_nonzero(self.shares), 1)


def correlate(
    data: NDArray[np.floating], pairs: Sequence[tuple[int, int]], recipe: Recipe
) -> Correlations:
    """Correlate pairs of rows of one window, which holds NaN in gaps.

    Each segment is freed of offset and trend, band-passed, normalised and whitened,
    and weighs as much as it has data. A row paired with itself is whitened broadly
    only, as `whitening.level_power` explains.

    >>> noise = np.random.default_rng(0).normal(size=30_007)
    >>> late_b = np.array([noise[7:], noise[:-7]])
    >>> found = correlate(late_b, [(0, 1)], Recipe(100, (1, 30), max_lag_s=0.5))
    >>> int(found.waveforms[0].argmax()) - 50, round(float(found.waveforms.max()), 1)
    (7, 1.0)
    """
    if data.ndim != 2 or not all(-len(data) <= k < len(data) for p in pairs for k in p):
        raise InputError(
            f"the data have the shape {data.shape}; give channels by samples, and "
            "pairs of their row numbers"
        )
    samples, lags = data.shape[1], recipe.lags
    count = max(1, int(samples / ((recipe.segment_s or np.inf) * recipe.rate_hz)))
    length = fft.next_fast_len(-(-samples // count), real=True)
    _check(recipe, length)
    band = whitening.flat_band(
        fft.rfftfreq(length, 1 / recipe.rate_hz), recipe.whiten_hz
    )
    bins = int(np.flatnonzero(band)[-1]) + 1
    passing = _passing(band[:bins], length)

    selves = {a for a, b in pairs if a == b}
    crossed = {row for pair in pairs if pair[0] != pair[1] for row in pair}
    powers, channels = {}, {}
    for row in sorted(selves | crossed):
        one = _prepare(data[row], count, length, passing, recipe)
        if row in selves:
            powers[row] = _power(one, band[:bins], length / lags)
        if row in crossed:
            white = whitening.whiten(one.spectra, recipe.whitening, one.cut)
            one = one._replace(spectra=white)
        channels[row] = one

    spectra = np.zeros((len(pairs), bins), np.complex64)
    shares = np.zeros((len(pairs), count))
    for number, (a, b) in enumerate(pairs):
        shares[number] = _shared(channels[a], channels[b])
        if shares[number].any():
            spectra[number] = (
                powers[a]
                if a == b
                else _cross(channels[a], channels[b], shares[number], length / lags)
            )
    spectra *= band[:bins] ** 2 * (length / 2 / float(np.sum(band**2)))
    waveforms = np.empty((len(pairs), 2 * lags + 1), np.float32)
    for number, spectrum in enumerate(spectra):
        circular = fft.irfft(spectrum, length)
        waveforms[number] = np.concatenate((circular[-lags:], circular[: lags + 1]))
        if pairs[number][0] == pairs[number][1] and circular[0] > 0:
            waveforms[number] /= circular[0]
    coverage = np.minimum(shares.sum(axis=1) * length / samples, 1)
    return Correlations(waveforms, coverage, np.count_nonzero(shares, axis=1))


def _check(recipe: Recipe, length: int) -> None:
    for name, kind in ("whitening", Whitening), ("normalisation", Normalisation):
        if (given := getattr(recipe, name)) not in get_args(kind):
            raise InputError(
                f"there is no {name} {given!r}; use one of {', '.join(get_args(kind))}"
            )
    check_band(recipe.whiten_hz, recipe.rate_hz)
    low, high = recipe.whiten_hz
    if not 0 < 2 * recipe.lags < length or (high - low) * length < recipe.rate_hz:
        raise InputError(
            f"segments of {length / recipe.rate_hz:g} s cannot give lags to "
            f"{recipe.max_lag_s:g} s in the band {recipe.whiten_hz}; lengthen them"
        )


def _passing(band: NDArray[np.float32], length: int) -> NDArray[np.float32]:
    """The filter that takes first differences to the band-passed signal.

    Their half-sample delay is left in: it is the same on every channel.
    """
    gain = 2 * np.sin(np.pi * np.arange(len(band)) / length)
    return (band / np.maximum(gain, 1e-9)).astype(np.float32)


def _prepare(
    trace: NDArray[np.floating],
    count: int,
    length: int,
    passing: NDArray[np.float32],
    recipe: Recipe,
) -> _Prepared:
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
    if recipe.remove_hum and (humming := has_hum(spectra)).any():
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
        if cut is not None and recipe.normalisation != "clip":
            # This has raised the tapered ends, where the last of the hum is.
            even[humming] = _taper(even[humming], even.shape[1] // 4)
        spectra = fft.rfft(even)[:, : len(passing)]
    return _Prepared(spectra, present, shares, cut)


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


def _shared(a: _Prepared, b: _Prepared) -> NDArray[np.float64]:
    """The share of each segment that both channels have; 0 if it is too little."""
    shares = np.minimum(a.shares, b.shares)
    if a.present is not None and b.present is not None:
        for row in np.flatnonzero((shares > 0) & (np.maximum(a.shares, b.shares) < 1)):
            shares[row] = np.mean(a.present[row] & b.present[row])
    return shares * (shares >= LEAST_SHARE)


def _cross(
    a: _Prepared, b: _Prepared, shares: NDArray[np.float64], steady: float
) -> NDArray[np.complex64]:
    # Whitening has raised a part of a segment to the energy of a whole one.
    weights = (shares > 0) * np.sqrt(a.shares * b.shares) / shares.sum()
    products = a.spectra.conj()
    products *= b.spectra
    cross = (weights.astype(np.float32) @ products.view(np.float32)).view(np.complex64)
    if holes := [found for found in (a.holes, b.holes) if found is not None]:
        bridge_holes(cross, np.max(holes, axis=0), steady)
    return cross


def _power(
    one: _Prepared, band: NDArray[np.float32], steady: float
) -> NDArray[np.float32]:
    powers = np.abs(one.spectra).astype(np.float64) ** 2
    weights = _shared(one, one) / np.maximum(powers.sum(axis=1), 1e-200)
    # The skirts of the band-pass would bend the trend, and leave a ripple of their own.
    first, last = np.flatnonzero(band >= _LEAST_GAIN)[[0, -1]]
    inside = slice(first, last + 1)
    power = (weights @ powers)[inside] / band[inside] ** 2
    if (holes := one.holes) is not None:
        bridge_holes(power, holes[inside], steady)
    levelled = np.ones(len(band), np.float32)
    levelled[inside] = whitening.level_power(power, first)
    return levelled
