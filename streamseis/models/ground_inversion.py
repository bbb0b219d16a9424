"""Fit flat layers to a dispersion image or ridge, without numbering its modes.

The data become a score from 0 to 1 over frequency and velocity. At each frequency a
model earns the best score that any of its modes reaches, scaled down for a mode that
hardly moves the surface. So a model has to put a mode on the ridge and make that mode
dominate there; which mode it is does not matter. The misfit is what the mean lacks of 1.
"""

from dataclasses import dataclass

import numpy as np

from streamseis.errors import InputError
from streamseis.models.global_matrix import Floats
from streamseis.models.global_search import Effort, global_search
from streamseis.models.modes import search_modes

#: The columns of a box of models; each has a low and a high table of these.
PARAMETERS = ("thickness_m", "vs_m_s", "poisson", "density_kg_m3")
LEAST_FREQUENCIES = 5

_MOST_FREQUENCIES = 32
#: A pick's score halves this far from it, as a share of the velocity.
_PICK_WIDTH = 0.03
#: A mode this strong may dominate a record, since damping differs between modes.
_STRONG = 0.7


@dataclass(frozen=True)
class Target:
    """Scores by frequency and velocity, and the weight of each frequency."""

    frequencies_hz: Floats
    velocities_m_s: Floats
    scores: Floats
    weights: Floats

    @classmethod
    def _thinned(
        cls, hertz: Floats, velocities: Floats, scores: Floats, weights: Floats
    ) -> "Target":
        rows = np.flatnonzero(weights > 0)
        if len(rows) < LEAST_FREQUENCIES:
            raise InputError(
                f"only {len(rows)} frequencies have a usable velocity; an inversion "
                f"needs {LEAST_FREQUENCIES} or more"
            )
        places = np.linspace(0, len(rows) - 1, min(len(rows), _MOST_FREQUENCIES))
        rows = rows[np.rint(places).astype(int)]
        scores = scores[rows] / scores[rows].max(axis=1, keepdims=True)
        return cls(hertz[rows], velocities, scores, weights[rows] / weights[rows].sum())

    @classmethod
    def of_image(
        cls, frequencies_hz: Floats, velocities_m_s: Floats, coherence: Floats
    ) -> "Target":
        """Each frequency counts by how far its peak stands out."""
        power = np.asarray(coherence, float) ** 2
        weights = power.max(axis=1) - np.median(power, axis=1)
        weights[weights < 0.25 * weights.max()] = 0
        return cls._thinned(frequencies_hz, velocities_m_s, power, weights)

    @classmethod
    def of_picks(cls, frequency_hz: Floats, velocity_m_s: Floats) -> "Target":
        """Picks in any order; those of several events may share a frequency."""
        hertz, row = np.unique(frequency_hz, return_inverse=True)
        velocities = np.geomspace(velocity_m_s.min() / 2, velocity_m_s.max() * 2, 2000)
        scores = np.zeros((len(hertz), len(velocities)))
        for place, velocity in zip(row, velocity_m_s, strict=True):
            scores[place] += 1 / (
                1 + (np.log(velocities / velocity) / _PICK_WIDTH) ** 2
            )
        return cls._thinned(hertz, velocities, scores, np.ones(len(hertz)))

    def shortfalls(self, models: Floats) -> Floats:
        """Models by frequencies: 0 where a strong mode meets the peak, at worst 1."""
        modes = search_modes(
            models, self.frequencies_hz, thorough=False, tolerance=1e-5
        )
        grid = np.arange(len(self.velocities_m_s))
        place = np.interp(modes.velocity_m_s, self.velocities_m_s, grid, -1, -1)
        left = np.clip(place.astype(np.intp), 0, len(grid) - 2)
        row = modes.case % len(self.frequencies_hz)
        low, high = self.scores[row, left], self.scores[row, left + 1]
        score = (low + (place - left) * (high - low)) * (place >= 0)
        score *= np.minimum(modes.surface_uz / _STRONG, 1)
        best = np.zeros(len(models) * len(self.frequencies_hz))
        np.maximum.at(best, modes.case, score)
        return 1 - best.reshape(len(models), -1)


@dataclass(frozen=True)
class GroundFit:
    """Acceptable models, the best first, each as in `layers`."""

    models: Floats
    #: From 0 to 1.
    misfits: Floats
    #: Layers by `PARAMETERS`: where the best model lies at an end of its range.
    at_bound: np.ndarray


def _models(parameters: Floats) -> Floats:
    thickness, vs, poisson, density = parameters.reshape(len(parameters), -1, 4).T
    vp = vs * np.sqrt((2 - 2 * poisson) / (1 - 2 * poisson))
    models = np.array([thickness, vp, vs, density]).T
    models[:, -1, 0] = np.inf
    return models


def invert_ground(
    target: Target,
    low: Floats,
    high: Floats,
    seed: int = 0,
    effort: Effort | None = None,
) -> GroundFit:
    """Search between two tables of layers by `PARAMETERS`; the last is the half-space.

    A model is acceptable if its misfit is within two standard errors of the best.
    """
    bounds = np.array([low, high], dtype=float)
    bounds[:, -1, 0] = 1
    if (
        bounds.min() <= 0
        or (bounds[0] > bounds[1]).any()
        or bounds[..., 2].max() >= 0.5
    ):
        raise InputError("bounds must be positive and rise, with poisson below 0.5")

    def shortfalls(logarithms: Floats) -> Floats:
        return target.shortfalls(_models(np.exp(logarithms)))

    def slack(best: Floats) -> float:
        each = shortfalls(best[None])[0]
        variance = target.weights**2 @ (each - each @ target.weights) ** 2
        return max(2 * float(variance) ** 0.5, 0.005)

    found = global_search(
        lambda logarithms: shortfalls(logarithms) @ target.weights,
        (np.log(bounds[0]).ravel(), np.log(bounds[1]).ravel()),
        slack,
        seed,
        effort or Effort(),
    )
    models = _models(np.exp(found.parameters))
    return GroundFit(models, found.misfits, found.at_bound.reshape(-1, 4))
