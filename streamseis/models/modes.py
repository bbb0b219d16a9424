"""Every non-leaky Rayleigh mode of flat layers, and how much it moves the surface.

The count of modes that `global_matrix.condense` gives is scanned over phase velocity.
An interval in which it steps by more than one is halved until each root is alone, so
modes that all but touch are never missed and a pole is never taken for a root.
"""

from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.models.global_matrix import Condensed, condense
from streamseis.models.layers import DENSITY, THICKNESS, VS, checked

Indices = NDArray[np.intp]

#: More modes than this at one frequency point to a wrong unit.
MOST_MODES = 5000
#: Points evaluated at once: the temporaries then stay in the processor's cache.
_CHUNK = 4096


@dataclass(frozen=True)
class Modes:
    """One entry per mode, in the order of the cases asked for and then of velocity."""

    #: Which frequency (or pair of model and frequency) the entry belongs to.
    case: Indices
    frequency_hz: Floats
    #: 0 is the slowest of its case.
    mode: Indices
    velocity_m_s: Floats
    #: Vertical displacement of the surface far from a vertical force on it: metres per
    #: newton, to be divided by the square root of the distance in metres.
    amplitude: Floats

    @property
    def surface_uz(self) -> Floats:
        """`amplitude` relative to the strongest mode of its case."""
        strongest = np.full(self.case.max(initial=0) + 1, 1e-300)
        np.maximum.at(strongest, self.case, self.amplitude)
        return self.amplitude / strongest[self.case]


class _Cases:
    """Pairs of a model and a frequency, all searched together."""

    def __init__(self, models: Floats, frequencies_hz: Floats) -> None:
        self.models = np.ascontiguousarray(np.moveaxis(models, 0, -1))
        self.model = np.repeat(np.arange(len(models)), len(frequencies_hz))
        self.frequency_hz = np.tile(frequencies_hz, len(models))
        vs, density = models[..., VS], models[..., DENSITY]
        # No mode is slower than Rayleigh's wave in the softest and heaviest mixture.
        slowest = 0.65 * np.sqrt((density * vs**2).min(axis=1) / density.max(axis=1))
        self.slowest, self.fastest = slowest[self.model], vs[self.model, -1]
        vertical = np.sqrt(np.maximum(vs[:, :-1] ** -2 - vs[:, -1:] ** -2, 0))
        delay_s = (models[:, :-1, THICKNESS] * vertical).sum(axis=1)
        self.expected = 1 + 3 * self.frequency_hz * delay_s[self.model]

    def at(self, case: Indices, velocity: Floats) -> Condensed:
        parts = []
        for first in range(0, max(len(case), 1), _CHUNK):
            some = case[first : first + _CHUNK]
            layers = self.models
            if layers.shape[-1] > 1:
                layers = layers.take(self.model[some], axis=-1)
            omega = 2 * np.pi * self.frequency_hz[some]
            parts.append(condense(layers, omega, velocity[first : first + _CHUNK]))
        return Condensed(*map(np.concatenate, zip(*parts, strict=True)))


def _scan(cases: _Cases, thorough: bool) -> tuple[Indices, Floats, Indices, Floats]:
    """Case, velocity, count and log size of points that leave each root alone."""
    points = 96 + 12 * cases.expected if thorough else 4 + 2 * cases.expected
    sizes = points.astype(np.intp)
    case = np.repeat(np.arange(len(sizes)), sizes)
    place = np.arange(len(case)) - (np.cumsum(sizes) - sizes)[case]
    # The power keeps points off round velocities, where a layer's terms are 0/0.
    share = (1 - place / (sizes[case] - 1)) ** 1.01
    velocity = cases.fastest[case] * (cases.slowest / cases.fastest)[case] ** share
    count, size, _ = cases.at(case, velocity)

    for round_ in range(50):
        inside = case[1:] == case[:-1]
        steps = np.abs(np.diff(count))
        split = inside & (steps > 1)
        if thorough and round_ < 12:
            # Where a branch turns back (zero group velocity) two roots cancel in the
            # count. They show as a dip of the determinant with no step beside it.
            calm = inside & (steps == 0)
            dip = calm[:-1] & calm[1:] & (size[1:-1] < np.minimum(size[:-2], size[2:]))
            split[:-1] |= dip
            split[1:] |= dip
        left = np.flatnonzero(split & (np.diff(velocity) > 1e-13 * velocity[1:]))
        if not len(left):
            break
        middle = 0.5 * (velocity[left] + velocity[left + 1])
        found = cases.at(case[left], middle)
        case = np.insert(case, left + 1, case[left])
        velocity = np.insert(velocity, left + 1, middle)
        count = np.insert(count, left + 1, found.modes_below)
        size = np.insert(size, left + 1, found.log_size)
    return case, velocity, count, size


def _polish(
    cases: _Cases,
    case: Indices,
    ends: tuple[Floats, Floats],
    sizes: tuple[Floats, Floats],
    count_low: Indices,
    tolerance: float,
) -> Floats:
    """Close in on bracketed roots by Chandrupatla's (1997) method."""
    level = np.maximum(*sizes)
    a, b = ends
    fa, fb = np.exp(sizes[0] - level), -np.exp(sizes[1] - level)
    roots = 0.5 * (a + b)
    open_ = np.arange(len(case))
    share = np.full(len(case), 0.5)
    with np.errstate(all="ignore"):
        for _ in range(100):
            if not len(open_):
                break
            x = a + share * (b - a)
            found = cases.at(case[open_], x)
            fx = np.exp(np.clip(found.log_size - level[open_], -600, 600))
            fx = np.where(found.modes_below == count_low[open_], fx, -fx)
            same = np.signbit(fx) == np.signbit(fa)
            c, fc = np.where(same, a, b), np.where(same, fa, fb)
            b, fb = np.where(same, b, a), np.where(same, fb, fa)
            a, fa = x, fx
            roots[open_] = np.where(np.abs(fa) < np.abs(fb), a, b)
            xi, phi = (a - b) / (c - b), (fa - fb) / (fc - fb)
            parabola = fa / (fb - fa) * fc / (fb - fc)
            parabola += (c - a) / (b - a) * fa / (fc - fa) * fb / (fc - fb)
            smooth = (phi**2 < xi) & ((1 - phi) ** 2 < 1 - xi)
            least = tolerance * a / np.abs(b - a)
            share = np.clip(np.where(smooth, parabola, 0.5), least, 1 - least)
            go = least < 0.5
            open_, a, b, fa, fb, share = (v[go] for v in (open_, a, b, fa, fb, share))
    return roots


def _amplitudes(cases: _Cases, case: Indices, roots: Floats, step: float) -> Floats:
    """`|R| sqrt(k / 2 pi)`, for the residue R in k of the surface's compliance."""
    offset = np.minimum(step * roots, cases.fastest[case] - roots)
    above = cases.at(case, roots + offset).compliance
    below = cases.at(case, roots - offset).compliance
    residue = np.nan_to_num(0.5 * np.abs(above - below) * offset / roots)
    return residue * np.sqrt(cases.frequency_hz[case] / roots)


def search_modes(
    models: Floats,
    frequencies_hz: Floats,
    *,
    thorough: bool = True,
    slowest_only: bool = False,
    tolerance: float = 1e-11,
) -> Modes:
    """The modes of many sound models of one shape, each at every frequency.

    A case is `model * len(frequencies_hz) + frequency`. Without `thorough`, the two
    roots of a branch that turns back may be passed over: enough for an inversion, and
    several times as fast. `tolerance` is a share of the velocity.
    """
    cases = _Cases(models, frequencies_hz)
    if cases.expected.max(initial=0) > MOST_MODES:
        raise InputError(
            f"at {frequencies_hz.max():g} Hz these layers have thousands of modes; "
            "check that thicknesses are in metres and frequencies in hertz"
        )
    case, velocity, count, size = _scan(cases, thorough)
    steps = np.abs(np.diff(count)) * (case[1:] == case[:-1])
    low = np.repeat(np.arange(len(steps)), steps)
    mode = np.arange(len(low)) - np.searchsorted(case[low], case[low])
    if slowest_only:
        low, mode = low[mode == 0], mode[mode == 0]
    ends, sizes = (velocity[low], velocity[low + 1]), (size[low], size[low + 1])
    case = case[low]
    roots = _polish(cases, case, ends, sizes, count[low], tolerance)
    amplitude = _amplitudes(cases, case, roots, 0.1 * tolerance**0.5)
    return Modes(case, cases.frequency_hz[case], mode, roots, amplitude)


def checked_frequencies(frequencies_hz: ArrayLike) -> Floats:
    frequencies = np.atleast_1d(np.asarray(frequencies_hz, dtype=float))
    if frequencies.ndim != 1 or not np.all((frequencies > 0) & (frequencies < np.inf)):
        raise InputError("frequencies must be a list of numbers above zero")
    return frequencies


def rayleigh_modes(layers: ArrayLike, frequencies_hz: ArrayLike) -> Modes:
    """Every mode slower than the half-space's Vs, at each frequency.

    The spring ground of Adventdalen (Romeyn et al. 2021, Table 1):

    >>> spring = [[4.5, 3180, 1700, 2000], [31, 1837, 500, 2000],
    ...           [np.inf, 3742, 2000, 2000]]
    >>> rayleigh_modes(spring, [40]).velocity_m_s[:3].round(1).tolist()
    [513.5, 561.8, 685.1]
    """
    return search_modes(checked(layers)[None], checked_frequencies(frequencies_hz))


def fundamental(layers: ArrayLike, frequencies_hz: ArrayLike) -> Floats:
    """The phase velocity of the slowest mode; NaN where every mode leaks.

    >>> fundamental([[np.inf, 3**0.5 * 1000, 1000, 2000]], [10]).round(1).tolist()
    [919.4]
    """
    frequencies = checked_frequencies(frequencies_hz)
    found = search_modes(checked(layers)[None], frequencies, slowest_only=True)
    velocities = np.full(len(frequencies), np.nan)
    velocities[found.case] = found.velocity_m_s
    return velocities
