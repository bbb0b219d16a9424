"""The spectral lines of generators, pumps and mains.

A line correlates at every lag and does not move with the ground, so it can pin dv/v at
zero with a high correlation coefficient. Whitening does not cure that.
"""

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.masks import runs_of

_BLOCK = 32
#: A peak has this many times the power of the spectrum on both sides of it.
_PEAK = 30
#: It is a line, and no resonance of the ground, if one frequency holds this share of
#: the power around it, or if it is this high, as that of a wandering engine may be.
_NARROW = 0.25
_TOWERING = 200
_FOOT = 8
_MARGIN = 3
#: A faint line stands so many standard deviations above the frequencies on its sides,
#: which lie beyond the margin.
_FAINT_SIGMAS, _SIDE = 5.0, 6
#: It also stands this high, which no ripple does that takes so many frequencies.
_FAINTEST, _STEADY = 1.7, 30
#: A frequency that is cut out of this share of the segments leaves a hole in their sum.
_HOLE = 0.1
#: A line's skirts and the whitening spoil up to so many frequencies beside its hole.
_BESIDE = 8
#: So many close lines are the comb of a slow tick. It correlates only at its period,
#: beyond the lags of interest, and cutting or bridging it would cost the band.
_COMB = 3


def _blocks(spectra: NDArray[np.complex64]) -> tuple[NDArray[np.float64], ...]:
    """By block, less two at each end: its top power, that beside and that around."""
    count = spectra.shape[1] // _BLOCK
    sizes = np.abs(spectra[:, : count * _BLOCK]).reshape(len(spectra), count, _BLOCK)
    sums = np.einsum("rbk,rbk->rb", sizes, sizes, dtype=np.float64)
    return (
        sizes[:, 2:-2].max(axis=2).astype(np.float64) ** 2,
        np.maximum(sums[:, :-4], sums[:, 4:]) / _BLOCK,
        sums[:, 1:-3] + sums[:, 2:-2] + sums[:, 3:-1],
    )


def has_hum(spectra: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """Which rows of spectra hold a line."""
    tops, levels, around = _blocks(spectra)
    narrow = (tops > _PEAK * levels) & (tops > _NARROW * around)
    return np.count_nonzero(narrow | (tops > _TOWERING * levels), axis=1) > 0


def hum_bins(spectra: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """For rows of spectra that hold lines, the frequencies that their peaks take up.

    >>> spectra = np.ones((1, 400), np.complex64)
    >>> spectra[0, 200] = 10
    >>> has_hum(spectra), np.flatnonzero(hum_bins(spectra))
    (array([ True]), array([197, 198, 199, 200, 201, 202, 203]))
    """
    found = np.zeros(spectra.shape, bool)
    tops, levels, _ = _blocks(spectra)
    for row, block in np.argwhere(tops > _PEAK * levels):
        near = slice((block + 1) * _BLOCK, (block + 4) * _BLOCK)
        foot = np.abs(spectra[row, near]) > np.sqrt(_FOOT * levels[row, block])
        found[row, near] |= np.convolve(foot, np.ones(2 * _MARGIN + 1), "same") > 0
    return found


def faint_lines(spectra: NDArray[np.complex64], steady: float) -> NDArray[np.bool_]:
    """The frequencies of lines that show only in all rows of spectra together.

    At the longest lag of interest, a spectrum's ripple takes `steady` frequencies.

    >>> spectra = np.ones((30, 400), np.complex64)
    >>> spectra[:, 200] = 2
    >>> bool(has_hum(spectra).any()), np.flatnonzero(faint_lines(spectra, 60))
    (False, array([197, 198, 199, 200, 201, 202, 203]))
    """
    found = np.zeros(spectra.shape[1], bool)
    if len(spectra) < 2 or len(found) < _BLOCK or steady < _STEADY:
        return found
    powers = np.abs(spectra[:, : len(found) // _BLOCK * _BLOCK])
    powers *= 1 / np.maximum(powers.max(axis=1, keepdims=True), 1e-30)
    powers = np.square(powers, out=powers).reshape(len(spectra), -1, _BLOCK)
    # In each block a row weighs as little as it is loud, so that no burst decides.
    sums = np.einsum("rbk->rb", powers)
    weights = (sums > 0) / (sums + 1e-30)
    weights /= weights.sum(axis=0) + 1e-30
    mean = np.einsum("rbk,rb->bk", powers, weights).ravel()
    sides = np.convolve(mean, np.full(_SIDE, 1 / _SIDE), "valid")
    reach = _MARGIN + _SIDE
    level = np.maximum(sides[: -reach - _MARGIN - 1], sides[reach + _MARGIN + 1 :])
    # The mean of so many powers is a gamma variable, whose cube root is near normal.
    rows = max(int(sums.any(axis=1).sum()), 1)
    least = (1 - 1 / (9 * rows) + _FAINT_SIGMAS / (3 * rows**0.5)) ** 3
    starts, ends = runs_of(mean[reach:-reach] > max(least, _FAINTEST) * level)
    for start, end in zip(starts, ends, strict=True):
        lone = np.count_nonzero(np.abs(starts - start) < 0.9 * steady) < _COMB
        # Among the lowest frequencies, any peak of the ground is as narrow as a line.
        if lone and start >= 2 * _BLOCK:
            found[start + reach - _MARGIN : end + reach + _MARGIN] = True
    return found


def bridge_holes(
    spectrum: NDArray[np.inexact], cut: NDArray[np.floating], steady: float
) -> None:
    """Fill in a sum of spectra where lines were `cut` from a share of its terms.

    Against a strong early arrival a hole is a line again, of the opposite sign.
    `steady` is as in `faint_lines`.

    >>> spectrum = np.arange(100.0)
    >>> spectrum[50] = 0
    >>> bridge_holes(spectrum, 1.0 * (np.arange(100) == 50), 60)
    >>> float(spectrum[50])
    50.0
    """
    beside = min(int(np.ceil(steady / 8)), _BESIDE, (len(cut) - 1) // 2)
    holes = cut >= _HOLE
    spoilt = np.convolve(holes, np.ones(2 * beside + 1), "same") > 0
    for start, end in zip(*runs_of(spoilt), strict=True):
        if len(runs_of(holes[start:end])[0]) >= _COMB:
            continue
        sides = np.arange(start - beside, start), np.arange(end, end + beside)
        sound = [side[(side >= 0) & (side < len(spoilt))] for side in sides]
        if sound := [side[~spoilt[side]] for side in sound if len(side)]:
            places = [side.mean() for side in sound]
            levels = [spectrum[side].mean() for side in sound]
            spectrum[start:end] = np.interp(np.arange(start, end), places, levels)
