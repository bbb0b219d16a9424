"""The tables of the features stage. A model's name is in the key of all it makes."""

from dataclasses import dataclass

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats
from streamseis.rows import Row, Time
from streamseis.stages.scattering.rows import Coefficients, OfSensor


def feature_name(number: int) -> str:
    """The column of a feature, counted from 0.

    >>> feature_name(0)
    'ic01'
    """
    return f"ic{number + 1:02d}"


@dataclass(frozen=True, kw_only=True)
class Features(Row, table="features", key=("station", "model")):
    """One window as one model sees it."""

    station: str
    model: str
    #: From 1, the largest in training first.
    cluster: int | None = None
    #: From 1 within its cluster.
    subcluster: int | None = None
    #: Above 1: stranger than 99 % of the training windows.
    novelty: float | None = None
    coverage: float
    #: That of the coefficients, or `other_channels`: not the model's channels or rate.
    quality: str
    #: `ic01`, `ic02`, ...: in standard deviations of the training windows.
    values: dict[str, float] | None = None


@dataclass(frozen=True, kw_only=True)
class TrainingWindow(Coefficients, table="feature_training", key=("station",)):
    """A window to train on, kept where retention does not delete it."""


@dataclass(frozen=True, kw_only=True)
class FeatureModel(OfSensor, table="feature_models", key=("station", "model")):
    """A fitted model as plain arrays. Its time is that of the first training window."""

    #: A digest of the rest: another fit has another name.
    model: str
    #: The version of this layout of arrays.
    format: int
    trained_until: Time
    windows: int
    components: int
    clusters: int
    converged: bool
    #: Channels by wavelets; this and the next six are as in `methods.unmixing`.
    floors: Floats
    mean: Floats
    unmixing: Floats
    mixing: Floats
    scatters: Floats
    weights: Floats
    errors: Floats
    #: Sub-clusters by features.
    centroids: Floats
    #: For each sub-cluster: its cluster, its number within that, and its windows.
    leaves: NDArray[np.int64]
    #: Ward's tree above the sub-clusters, as SciPy's linkage matrix.
    tree: Floats
    #: The distance to a centroid, and the misfit, at which novelty is 1.
    limits: Floats
