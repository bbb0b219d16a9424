"""A seeded search of a box of parameters for the best fit and all that fit as well.

Differential evolution (Storn and Price 1997) runs several times over. Its survivors
then walk at random, by differences between them (ter Braak 2006), wherever the misfit
stays within a limit. That spreads them over the acceptable models, in every valley
that one of the runs has found.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamseis.models.global_matrix import Floats

#: The misfit of each row of parameters.
Misfit = Callable[[Floats], Floats]

_WALKERS = 48


@dataclass(frozen=True)
class Effort:
    """How hard to search."""

    runs: int = 3
    generations: int = 60
    walks: int = 40


@dataclass(frozen=True)
class Ensemble:
    """Acceptable rows of parameters, the best first."""

    parameters: Floats
    misfits: Floats
    #: Which parameters of the best model lie at an end of their range.
    at_bound: np.ndarray


def _evolve(
    misfit: Misfit, size: int, generations: int, rng: np.random.Generator
) -> tuple[Floats, Floats]:
    from scipy.optimize import differential_evolution

    members = max(24, 6 * size)
    trials = rng.random((8 * members, size))
    found = differential_evolution(
        lambda columns: misfit(columns.T),
        [(0, 1)] * size,
        strategy="randtobest1bin",
        init=trials[np.argsort(misfit(trials))[:members]],
        maxiter=generations,
        recombination=0.9,
        tol=1e-3,
        polish=False,
        vectorized=True,
        updating="deferred",
        seed=rng,
    )
    return found.population, found.population_energies


def _walk(
    misfit: Misfit, walkers: Floats, limit: float, walks: int, rng: np.random.Generator
) -> list[tuple[Floats, Floats]]:
    visited = []
    for _ in range(walks):
        one, other = (walkers[rng.permutation(len(walkers))] for _ in range(2))
        reach = np.exp(rng.uniform(np.log(0.1), np.log(1.5), (len(walkers), 1)))
        trials = walkers + reach * (one - other)
        # A kick along one axis finds what the data leave free.
        kicked = np.flatnonzero(rng.random(len(walkers)) < 0.3)
        trials[kicked] = walkers[kicked]
        axes = rng.integers(walkers.shape[1], size=len(kicked))
        trials[kicked, axes] += rng.normal(0, 0.2 * reach[kicked, 0])
        trials = 1 - np.abs(1 - np.abs(trials) % 2)
        misfits = misfit(trials)
        good = misfits <= limit
        walkers[good] = trials[good]
        visited.append((trials[good], misfits[good]))
    return visited


def global_search(
    misfit: Misfit,
    bounds: tuple[Floats, Floats],
    slack: Callable[[Floats], float],
    seed: int,
    effort: Effort,
) -> Ensemble:
    """All that fit within `slack(best)` of the best. Equal bounds fix a parameter."""
    low, high = bounds
    free = np.flatnonzero(high > low)

    def placed(shares: Floats) -> Floats:
        parameters = np.tile(low, (len(shares), 1))
        parameters[:, free] += shares * (high - low)[free]
        return parameters

    def of_shares(shares: Floats) -> Floats:
        return misfit(placed(shares))

    if not len(free):
        return Ensemble(low[None], misfit(low[None]), np.zeros(len(low), bool))
    rng = np.random.default_rng(seed)
    runs = [
        _evolve(of_shares, len(free), effort.generations, rng)
        for _ in range(effort.runs)
    ]
    shares, misfits = map(np.concatenate, zip(*runs, strict=True))
    limit = misfits.min() + slack(placed(shares)[misfits.argmin()])
    good = misfits <= limit
    walkers = shares[rng.choice(np.flatnonzero(good), _WALKERS)]
    visited = _walk(of_shares, walkers, limit, effort.walks, rng)
    visited.append((shares[good], misfits[good]))
    shares, misfits = map(np.concatenate, zip(*visited, strict=True))
    order = np.argsort(misfits, kind="stable")
    at_bound = np.zeros(len(low), bool)
    at_bound[free] = np.abs(shares[order[0]] - 0.5) > 0.49
    return Ensemble(placed(shares[order]), misfits[order], at_bound)
