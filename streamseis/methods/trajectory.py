"""Distances from noisy squared separations of a family's stacks.

For weights w that sum to zero, |sum w_i x_i|^2 = -1/2 sum w_i w_j |x_i - x_j|^2. So the
distance between two smoothed positions follows from the separations alone, and is
linear in them: noise that makes them negative as often as positive averages out.
"""

from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.coda_separation import Separations
from streamseis.methods.floats import Floats

#: Straight lines are fitted through this many stacks on each side of a position.
REACHES = (0, 3, 7, 15)
#: The share of a distance by which uneven take-off directions falsify it. They depend
#: on what lies near the source, so more channels do not help. This is the scatter found
#: in finite-difference simulations.
UNEVEN = 0.12
#: Noise is corrected for to first order. Times the noise ratio, this share of it may be
#: left in every channel alike.
_LEFT_OVER = 0.3
#: A squared distance whose noise is below this share of it is not smoothed any more.
_ENOUGH = 0.1
#: However clean the codas are, what is left of a change in the source's pulse can mimic
#: this many wavelengths.
_FLOOR = 0.01


class Leg(NamedTuple):
    """How far one stack lies from another."""

    #: From as many neighbours as agree; zero if noise could account for it.
    distance_m: float
    error_m: float
    #: From the last stack alone, and so independent of the next; for rates.
    plain_m: float
    #: The part of that one's error that differs from stack to stack.
    noise_m: float
    #: Whether it can be told from no movement.
    moved: bool
    channels: int


class _Squared(NamedTuple):
    """A squared distance, which noise may make negative, and its standard errors."""

    value: float
    #: From noise, from the finite coda and from disagreement between channels.
    error: float
    noise: float
    #: What the error would be for a source that had not moved.
    null: float
    channels: int


def leg_between(
    apart: Separations, serials: Floats, times: Floats, start: int, end: int
) -> Leg | None:
    """From stack `start` to stack `end`; None if they share no channel.

    Stacks whose `serials` are close are neighbours. Smoothing over them is widened only
    while it agrees with every narrower estimate (Lepski's rule), so a still source gets
    the benefit and a sudden move is not smeared.
    """
    channels = np.isfinite(apart.noise_m2[:, start] + apart.noise_m2[:, end])
    if not channels.any():
        return None
    found: list[_Squared] = []
    for reach in REACHES:
        here, there = (
            _line_weights(apart.noise_m2[channels], abs(serials - at) <= most, since)
            for at, most, since in (
                (serials[start], min(reach, 7), times - times[start]),
                (serials[end], reach, times - times[end]),
            )
        )
        wider = _combine(apart, channels, there - here)
        if any(abs(wider.value - other.value) > 3 * other.noise for other in found):
            break
        found.append(wider)
        if reach >= len(times) - 1 or wider.noise < _ENOUGH * wider.value:
            break
    plain, best = found[0], min(found, key=lambda one: one.null)
    null = float(np.hypot(best.null, (_FLOOR * apart.wavelength_m) ** 2))
    moved = best.value > max(5 * null, 2 * best.error)
    smeared = max((best.value - plain.value) ** 2 - plain.noise**2, 0) * moved
    # The root of noise is a metre or so. Shrinking removes it and spares real values.
    clear = best.value > 2 * best.null
    kept = best.value - 4 * best.null**2 / best.value if clear else 0.0
    distance_m, plain_m = kept**0.5, max(plain.value, 0) ** 0.5
    error = max(np.sqrt(best.error**2 + smeared), null)
    error_m = _in_metres(distance_m, best.value, error)
    return Leg(
        distance_m=distance_m,
        error_m=error_m if moved else max(error_m, distance_m / 2),
        plain_m=plain_m,
        noise_m=_in_metres(plain_m, plain.value, plain.noise),
        moved=bool(moved),
        channels=best.channels,
    )


def _in_metres(distance_m: float, squared: float, error: float) -> float:
    """The error of which two reach both ends of the squared distance's interval."""
    ends = np.sqrt(np.maximum(max(squared, 0) + np.array([-2, 2]) * error, 0))
    return float(abs(ends - distance_m).max() / 2)


def _line_weights(noise_m2: Floats, near: NDArray[np.bool_], since: Floats) -> Floats:
    """By channel, the weights that give a fitted line's value where `since` is zero."""
    share = near / noise_m2
    share /= share.sum(axis=1, keepdims=True)
    centre = (share @ since)[:, None]
    spread = (share * (since - centre) ** 2).sum(axis=1, keepdims=True)
    return share * (1 - centre * (since - centre) / np.where(spread > 0, spread, 1))


def _combine(
    apart: Separations, channels: NDArray[np.bool_], weights: Floats
) -> _Squared:
    """The weighted mean over channels, less any that are far from the rest."""
    values = (
        -np.einsum("ci,cij,cj->c", weights, apart.squared_m2[channels], weights) / 2
    )
    shares = weights**2 * np.nan_to_num(apart.noise_m2[channels], posinf=0)
    noise = shares.sum(axis=1)
    null = (
        2 * (noise**2 + np.square(shares).sum(axis=1)) / apart.noise_freedom[channels]
    )

    middle = float(np.median(values))
    typical = max(middle, 0)
    noisy = null + 4 / apart.freedom * typical * noise
    variance = noisy + 2 / apart.freedom * typical**2
    variance += (_FLOOR * apart.wavelength_m / 2) ** 4
    off = abs(values - middle) / np.sqrt(variance)
    kept = off <= max(5, 7 * np.median(off))
    share = kept / variance / (kept / variance).sum()
    mean = float(share @ values)
    misfit = (kept * (values - mean) ** 2 / variance).sum() / max(kept.sum() - 1, 1)
    alike = apart.alike[np.ix_(channels, channels)]

    def error_of(variances: Floats) -> float:
        parts = share * np.sqrt(variances)
        return float(np.sqrt(parts @ alike @ parts))

    bias = float(
        share @ (_LEFT_OVER * apart.noise_ratios[channels] * shares).sum(axis=1)
    )
    error, scatter, still = (
        float(np.hypot(error_of(part), bias))
        for part in (variance * max(misfit, 1), noisy, null)
    )
    return _Squared(mean, error, scatter, still, int(kept.sum()))


def turn_cosine(leg_m: float, from_end_m: float, from_start_m: float) -> float:
    """Whether a source went on past a leg's end (1), back (-1) or sideways (0).

    A turn of under 40 degrees counts as none, so that errors do not shorten a path.

    >>> turn_cosine(10, 3, 13), turn_cosine(10, 3, 7), turn_cosine(4, 3, 5)
    (1.0, -1.0, 0.0)
    """
    if min(leg_m, from_end_m) <= 0:
        return 1.0
    cosine = (from_start_m**2 - from_end_m**2 - leg_m**2) / (2 * leg_m * from_end_m)
    return float(np.clip(cosine / 0.75, -1, 1))
