"""Fit flat layers to a dispersion image or ridge, without numbering its modes.

Each pick v, of relative error s, is explained by whichever mode n suits it best:

    misfit = sum over picks of  min over n of  ln(1 + (ln(v / c_n) / s)^2) + penalty_n

The first term is Cauchy's likelihood, which a few wrong picks do not sway. The penalty
grows as a mode's surface displacement falls short of the strongest one's. So a model
has to put a mode on each pick and let that mode be seen; which mode does not matter.
"""

from dataclasses import dataclass, replace

import numpy as np

from streamseis.errors import InputError
from streamseis.methods.dispersion_image import Image
from streamseis.methods.floats import Floats
from streamseis.methods.ridge import side_peaks, trace_ridge
from streamseis.models.global_search import GlobalSearch
from streamseis.models.modes import search_modes

#: The columns of a box of models; each has a low and a high table of these.
PARAMETERS = ("thickness_m", "vs_m_s", "poisson", "density_kg_m3")
LEAST_FREQUENCIES = 5

#: Frequencies used while the whole box is searched, and then to close in.
_ROUGH, _FINE = 20, 60
#: Errors as shares of the velocity: in the rough search, and the least ever assumed.
_ROUGH_ERROR, _LEAST_ERROR = 0.02, 0.002
#: A mode this far from a pick does not explain it at all.
_FAR = 0.3
#: A mode this strong may dominate a record, since damping differs between modes.
_STRONG = 0.5
#: The likelihood ratio that bounds 95 % for one parameter is exp(1.92). It is raised
#: to allow for neighbouring picks, of which about four share their error.
_SLACK = 4 * 1.92


@dataclass(frozen=True)
class Picks:
    """Phase velocities in any order, of any modes. Several may share a frequency."""

    frequency_hz: Floats
    velocity_m_s: Floats
    #: Zero where it is not known.
    error_m_s: Floats

    @classmethod
    def of_image(cls, image: Image) -> "Picks":
        """The ridge, and the peaks of other modes beside it."""
        ridge = trace_ridge(image).trusted()
        on = ridge.frequency_hz, ridge.velocity_m_s, ridge.error_m_s
        return cls(*np.hstack([on, side_peaks(image, ridge)]))

    def thinned(self, most: int) -> "Picks":
        """The frequency with the best pick in each of so many groups."""
        hertz, row = np.unique(self.frequency_hz, return_inverse=True)
        errors = np.full(len(hertz), np.inf)
        np.minimum.at(errors, row, self.error_m_s / self.velocity_m_s)
        groups = np.array_split(np.arange(len(hertz)), min(most, len(hertz)))
        kept = np.isin(row, [group[errors[group].argmin()] for group in groups])
        return Picks(
            self.frequency_hz[kept], self.velocity_m_s[kept], self.error_m_s[kept]
        )

    def at_least(self, share: float) -> "Picks":
        return replace(
            self, error_m_s=np.hypot(self.error_m_s, share * self.velocity_m_s)
        )

    def judge(self, models: Floats) -> tuple[Floats, Floats]:
        """Models by picks: the misfit, and the relative distance to the chosen mode."""
        hertz, row = np.unique(self.frequency_hz, return_inverse=True)
        modes = search_modes(models, hertz, thorough=False, tolerance=1e-5)
        # One more place than any case fills stands for "no mode near".
        shape = len(models), len(hertz), modes.mode.max(initial=0) + 2
        velocities, penalties = np.ones(shape), np.zeros(shape)
        at = *np.divmod(modes.case, len(hertz)), modes.mode
        velocities[at] = modes.velocity_m_s
        penalties[at] = 3 * np.log(_STRONG / np.clip(modes.surface_uz, 1e-9, _STRONG))
        apart = np.abs(np.log(velocities[:, row] / self.velocity_m_s[:, None]))
        apart = np.minimum(apart, _FAR)
        errors = (self.error_m_s / self.velocity_m_s)[:, None]
        costs = np.log1p((apart / errors) ** 2) + penalties[:, row]
        best = costs.argmin(axis=2)[..., None]
        return costs.min(axis=2), np.take_along_axis(apart, best, axis=2)[..., 0]

    def misfit(self, parameters: Floats) -> Floats:
        """Of rows of parameters. Picks that share a frequency share its weight."""
        _, row, count = np.unique(
            self.frequency_hz, return_inverse=True, return_counts=True
        )
        return (self.judge(_models(parameters))[0] / count[row]).sum(axis=1)


@dataclass(frozen=True)
class GroundFit:
    """Acceptable models, each as in `layers`.

    The first is their mean if that is acceptable too, and else the best.
    """

    models: Floats
    #: How far each pick is from its mode of the first model.
    residuals_percent: Floats
    #: Layers by `PARAMETERS`: where the best model lies at an end of its range.
    at_bound: np.ndarray


def _parameters(table: Floats) -> Floats:
    """One row for the search: Poisson's ratio as it is, and logarithms of the rest."""
    return np.where(np.arange(4) == 2, table, np.log(table)).ravel()


def _models(parameters: Floats) -> Floats:
    columns = parameters.reshape(len(parameters), -1, 4).T
    (thickness, vs, _, density), poisson = np.exp(columns), columns[2]
    vp = vs * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
    models = np.array([thickness, vp, vs, density]).T
    models[:, -1, 0] = np.inf
    return models


def invert_ground(
    picks: Picks,
    low: Floats,
    high: Floats,
    *,
    seed: int = 0,
    runs: int = 4,
    generations: int = 40,
) -> GroundFit:
    """Search between two tables of layers by `PARAMETERS`, the half-space last."""
    bounds = np.array([low, high], dtype=float)
    bounds[:, -1, 0] = 1
    if (
        bounds.min() <= 0
        or (bounds[0] > bounds[1]).any()
        or bounds[..., 2].max() >= 0.5
    ):
        raise InputError("bounds must be positive and rise, with poisson below 0.5")
    if (count := len(np.unique(picks.frequency_hz))) < LEAST_FREQUENCIES:
        raise InputError(
            f"only {count} frequencies have a usable velocity; an inversion needs "
            f"{LEAST_FREQUENCIES} or more"
        )
    search = GlobalSearch(_parameters(bounds[0]), _parameters(bounds[1]), seed)
    rough = picks.thinned(_ROUGH).at_least(_ROUGH_ERROR)
    best = search.explore(rough.misfit, runs, generations)
    # What the layers cannot explain counts as error, whatever the picks claim.
    scatter = float(np.median(rough.judge(_models(best[None]))[1]))
    fine = picks.thinned(_FINE).at_least(max(scatter, _LEAST_ERROR))
    search.refine(fine.misfit, generations)
    found = search.spread(fine.misfit, _SLACK, generations)
    # Along a flat valley the very best fit falls anywhere; the middle is steadier.
    middle = found.parameters.mean(axis=0, keepdims=True)
    acceptable = fine.misfit(middle)[0] <= found.misfits[-1]
    models = _models(np.vstack([middle[: int(acceptable)], found.parameters]))
    residuals = picks.at_least(_ROUGH_ERROR).judge(models[:1])[1][0]
    return GroundFit(models, 100 * residuals, found.at_bound.reshape(-1, 4))
