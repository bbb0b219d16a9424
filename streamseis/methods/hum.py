"""The spectral lines of generators, pumps and mains.

A line correlates at every lag and does not move with the ground, so a strong one pins
dv/v at zero with a high correlation coefficient. Whitening does not cure that.
"""

import numpy as np
from numpy.typing import NDArray

_BLOCK = 32
#: A line has this many times the power of the spectrum on both sides of it.
_LINE = 50
_FOOT = 8
_MARGIN = 3


def find_hum(spectra: NDArray[np.complex64]) -> NDArray[np.bool_]:
    """For rows of spectra, the frequencies that lines take up.

    >>> spectra = np.ones((1, 400), np.complex64)
    >>> spectra[0, 200] = 10
    >>> np.flatnonzero(find_hum(spectra))
    array([197, 198, 199, 200, 201, 202, 203])
    """
    found = np.zeros(spectra.shape, bool)
    blocks = spectra.shape[1] // _BLOCK
    sizes = np.abs(spectra[:, : blocks * _BLOCK]).reshape(len(spectra), blocks, _BLOCK)
    means = np.einsum("rbk,rbk->rb", sizes, sizes, dtype=np.float64) / _BLOCK
    levels = np.sqrt(np.maximum(means[:, :-4], means[:, 4:]))
    lines = sizes[:, 2:-2].max(axis=2) > _LINE**0.5 * levels
    for row, block in np.argwhere(lines):
        near = slice((block + 1) * _BLOCK, (block + 4) * _BLOCK)
        foot = np.abs(spectra[row, near]) > _FOOT**0.5 * levels[row, block]
        found[row, near] |= np.convolve(foot, np.ones(2 * _MARGIN + 1), "same") > 0
    return found
