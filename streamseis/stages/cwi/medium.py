"""dv/v and coda Q of one stack."""

import math
from functools import partial
from typing import NamedTuple

import numpy as np

from streamseis.methods.averages import weighted_mean
from streamseis.methods.coda_alignment import Aligned
from streamseis.methods.coda_q import inverse_q
from streamseis.methods.cross_spectrum import cross_spectrum_dvv
from streamseis.methods.floats import Floats
from streamseis.stages.cwi.bins import CutShape
from streamseis.stages.cwi.settings import Settings
from streamseis.times import SECOND


class Change(NamedTuple):
    """dv/v and its standard error: fractions in a track, and per cent in `mean`."""

    dvv: float = 0.0
    error: float = 0.0


def velocity_change(
    aligned: Aligned,
    reference: Floats,
    errors: Floats,
    shape: CutShape,
    settings: Settings,
) -> Change | None:
    """The mean over the channels whose `errors` are finite.

    The codas have been stretched already. The cross-spectrum measures what is left.
    """
    lapse_s = _lapse_s(aligned, shape, settings)
    values = np.full(len(errors), np.nan)
    for row in np.flatnonzero(np.isfinite(errors)):
        first_s, last_s = lapse_s[row, [0, -1]]
        measure = partial(
            cross_spectrum_dvv,
            reference[row],
            aligned.codas[0, row],
            shape.rate_hz,
            start_s=first_s,
            band_hz=settings.band_hz,
            coda_s=(first_s, last_s),
            guess=(0.0, 0.0),
        )
        rest = measure()
        if not rest.windows:  # the band's usual window is too long for this coda
            rest = measure(window_s=(last_s - first_s) / 2)
        values[row] = (1 + aligned.stretches[row]) * (1 + rest.dvv) - 1
    measured = np.isfinite(values)
    if not measured.any():
        return None
    mean, variance = weighted_mean(values[measured], 1 / errors[measured] ** 2)
    return Change(mean, math.sqrt(variance))


def coda_q(aligned: Aligned, shape: CutShape, settings: Settings) -> float | None:
    """None if the coda does not decay faster than spreading explains."""
    inverse = inverse_q(
        aligned.codas, _lapse_s(aligned, shape, settings), shape.rate_hz
    )
    return 1 / inverse if inverse and inverse > 0 else None


def _lapse_s(aligned: Aligned, shape: CutShape, settings: Settings) -> Floats:
    """Channels by samples: the time since the origin."""
    length = aligned.codas.shape[-1]
    columns = aligned.middles[:, None] + np.arange(length) - (length - 1) / 2
    return columns / shape.rate_hz - shape.lead_s + settings.travel_time / SECOND
