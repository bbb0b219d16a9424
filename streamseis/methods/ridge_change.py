"""How much faster one ridge is than another, in a band.

The change is the median of the velocity ratios at the frequencies that both have. A
ridge is the apparent dispersion curve, so a change of the dominant mode over most of
a band counts as change; over a small part of it, the median passes it by.
"""

from typing import NamedTuple

import numpy as np

from streamseis.methods.averages import median_and_spread
from streamseis.methods.ridge import Ridge

LEAST_PICKS = 4


class Change(NamedTuple):
    change_percent: float
    error_percent: float
    #: The median of the ridge's own picks.
    velocity_m_s: float
    picks: int


def ridge_change(
    ridge: Ridge, reference: Ridge, band_hz: tuple[float, float]
) -> Change | None:
    """None if the two share too few frequencies of the band."""
    hertz, here, there = np.intersect1d(
        ridge.frequency_hz, reference.frequency_hz, return_indices=True
    )
    inside = (hertz >= band_hz[0]) & (hertz <= band_hz[1])
    here, there = here[inside], there[inside]
    if len(here) < LEAST_PICKS:
        return None
    velocity = ridge.velocity_m_s[here]
    percent = 100 * (velocity / reference.velocity_m_s[there] - 1)
    median, scatter = median_and_spread(percent)
    scatter = max(scatter, 100 * float(np.median(ridge.error_m_s[here] / velocity)))
    # Neighbouring picks share much of their error, so one in three counts.
    error = 1.253 * scatter / np.sqrt(len(here) / 3)
    return Change(median, float(error), float(np.median(velocity)), len(here))
