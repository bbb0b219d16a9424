"""The velocity of a hanging glacier's front from the damage behind it.

After Chmiel et al. (2022) and Pralong (2006). A crevasse tip that has moved by d has
done the damage D = d / d0, or its square, and the front moves at

    shear:    v = C A s^n (dH / (1 - D)^n + H / (n + 1)),  s = rho g H sin(slope)
    tensile:  v = C / (1 - D)^((n + 1) / n)

C takes up the geometry and the unit of v, which is m/day here.
"""

import math
from dataclasses import dataclass
from typing import Literal, NamedTuple

import numpy as np
from numpy.typing import ArrayLike, NDArray

from streamseis.errors import InputError
from streamseis.methods.floats import Floats

Model = Literal["shear", "tensile"]
Damage = Literal["linear", "squared"]

_EXPONENTS = np.linspace(1, 4, 301)
#: Trial values of d0 over the one given, and how far measured distances may be off.
_SCALES, _SCALE_ERROR = np.exp(np.linspace(-0.36, 0.36, 145)), 0.12
#: Relative errors of one bin, for weights: of its velocity, and of its D.
_RADAR_ERROR, _WAVER = 0.02, 0.015
#: Of more bins than `_MOST`, an even choice is fitted.
_FEWEST, _MOST = 5, 240


@dataclass(frozen=True)
class Ice:
    """The defaults are those of the Eiger hanging glacier."""

    #: d0: the displacement at which the ice bridge is cut through.
    critical_m: float = 14.0
    thickness_m: float = 40.0
    #: dH: the layer in which damage grows.
    active_m: float = 10.0
    slope_deg: float = 45.0
    density_kg_m3: float = 910.0
    #: A of Glen's flow law.
    rate_factor: float = 5e-24

    def __post_init__(self) -> None:
        for name, value in vars(self).items():
            most = 90 if name == "slope_deg" else 1e5
            if not 0 < value <= most:
                raise InputError(
                    f"{name} is {value:g}; give above 0 and up to {most:g}"
                )


EIGER = Ice()


class FrontFit(NamedTuple):
    """The best exponent and constant, with the range of exponents that fit as well."""

    n: float
    c: float
    #: One less the root sum square of the residuals over that of the velocities.
    agreement: float
    n_low: float
    n_high: float
    #: The velocity at each displacement.
    modelled: Floats
    #: d0 on the scale of the measured displacements.
    critical_m: float


def front_velocity(
    displacement_m: ArrayLike,
    n: ArrayLike,
    c: float,
    model: Model = "shear",
    damage: Damage = "linear",
    ice: Ice = EIGER,
) -> Floats:
    """In m/day; NaN once the damage is complete.

    >>> front_velocity([0, 7, 14], 1.2, 5.5e13).round(4)
    array([0.0236, 0.0344,    nan])
    >>> front_velocity([7], 1, 0.03, "tensile", "squared").round(4)
    array([0.0533])
    """
    share = np.maximum(np.asarray(displacement_m, float), 0) / ice.critical_m
    intact = np.where(share < 1, 1 - share ** (2 if damage == "squared" else 1), np.nan)
    n = np.asarray(n, float)
    if model == "tensile":
        return c / intact ** ((n + 1) / n)
    slope = math.sin(math.radians(ice.slope_deg))
    stress_pa = ice.density_kg_m3 * 9.81 * ice.thickness_m * slope
    depth_m = ice.active_m / intact**n + ice.thickness_m / (n + 1)
    return c * ice.rate_factor * stress_pa**n * depth_m


def pair_up(
    times: ArrayLike,
    displacement_m: ArrayLike,
    radar_times: ArrayLike,
    radar_values: ArrayLike,
    bin: int,
) -> tuple[NDArray[np.int64], Floats, Floats]:
    """Starts, displacements and median radar values of the bins that have both.

    >>> [a.tolist() for a in pair_up([0, 10], [1, 2], [3, 7, 25], [4, 6, 9], 10)]
    [[0], [1.0], [5.0]]
    """
    starts, values = np.asarray(times, np.int64), np.asarray(displacement_m, float)
    order = np.argsort(radar_times)
    radar = np.asarray(radar_values, float)[order]
    firsts, lasts = np.searchsorted(
        np.asarray(radar_times)[order], [starts, starts + bin]
    )
    both = (lasts > firsts) & np.isfinite(values)
    medians = [
        np.median(radar[a:b]) for a, b in zip(firsts[both], lasts[both], strict=True)
    ]
    return starts[both], values[both], np.array(medians)


def fit_front(
    displacement_m: ArrayLike,
    velocity_m_per_day: ArrayLike,
    model: Model = "shear",
    damage: Damage = "linear",
    ice: Ice = EIGER,
    fix_critical: bool = False,
) -> FrontFit:
    """Search n from 1 to 4, each with its best C, for the least relative misfit.

    Near failure, a few per cent in the scale of the displacements change the model
    severalfold, and coda does not give the scale that well. So d0 is searched too,
    about the given value, unless `fix_critical`.

    >>> moved_m = np.linspace(0, 13, 20)
    >>> fit = fit_front(moved_m, front_velocity(moved_m, 1.2, 5.5e13))
    >>> round(fit.n, 2), f"{fit.c:.1e}", round(fit.agreement, 3)
    (1.2, '5.5e+13', 1.0)
    """
    moved_m, seen = (
        np.asarray(displacement_m, float),
        np.asarray(velocity_m_per_day, float),
    )
    usable = np.isfinite(moved_m + seen) & (seen > 0)
    if usable.sum() < _FEWEST or np.ptp(moved_m[usable]) == 0:
        raise InputError(
            f"the fit needs {_FEWEST} bins with a changing displacement and a velocity "
            f"above zero, and there are {usable.sum()}; give a series that covers a "
            "moving family's bins, with movement counted as positive"
        )
    farthest_m = moved_m[usable].max()
    scales = np.ones(1) if fix_critical else _SCALES
    scales = scales[scales * ice.critical_m > farthest_m]
    if not len(scales):
        raise InputError(
            f"the source has moved {farthest_m:.3g} m, and the model fails at the "
            f"critical displacement of {ice.critical_m:g} m; give a greater one"
        )

    def logs_of(moved: Floats, n: ArrayLike) -> Floats:
        return np.log(front_velocity(moved, n, 1, model, damage, ice))

    picked = np.unique(np.linspace(0, usable.sum() - 1, _MOST).round().astype(int))
    points_m, logs = moved_m[usable][picked], np.log(seen[usable][picked])
    left = np.array([logs - logs_of(points_m / s, _EXPONENTS[:, None]) for s in scales])
    # The first metres are the hardest to tell from noise.
    waver_m = _WAVER * ice.critical_m * np.where(points_m < 0.15 * ice.critical_m, 4, 1)
    weights = np.ones(len(logs))
    for _ in range(3):
        levels = left @ weights / weights.sum()
        squares = np.array(
            [
                np.square(a - b[:, None]) @ weights
                for a, b in zip(left, levels, strict=True)
            ]
        )
        # Twice the negative log-likelihood, with the scatter unknown.
        misfit = (len(logs) - 3) * np.log(squares + 1e-12)
        misfit += (np.log(scales)[:, None] / _SCALE_ERROR) ** 2
        best = np.unravel_index(misfit.argmin(), misfit.shape)
        n, c, scale = _EXPONENTS[best[1]], math.exp(levels[best]), scales[best[0]]
        # Where the model is steep, the error of a displacement outweighs the radar's.
        upper_m = np.maximum(points_m / scale, waver_m)
        steps = logs_of(upper_m, n) - logs_of(upper_m - waver_m, n)
        weights = 1 / (_RADAR_ERROR**2 + steps**2)
    # Three sigma, as neighbouring displacements share much of their error.
    inside = _EXPONENTS[misfit.min(axis=0) <= misfit.min() + 9]
    modelled = front_velocity(moved_m / scale, n, c, model, damage, ice)
    apart = np.linalg.norm((modelled - seen)[usable]) / np.linalg.norm(seen[usable])
    return FrontFit(
        n=float(n),
        c=c,
        agreement=float(1 - apart),
        n_low=float(inside[0]),
        n_high=float(inside[-1]),
        modelled=modelled,
        critical_m=float(scale * ice.critical_m),
    )
