"""Dry snow as elastic layers, and the change of Rayleigh velocity that it causes.

After Guillemot et al. (2021, eq. 1 to 5), with rho in kg/m3 and u = 1/T - 1/273:

    E = 6e-10 rho^4.6 MPa exp(f(T) - f(268 K))
    f = 0.747 - 1.24 exp(-3850 u) - 6.45 exp(-182000 u)
    Vp = sqrt(E (1 - nu) / (rho (1 + nu) (1 - 2 nu))),  nu = 0.3,  Vs = Vp / 2

Snow is an array like any model in `layers`, with no half-space and perhaps no rows.
"""

from collections.abc import Sequence
from typing import NamedTuple

import numpy as np
from numpy.typing import ArrayLike

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.models.layers import (
    COLUMNS,
    DENSITY,
    LEAST_VP_VS,
    THICKNESS,
    VP,
    VS,
    checked,
)
from streamseis.models.modes import checked_frequencies, search_modes

#: Snow this warm is taken to hold water.
WET_C = -0.1
#: Snow lighter than this is new snow.
NEW_SNOW_KG_M3 = 220.0
#: Factors on the snow's velocities from which the bounds come. The first is the model.
SCALES = (1.0, 0.9, 0.95, 1.05, 1.1)

PROFILE_COLUMNS = ("thickness_m", "density_kg_m3", "temperature_c")

_MELTING_K = 273.0
_POISSON = 0.3
#: The ground often keeps this share of a dry pack's depth at the melting point.
_WARM_BASE = 0.25


def _warmth(temperature_c: ArrayLike) -> Floats:
    u = 1 / (_MELTING_K + np.minimum(temperature_c, 0.0)) - 1 / _MELTING_K
    return 0.747 - 1.24 * np.exp(-3850 * u) - 6.45 * np.exp(-182_000 * u)


def snow_vp(density_kg_m3: ArrayLike, temperature_c: ArrayLike) -> Floats:
    """The P velocity of snow in m/s.

    >>> snow_vp([260, 460], [-5, 0]).round().tolist()
    [632.0, 61.0]
    """
    density = np.asarray(density_kg_m3, dtype=float)
    young = 6e-4 * density**4.6 * np.exp(_warmth(temperature_c) - _warmth(-5))
    stiffening = (1 - _POISSON) / ((1 + _POISSON) * (1 - 2 * _POISSON))
    return np.sqrt(young * stiffening / density)


def _rows(table: ArrayLike, columns: Sequence[str]) -> Floats:
    """A table of these columns, which may be empty or written as one flat list."""
    rows, width = np.array(table, dtype=float), len(columns)
    if rows.size % width or (rows.size and rows.ndim > 1 and rows.shape[-1] != width):
        raise InputError(f"give the snow as one row per layer of {', '.join(columns)}")
    return rows.reshape(-1, width)


def snow_layers(profile: ArrayLike) -> Floats:
    """Elastic layers from rows of thickness, density and temperature, top first.

    The units are m, kg/m3 and degrees Celsius.
    """
    thickness, density, temperature = _rows(profile, PROFILE_COLUMNS).T
    if (temperature > 100).any():
        raise InputError("give the snow's temperature in Celsius, not in kelvin")
    vp = snow_vp(density, temperature)
    return np.column_stack([thickness, vp, vp / 2, density])


def wet_layers(snow: Floats) -> np.ndarray:
    """Which layers are as soft as only snow at the melting point is."""
    return snow[:, VP] <= snow_vp(snow[:, DENSITY], WET_C)


def is_melting(profile: Floats) -> bool:
    """Whether a profile holds wet snow, other than a thin base warmed by the ground."""
    wet = profile[:, 2] >= WET_C
    base = np.logical_and.accumulate(wet[::-1])[::-1]
    thick = profile[base, 0].sum() > _WARM_BASE * profile[:, 0].sum()
    return bool(thick or (wet & ~base).any())


def two_layers(profile: Floats, new_snow_m: float | None = None) -> Floats:
    """A profile as two layers at most, with depth-averaged density and temperature.

    In a melting pack the upper one reaches down to the lowest frozen layer. Otherwise
    it is the new snow: down to the lowest light layer within `new_snow_m`, the fall of
    the last two days, or without that figure the light layers on top.

    >>> two_layers(np.array([[0.1, 90, -9], [0.3, 130, -5], [1, 300, -2]])).round(2)
    array([[  0.4, 120. ,  -6. ],
           [  1. , 300. ,  -2. ]])
    """
    thickness = profile[:, 0]
    upper = profile[:, 1] < NEW_SNOW_KG_M3
    if is_melting(profile):
        upper = profile[:, 2] < WET_C
    elif new_snow_m is None:
        upper = np.logical_and.accumulate(upper)
    else:
        upper &= np.cumsum(thickness) - thickness / 2 < new_snow_m
    parts = np.split(profile, [np.flatnonzero(upper).max(initial=-1) + 1])
    merged = [
        [part[:, 0].sum(), *np.average(part[:, 1:], axis=0, weights=part[:, 0])]
        for part in parts
        if len(part)
    ]
    return np.array(merged).reshape(-1, 3)


def resonance_hz(snow: Floats) -> float:
    """The snow's quarter-wave frequency, above which the slowest mode runs in it."""
    delay_s = float((snow[:, THICKNESS] / snow[:, VS]).sum())
    return 0.25 / delay_s if delay_s else np.inf


def band_frequencies(bands_hz: ArrayLike) -> Floats:
    """For each band, the middles of its thirds: their mean dv/v stands for the band."""
    low, high = np.asarray(bands_hz, dtype=float).T
    return (low[:, None] + (high - low)[:, None] * np.array([1, 3, 5]) / 6).ravel()


def band_mean(velocities: Floats) -> Floats:
    """From velocities at `band_frequencies`, along the last axis, to one a band."""
    return np.cbrt(velocities.reshape(*velocities.shape[:-1], -1, 3).prod(axis=-1))


def _buried(ground: Floats, snow: Floats, rows: int) -> Floats:
    """Snow on ground as so many rows, by cutting up the top layer."""
    model = np.vstack([snow, ground])
    pieces = rows - len(model) + 1
    top = np.repeat(model[:1], pieces, axis=0)
    if len(model) > 1:
        top[:, THICKNESS] /= pieces
    else:
        top[:-1, THICKNESS] = 1.0
    return np.vstack([top, model[1:]])


def velocities_under(
    ground: Floats,
    snows: Sequence[Floats],
    frequencies_hz: Floats,
    scales: Sequence[float] = (1.0,),
) -> Floats:
    """The fundamental mode by snow, scale and frequency; NaN where it leaks."""
    rows = len(ground) + max(map(len, snows))
    models = np.array(
        [
            _buried(ground, snow * [1, scale, scale, 1], rows)
            for snow in snows
            for scale in scales
        ]
    )
    found = search_modes(
        models, frequencies_hz, thorough=False, slowest_only=True, tolerance=1e-8
    )
    velocities = np.full(len(models) * len(frequencies_hz), np.nan)
    velocities[found.case] = found.velocity_m_s
    return velocities.reshape(len(snows), len(scales), len(frequencies_hz))


class Prediction(NamedTuple):
    """dv/v, with its bounds for snow velocities up to 10 % off. Faster is positive."""

    dvv_percent: Floats
    low_percent: Floats
    high_percent: Floats

    @classmethod
    def between(cls, before: Floats, after: Floats) -> "Prediction":
        """From phase velocities whose first axis is that of `SCALES`."""
        percent = 100 * (after / before - 1)
        return cls(percent[0], percent.min(axis=0), percent.max(axis=0))


def _checked_snow(snow: ArrayLike) -> Floats:
    """The layers that have a thickness. Wet snow may be slower than any ground."""
    layers = _rows(snow, COLUMNS)
    for number, layer in enumerate(layers, start=1):
        thickness, vp, vs, _ = layer
        sound = np.all((layer > 0) & (layer < np.inf)) and vp > LEAST_VP_VS * vs
        if thickness and not sound:
            raise InputError(
                f"snow layer {number} is {layer.tolist()}; give {', '.join(COLUMNS)}, "
                "all finite and above zero, with vp_m_s over 1.155 times vs_m_s"
            )
    return layers[layers[:, THICKNESS] > 0]


def predict_dvv(
    ground: ArrayLike, before: ArrayLike, after: ArrayLike, frequencies_hz: ArrayLike
) -> Prediction:
    """The change of the fundamental Rayleigh mode from one snow cover to another.

    `before` and `after` are elastic layers, as `snow_layers` gives them. No layer, or
    none with a thickness, is bare ground. Half a metre of light snow slows the waves
    of a soft meadow:

    >>> meadow = [[1, 470, 110, 1500], [np.inf, 1500, 800, 2300]]
    >>> fall = snow_layers([[0.5, 150, -5]])
    >>> bool(predict_dvv(meadow, [], fall, [30]).dvv_percent < 0)
    True
    """
    snows = [_checked_snow(before), _checked_snow(after)]
    frequencies = checked_frequencies(frequencies_hz)
    found = velocities_under(checked(ground), snows, frequencies, SCALES)
    return Prediction.between(*found)
