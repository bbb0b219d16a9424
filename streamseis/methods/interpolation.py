"""Band-limited values between samples."""

from functools import cache

import numpy as np
from numpy.typing import NDArray

#: Positions are whole multiples of one sample divided by this.
PHASES = 1024
#: Samples used on each side of the nearest one.
REACH = 8


@cache
def _weights() -> NDArray[np.float32]:
    """Kaiser-windowed sinc, taps by phases; within 0.3 % up to 0.4 times the rate."""
    phases = np.arange(-PHASES // 2, PHASES // 2) / PHASES
    away = np.arange(-REACH, REACH + 1)[:, None] - phases
    window = np.i0(5.3 * np.sqrt(1 - (away / (REACH + 0.5)) ** 2))
    weights = np.sinc(away) * window
    # With no first moment, slow waves are not shifted in time at all.
    tilt = window * away
    weights -= tilt * (weights * away).sum(axis=0) / (tilt * away).sum(axis=0)
    weights[:, PHASES // 2] = 0
    weights[REACH, PHASES // 2] = 1
    return (weights / weights.sum(axis=0)).astype(np.float32)


def interpolate(
    samples: NDArray[np.float32],
    nearest: slice | NDArray[np.int64],
    phase: int | NDArray[np.int64],
) -> NDArray[np.float32]:
    """Values at `nearest + phase / PHASES`, for phases within half a sample.

    A missing neighbour counts as equal to the nearest sample, so no gap grows and a
    constant stays exact. The arithmetic is the same for every position, which makes
    the bits independent of how a record is cut.

    >>> ramp = np.arange(40, dtype=np.float32)
    >>> interpolate(ramp, slice(20, 22), PHASES // 4).round(2)
    array([20.25, 21.25], dtype=float32)
    """
    centre = samples[nearest]
    if not (phase if isinstance(phase, int) else phase.any()):
        return centre
    padded = np.full(len(samples) + 2 * REACH, np.nan, np.float32)
    padded[REACH:-REACH] = samples
    if isinstance(nearest, slice):
        touched = padded[nearest.start : nearest.stop + 2 * REACH]
    else:
        touched = padded[nearest.min() : nearest.max() + 2 * REACH + 1]
    gappy = np.isnan(touched).any()
    column = phase + PHASES // 2
    total, term = np.zeros_like(centre), np.empty_like(centre)
    for tap, weights in enumerate(_weights()):
        if tap != REACH:
            np.subtract(padded[tap:][nearest], centre, out=term)
            if gappy:
                term[np.isnan(term)] = 0
            term *= weights[column]
            total += term
    return total + centre
