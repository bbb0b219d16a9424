"""Fit the depth and density of new snow to dv/v in several bands.

One layer is laid on snow and ground that stay as they were. The misfit is chi-squared.
Acceptable are the models within 6.2 of the least, which for two parameters hold the
truth 19 times in 20; if even the best fits worse than the errors allow, the errors are
scaled up until it does.
"""

from dataclasses import dataclass

import numpy as np

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.models.global_search import GlobalSearch
from streamseis.models.snow import (
    band_frequencies,
    band_mean,
    snow_layers,
    velocities_under,
)

_CHI_SQUARED_95 = 6.2


@dataclass(frozen=True)
class SnowFit:
    """Acceptable layers of new snow, the best first."""

    depth_m: Floats
    density_kg_m3: Floats
    #: Of the best model, per degree of freedom. Near 1 if it explains the data.
    reduced_chi_squared: float
    #: Whether its depth and its density lie at an end of their ranges.
    at_bound: np.ndarray

    @property
    def load_kg_m2(self) -> Floats:
        """The water equivalent in mm."""
        return self.depth_m * self.density_kg_m3


def invert_snow(
    ground: Floats,
    before: Floats,
    bands_hz: Floats,
    dvv_percent: Floats,
    error_percent: Floats,
    *,
    depth_m: tuple[float, float] = (0.0, 1.5),
    density_kg_m3: tuple[float, float] = (80.0, 220.0),
    temperature_c: float = -5.0,
    seed: int = 0,
) -> SnowFit:
    """`bands_hz` has a row of lower and upper edge for each measured value."""
    bands, band = np.unique(bands_hz, axis=0, return_inverse=True)
    if len(bands) < 2:
        raise InputError("new snow cannot be fitted to one band; give dv/v in several")
    hertz = band_frequencies(bands)

    def velocities(snows: list[Floats]) -> Floats:
        return band_mean(velocities_under(ground, snows, hertz))[:, 0]

    reference = velocities([before])
    if not np.isfinite(reference).all():
        raise InputError("the ground has no mode in some band; check its half-space")

    def misfit(parameters: Floats) -> Floats:
        falls = [[max(h, 1e-4), density, temperature_c] for h, density in parameters]
        after = velocities([np.vstack([snow_layers(fall), before]) for fall in falls])
        predicted = 100 * (after / reference - 1)[:, band.ravel()]
        squares = ((predicted - dvv_percent) / error_percent) ** 2
        return np.nan_to_num(squares.sum(axis=1), nan=1e30)

    freedom = max(len(dvv_percent) - 2, 1)
    low, high = np.array([depth_m, density_kg_m3], dtype=float).T
    search = GlobalSearch(low, high, seed)
    least = misfit(search.explore(misfit, runs=2, generations=20)[None])[0]
    found = search.spread(misfit, _CHI_SQUARED_95 * max(1, least / freedom), walks=40)
    depths, densities = found.parameters.T
    return SnowFit(depths, densities, float(found.misfits[0] / freedom), found.at_bound)
