"""Trace the ridge of a dispersion image, staying on one mode as long as it lasts.

The ridge is the path through the image's peaks that gathers the most coherence. Steps
that a dispersion curve could make are free, and any other has a price, so a stronger
peak elsewhere draws the path away only if it stays stronger over a range of
frequencies. Each such jump starts a new `branch`.
"""

from dataclasses import astuple, dataclass, replace
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.dispersion_image import Image
from streamseis.methods.floats import Floats
from streamseis.methods.parabola import vertex

#: The price of a jump: a fully coherent ridge over this range of ln(frequency).
_JUMP = 0.1
#: A ridge may fade over this range of ln(frequency) and still be the same branch.
_LONGEST_FADE = 0.25
#: Bounds of d ln(velocity) / d ln(frequency) = 1 - phase velocity / group velocity.
_SLOPES = (-3.0, 0.5)
#: A climb this much steeper than a branch's usual slope is a jump.
_STEEPER = 0.25
#: Peaks kept at each frequency.
_PEAKS = 6
#: A sound pick has this rarity (see `_chance`) over the rows to one side of it.
_EVIDENCE, _AROUND = 6.5, 4
#: Errors as shares of the velocity: the most of a sound pick, and that of one which
#: smoothing leaves alone.
_WORST_ERROR, _PRECISE = 0.05, 0.01
#: The weight of the squared curvature of ln(velocity) against ln(frequency).
_STIFFNESS = 10.0


class Peaks(NamedTuple):
    """The maxima of one row of an image, strongest first."""

    velocity_m_s: Floats
    #: On the scale of a phase-shift image, which is the root of the other's.
    coherence: Floats


@dataclass(frozen=True)
class Ridge:
    """One pick for each frequency at which the image has a usable peak."""

    frequency_hz: Floats
    velocity_m_s: Floats
    error_m_s: Floats
    coherence: Floats
    #: Counts the jumps so far. It is no mode number.
    branch: NDArray[np.intp]
    #: False for a pick that is imprecise, or that noise could have made.
    sound: NDArray[np.bool_]

    @property
    def jumps(self) -> NDArray[np.intp]:
        """The picks that lie on another branch than the one before."""
        return np.flatnonzero(np.diff(self.branch)) + 1

    def trusted(self) -> "Ridge":
        """The sound picks alone, with their branches counted afresh."""
        kept = Ridge(*(values[self.sound] for values in astuple(self)))
        return replace(kept, branch=np.unique(kept.branch, return_inverse=True)[1])


def beam_width(image: Image, frequency_hz: Floats | float, velocity: Floats) -> Floats:
    """From a peak to its first zero, as a share of the velocity."""
    return velocity / (frequency_hz * max(image.span_m, 1e-9))


def _chance(image: Image, rarity: float) -> float:
    """The coherence that noise passes at one velocity in `exp(rarity)`."""
    return float(np.sqrt(1 - np.exp(-rarity / image.stations)))


def peaks(image: Image, row: int) -> Peaks:
    """The peaks of a row that pass the noise, and that the array is long enough for."""
    values = image.coherence[row].astype(float)
    if image.method == "cross_correlation":
        values = np.sqrt(values)
    inner = values[1:-1]
    place = np.flatnonzero((inner > values[:-2]) & (inner >= values[2:])) + 1
    top = values[place]
    fraction, _ = vertex(values[place - 1], top, values[place + 1])
    step = np.log(image.velocities_m_s[1] / image.velocities_m_s[0])
    velocity = image.velocities_m_s[place] * np.exp(fraction * step)
    resolved = beam_width(image, image.frequencies_hz[row], velocity) < 1
    keep = np.flatnonzero(resolved & (top > _chance(image, 3)))
    keep = keep[np.argsort(-top[keep], kind="stable")[:_PEAKS]]
    return Peaks(velocity[keep], top[keep])


def _strain(
    image: Image, hertz: tuple[Floats, float], old: Floats, new: Floats
) -> Floats:
    """Old by new peaks: how far a step passes what one mode allows; 1 is the limit."""
    step = np.log(hertz[1] / hertz[0])[:, None]
    change = np.log(new / old[:, None])
    # Over a fade, a steep slope could as well lead to the next mode.
    reach = np.minimum(step, np.log(hertz[1] / hertz[0].max(initial=1e-9)))
    excess = np.maximum(_SLOPES[0] * reach - 0.5 * (step - reach) - change, 0)
    excess += np.maximum(change - _SLOPES[1] * reach, 0)
    width = beam_width(image, hertz[1], np.minimum(old[:, None], new))
    return excess / np.clip(0.35 * width, 0.01, 0.12)


def _best_path(image: Image) -> tuple[Floats, Floats, Floats, NDArray[np.bool_]]:
    """Frequency, velocity, coherence and jump of each pick, by dynamic programming."""
    found = [peaks(image, row) for row in range(len(image.frequencies_hz))]
    counts = [len(row.coherence) for row in found]
    hertz = np.repeat(image.frequencies_hz, counts)
    velocity = np.concatenate([row.velocity_m_s for row in found])
    coherence = np.concatenate([row.coherence for row in found])
    width = np.gradient(image.frequencies_hz) if len(found) > 1 else np.ones(1)
    worth = np.repeat(width, counts) / hertz * coherence

    score, link = worth.copy(), np.full(len(hertz), -1)
    jumped = np.zeros(len(hertz), bool)
    end = 0
    for count in counts:
        start, end = end, end + count
        if not count or not start:
            continue
        new = slice(start, end)
        near = np.searchsorted(hertz, hertz[start] * np.exp(-_LONGEST_FADE))
        near = min(near, np.searchsorted(hertz, hertz[start] - 1.01 * width.max()))
        best = int(score[:start].argmax())
        leap = score[best] - max(_JUMP, 2 * width.max() / hertz[start])
        if leap > 0:
            score[new] += leap
            link[new], jumped[new] = best, True
        if near < start:
            pair = hertz[near:start], hertz[start]
            strain = _strain(image, pair, velocity[near:start], velocity[new])
            stay = score[near:start, None] - 0.1 * _JUMP * strain**2
            stay[strain > 1] = -np.inf
            better = np.flatnonzero(stay.max(axis=0) > max(leap, 0))
            score[start + better] = worth[start + better] + stay.max(axis=0)[better]
            link[start + better] = near + stay.argmax(axis=0)[better]
            jumped[start + better] = False

    path = [int(score.argmax())] if len(score) else []
    while path and link[path[-1]] >= 0:
        path.append(int(link[path[-1]]))
    on = np.array(path[::-1], dtype=np.intp)
    return hertz[on], velocity[on], coherence[on], jumped[on]


def _stands_out(image: Image, hertz: Floats, coherence: Floats) -> NDArray[np.bool_]:
    """Whether the rows around each pick of a branch hold more than noise does."""
    rows = np.searchsorted(image.frequencies_hz, hertz)
    power = np.zeros(len(image.frequencies_hz) + 2 * _AROUND)
    power[rows + _AROUND] = coherence**2
    means = np.convolve(power, np.ones(_AROUND + 1) / (_AROUND + 1), "valid")
    before, after = means[rows], means[rows + _AROUND]
    level = _chance(image, _EVIDENCE) ** 2
    return (np.maximum(before, after) > level) & (np.minimum(before, after) > level / 3)


def _steps_up(hertz: Floats, velocity: Floats, error: Floats) -> list[int]:
    """Where a branch climbs to a mode too close for the image to show apart."""
    if len(hertz) < 6:
        return []
    usual = np.median(np.diff(np.log(velocity)) / np.diff(np.log(hertz)))
    level = np.log(velocity / hertz ** (max(usual, 0) + _STEEPER))
    weight = (velocity / error) ** 2
    total = np.convolve(weight, np.ones(3), "valid")
    mean = np.convolve(weight * level, np.ones(3), "valid") / total
    rise = mean[3:] - mean[:-3] - 3 * np.sqrt(1 / total[3:] + 1 / total[:-3])
    rising = np.flatnonzero(rise > 0)
    runs = np.split(rising, np.flatnonzero(np.diff(rising) > 2) + 1)
    return [int(3 + run[np.diff(level)[run + 2].argmax()]) for run in runs if len(run)]


def _smoothed(hertz: Floats, velocity: Floats, error: Floats) -> Floats:
    """Lean imprecise picks of a branch on their neighbours, by a smoothing spline."""
    if len(hertz) < 4:
        return velocity
    place, level, variance = np.log(hertz), np.log(velocity), (error / velocity) ** 2
    slopes = np.diff(np.eye(len(place)), axis=0) / np.diff(place)[:, None]
    bends = np.diff(slopes, axis=0) / np.sqrt((place[2:] - place[:-2]) / 2)[:, None]
    system = np.diag(1 / variance) + _STIFFNESS * bends.T @ bends
    shift = np.linalg.solve(system, level / variance) - level
    return velocity * np.exp(shift * variance / (variance + _PRECISE**2))


def _errors(image: Image, hertz: Floats, velocity: Floats, coherence: Floats) -> Floats:
    """The standard error of a slope fitted to phases that scatter as coherence says."""
    scatter = np.sqrt(-2 * np.log(np.minimum(coherence, 0.9999)))
    share = scatter * np.sqrt(12 / max(image.stations - 2, 1)) / (2 * np.pi)
    return velocity * share * beam_width(image, hertz, velocity)


def trace_ridge(image: Image) -> Ridge:
    """The ridge of an image, with its jumps marked and its picks judged."""
    hertz, velocity, coherence, jumped = _best_path(image)
    error = _errors(image, hertz, velocity, coherence)
    sound = error <= _WORST_ERROR * velocity
    for part in np.split(np.arange(len(hertz)), np.flatnonzero(jumped)):
        sound[part] &= _stands_out(image, hertz[part], coherence[part])
        jumped[part[_steps_up(hertz[part], velocity[part], error[part])]] = True
    for part in np.split(np.arange(len(hertz)), np.flatnonzero(jumped)):
        velocity[part] = _smoothed(hertz[part], velocity[part], error[part])
    if image.method == "cross_correlation":
        coherence = coherence**2
    return Ridge(hertz, velocity, error, coherence, np.cumsum(jumped), sound)


def side_peaks(image: Image, ridge: Ridge) -> Floats:
    """Rows of frequency, velocity and error of other modes at a ridge's frequencies.

    They are the peaks too strong for side lobes or noise, and too fast for aliases.
    """
    parts = [np.empty((3, 0))]
    for hertz, on_ridge in zip(ridge.frequency_hz, ridge.velocity_m_s, strict=True):
        row = int(np.searchsorted(image.frequencies_hz, hertz))
        velocity, coherence = peaks(image, row)
        width = beam_width(image, hertz, velocity)
        keep = coherence > max(0.6 * coherence[0], _chance(image, _EVIDENCE))
        keep &= np.abs(np.log(velocity / on_ridge)) > 0.5 * width
        keep &= width > 2 / image.stations
        error = _errors(image, hertz, velocity, coherence)
        parts.append(np.array([np.full(len(error), hertz), velocity, error])[:, keep])
    return np.hstack(parts)
