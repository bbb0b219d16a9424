"""A seeded search of a box of parameters for the best fit and all that fit as well.

Differential evolution (Storn and Price 1997) runs several times over. Its survivors
then walk at random, by differences between them (ter Braak 2006), wherever the misfit
stays within a limit. That spreads them over the acceptable models, in every valley
that one of the runs has found.
"""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from streamseis.methods.floats import Floats

#: The misfit of each row of parameters.
Misfit = Callable[[Floats], Floats]


@dataclass(frozen=True)
class Ensemble:
    """Acceptable rows of parameters, the best first."""

    parameters: Floats
    misfits: Floats
    #: Which parameters of the best model lie at an end of their range.
    at_bound: np.ndarray


class GlobalSearch:
    """Call `explore`, perhaps `refine`, then `spread`. Equal bounds fix a parameter."""

    def __init__(self, low: Floats, high: Floats, seed: int) -> None:
        self._low, self._high = low, high
        self._free = np.flatnonzero(high > low)
        self._rng = np.random.default_rng(seed)
        self._members = max(24, 6 * len(self._free))
        #: The survivors, as shares of each free range, and their misfits.
        self._shares, self._misfits = np.empty((0, len(self._free))), np.empty(0)

    def _placed(self, shares: Floats) -> Floats:
        parameters = np.tile(self._low, (len(shares), 1))
        parameters[:, self._free] += shares * (self._high - self._low)[self._free]
        return parameters

    def _evolve(
        self, misfit: Misfit, start: Floats, generations: int
    ) -> tuple[Floats, Floats]:
        from scipy.optimize import differential_evolution

        if not len(self._free):
            return start, misfit(self._placed(start))
        found = differential_evolution(
            lambda columns: misfit(self._placed(columns.T)),
            [(0, 1)] * len(self._free),
            strategy="randtobest1bin",
            init=start,
            maxiter=generations,
            recombination=0.9,
            tol=1e-3,
            polish=False,
            vectorized=True,
            updating="deferred",
            seed=self._rng,
        )
        return found.population, found.population_energies

    def explore(self, misfit: Misfit, runs: int, generations: int) -> Floats:
        """Search the whole box, afresh in each run. Gives the best so far."""
        found = []
        for _ in range(runs):
            trials = self._rng.random((8 * self._members, len(self._free)))
            best = np.argsort(misfit(self._placed(trials)))[: self._members]
            found.append(self._evolve(misfit, trials[best], generations))
        self._shares, self._misfits = map(np.concatenate, zip(*found, strict=True))
        return self._placed(self._shares)[self._misfits.argmin()]

    def refine(self, misfit: Misfit, generations: int) -> None:
        """Go on from the survivors under a finer misfit."""
        misfits = misfit(self._placed(self._shares))
        start = self._shares[np.argsort(misfits)[: self._members]]
        # The coarser misfit may have drawn them all to one side of the finer one's low.
        start[1:] = _folded(start[1:] + self._rng.normal(0, 0.02, start[1:].shape))
        shares, better = self._evolve(misfit, start, generations)
        self._shares = np.vstack([self._shares, shares])
        self._misfits = np.concatenate([misfits, better])

    def _proposals(self, walkers: Floats) -> Floats:
        rng, count = self._rng, len(walkers)
        one, other = (walkers[rng.permutation(count)] for _ in range(2))
        reach = np.exp(rng.uniform(np.log(0.1), np.log(1.5), count))
        trials = walkers + reach[:, None] * (one - other)
        # A kick along one axis finds what the data leave free.
        kicked = np.flatnonzero(rng.random(count) < 0.2)
        trials[kicked] = walkers[kicked]
        axes = rng.integers(walkers.shape[1], size=len(kicked))
        trials[kicked, axes] += rng.normal(0, 0.1 * reach[kicked])
        return _folded(trials)

    def spread(self, misfit: Misfit, slack: float, walks: int) -> Ensemble:
        """Models within `slack` of the best, under the misfit that was used last."""
        limit = self._misfits.min() + slack
        good = np.flatnonzero(self._misfits <= limit)
        visited = [(self._shares[good], self._misfits[good])]
        walkers = self._shares[self._rng.choice(good, self._members)]
        for _ in range(walks if len(self._free) else 0):
            trials = self._proposals(walkers)
            misfits = misfit(self._placed(trials))
            inside = misfits <= limit
            walkers[inside] = trials[inside]
            visited.append((trials[inside], misfits[inside]))
        shares, misfits = map(np.concatenate, zip(*visited, strict=True))
        order = np.argsort(misfits, kind="stable")
        at_bound = np.zeros(len(self._low), bool)
        at_bound[self._free] = np.abs(shares[order[0]] - 0.5) > 0.49
        return Ensemble(self._placed(shares[order]), misfits[order], at_bound)


def _folded(shares: Floats) -> Floats:
    """Mirrored back into 0 to 1."""
    return 1 - np.abs(1 - np.abs(shares) % 2)
