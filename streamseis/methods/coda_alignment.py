"""Takes out of a coda the changes that are no movement of its source.

An unknown origin time or a clock error shifts it, a velocity change stretches it, and a
sensor that tilts or turns in melting ice mixes its components.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.coda_levelling import filtered, hum_gains
from streamseis.methods.coda_stacking import Sensors, best_lags, over, same_sensor, unit
from streamseis.methods.floats import Floats
from streamseis.methods.warping import upsample

#: Traces are sampled this much finer, and then interpolated linearly.
_FINER = 16


class Aligned(NamedTuple):
    #: The stack and its noise samples, by channels by samples.
    codas: Floats
    #: By channel, the column of the trace at which the middle of the window lies.
    middles: Floats
    #: By channel; positive where arrivals have become earlier.
    stretches: Floats


def direct_arrivals(stack: Floats, sensors: Sensors) -> NDArray[np.intp]:
    """By channel, the first column at which its sensor reaches half of its peak.

    >>> direct_arrivals(np.array([[0, 1, 6, -9, 2.0]]), np.array([0]))
    array([2])
    """
    power = same_sensor(sensors) @ np.square(stack)
    return (power >= power.max(axis=1, keepdims=True) / 4).argmax(axis=1)


def align_codas(
    sampled: Floats,
    reference: Floats,
    gains: Floats,
    sensors: Sensors,
    middles: Floats,
    stretches: Floats,
    period: float,
) -> Aligned:
    """Cut the windows of a sampled stack that fit a reference (channels, samples) best.

    Each sensor has one shift and one stretch, sought from the given ones to within a
    `period`, in samples. A sensor whose reference is zero keeps them. `gains` weight
    the samples.
    """
    fine = upsample(sampled, _FINER).astype(float)
    away = np.arange(reference.shape[1]) - (reference.shape[1] - 1) / 2

    def columns(middle: Floats, stretch: Floats) -> Floats:
        return middle[..., None] + away / (1 + stretch[..., None])

    def cut(middle: Floats, stretch: Floats) -> Floats:
        return np.stack([_between(one, columns(middle, stretch)) for one in fine])

    quiet = hum_gains((cut(middles, stretches) * gains)[:, :, None])

    def seen(at: Floats) -> Floats:
        return filtered(_between(fine[0], at) * gains, quiet)

    reference = unit(filtered(reference * gains, quiet))
    notch = period / 4 / away[-1]
    trials = stretches + notch * np.array([0, -1, 1, -2, 2])[:, None]
    tried = unit(seen(columns(middles, trials)))
    lags, heights = best_lags(tried, reference, sensors, round(period))
    best = heights.argmax(axis=0), np.arange(len(sensors))
    middles, stretches = middles + lags[best], trials[best]

    together = same_sensor(sensors)
    for _ in range(3):  # Gauss-Newton
        at = columns(middles, stretches)
        early, late = seen(np.array([at - 0.5 / _FINER, at + 0.5 / _FINER]))
        norms = np.linalg.norm(early + late, axis=1, keepdims=True) / 2
        coda, slope = unit(early + late), over((late - early) * _FINER, norms)
        cc = np.clip((coda * reference).sum(axis=1), 0, 1)
        trust = cc / (1.02 - cc**2)
        effects = np.stack([slope, -slope * away], axis=1)
        pull = np.einsum("ckn,cn->ck", effects, reference - cc[:, None] * coda)
        bend = effects @ effects.swapaxes(1, 2) * (trust * cc)[:, None, None]
        bend = np.einsum("cd,dkl->ckl", together, bend) + 1e-9 * np.eye(2)
        pull = together @ (pull * trust[:, None])
        shift, stretch = np.linalg.solve(bend, pull[..., None])[..., 0].T
        middles = middles + np.clip(shift, -period / 8, period / 8)
        stretches = stretches + np.clip(stretch, -notch / 2, notch / 2)

    stack = seen(columns(middles, stretches))
    codas = _unmixed(cut(middles, stretches), stack, reference, sensors)
    return Aligned(codas, middles, stretches)


def _between(fine: Floats, columns: Floats) -> Floats:
    """Fine traces at the columns (..., channels, samples) of the coarse ones."""
    place = np.clip(columns * _FINER, 0, fine.shape[1] - 2)
    whole = place.astype(np.intp)
    part = place - whole
    whole += np.arange(len(fine))[:, None] * fine.shape[1]
    return fine.take(whole) * (1 - part) + fine.take(whole + 1) * part


def _unmixed(
    codas: Floats, stack: Floats, reference: Floats, sensors: Sensors
) -> Floats:
    """Undo the matrix that best turns each sensor's reference into its stack."""
    norms = np.linalg.norm(stack, axis=1, keepdims=True)
    stack = over(stack, norms)
    cc = (stack * reference).sum(axis=1)
    clear = abs(cc) > 0.5
    linked = same_sensor(sensors) * np.outer(clear, clear)
    # The ridge keeps components that are nearly the same from mixing at random.
    gram = reference @ reference.T * linked + 0.03 * np.eye(len(cc))
    left = (stack - cc[:, None] * reference) @ reference.T * linked
    own = np.where(clear, cc, 1)
    mixing = np.diag(own) + np.linalg.solve(gram, left.T).T
    if np.linalg.cond(mixing) > 10:
        return codas
    return np.linalg.solve(mixing, over(codas, norms))
