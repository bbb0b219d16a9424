"""Independent components of scattering coefficients (Steinmann et al. 2022).

    x = log10(S1 + floor)  and  w log10(S2 / S1 + 0.01);    features = U (x - mean)

U whitens x along its leading principal axes and then turns it by FastICA. Dividing S2
by its parent leaves loudness and site response to the first order, and the weight w
keeps the many noisy paths from outvoting it.
"""

import warnings
from typing import NamedTuple

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.floats import Floats

#: The floor of a first-order coefficient, as a share of its median.
_FIRST_FLOOR = 1e-3
#: Modulation shallower than this counts as none.
_SECOND_FLOOR = 0.01
#: One per cent in amplitude.
_LEAST_SCATTER = 0.004
_BLOCK = 2048
_ERRORS_UP_TO = 50


def floors_of(first: NDArray[np.floating]) -> Floats:
    """From windows by channels by wavelets; they scale with the unit of the samples."""
    return np.maximum(_FIRST_FLOOR * np.median(first, axis=0).astype(float), 1e-30)


def logarithms(
    first: NDArray[np.floating],
    second: NDArray[np.floating],
    floors: Floats,
    parents: NDArray[np.intp],
) -> Floats:
    """One window's x: the first order of all channels, then the second."""
    level = first + floors
    weight = min(1, len(floors.T) / max(len(parents), 1)) ** 0.5
    depth = weight * np.log10(second / level[:, parents] + _SECOND_FLOOR)
    return np.concatenate([np.log10(level).ravel(), depth.ravel()])


class Unmixing(NamedTuple):
    """Features have unit variance, and are ordered by the variance they explain."""

    mean: Floats
    #: Features by coefficients.
    unmixing: Floats
    #: Features by coefficients: x is about mean + features @ mixing.
    mixing: Floats
    #: The standard deviation of what the features leave of each coefficient.
    scatters: Floats
    #: How far each feature stands above the strongest axis left out, from 0 to 1.
    weights: Floats
    #: The share of the variance left unexplained by 1, 2, ... components.
    errors: Floats
    converged: bool


def unmix(x: NDArray[np.floating], components: int, leading: int) -> Unmixing:
    """Fit windows by coefficients; fewer components if the data have no more.

    A feature's sign makes the largest of its first `leading` mixing weights positive.

    >>> rng = np.random.default_rng(0)
    >>> sources = rng.uniform(-1, 1, (2000, 2)) * 3**0.5
    >>> found = unmix(sources @ [[1, -3, 0], [1, 0.5, 0]], 2, 3)
    >>> (found.mixing.round(0)[0] + 0).tolist()
    [-1.0, 3.0, 0.0]
    """
    from sklearn.decomposition import FastICA
    from sklearn.exceptions import ConvergenceWarning

    mean = x.mean(axis=0, dtype=np.float64)
    blocks = [x[start : start + _BLOCK] for start in range(0, len(x), _BLOCK)]
    covariance = np.zeros((len(mean), len(mean)))
    for block in blocks:
        centred = block - mean
        covariance += centred.T @ centred
    variances, axes = np.linalg.eigh(covariance / len(x))
    variances, axes = variances[::-1].clip(0), axes.T[::-1]
    count = min(components, int(np.sum(variances > max(1e-9 * variances[0], 1e-11))))
    if not count:
        raise InputError("all windows are alike, so there are no features to find")
    axes, spreads = axes[:count], np.sqrt(variances[:count])
    axes = axes * _signs(axes)
    whitening = axes / spreads[:, None]
    white = np.concatenate([(block - mean) @ whitening.T for block in blocks])
    ica = FastICA(whiten=False, random_state=0, max_iter=200, tol=1e-5)
    with warnings.catch_warnings():
        # Gaussian components have no best rotation; any is as good as another.
        warnings.simplefilter("ignore", ConvergenceWarning)
        turn = ica.fit(white).components_
    mixing = (turn * spreads) @ axes
    order = np.argsort(-np.sum(mixing**2, axis=1), kind="stable")
    signs = _signs(mixing[order, :leading])
    turn, mixing = turn[order] * signs, mixing[order] * signs
    noise = variances[count] if count < len(variances) else 0
    weights = np.maximum(1 - noise * turn**2 @ spreads**-2, 1e-3)
    errors = (1 - np.cumsum(variances) / variances.sum()).clip(0)
    errors = errors[: max(_ERRORS_UP_TO, count)]
    converged = ica.n_iter_ < ica.max_iter
    left = np.diag(covariance) / len(x) - np.sum(mixing**2, axis=0)
    scatters = np.sqrt(np.maximum(left, _LEAST_SCATTER**2))
    unmixing = turn @ whitening
    return Unmixing(mean, unmixing, mixing, scatters, weights, errors, converged)


def _signs(rows: Floats) -> Floats:
    largest = np.take_along_axis(rows, np.abs(rows).argmax(axis=1)[:, None], axis=1)
    return np.where(largest < 0, -1.0, 1.0)
