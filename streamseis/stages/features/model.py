"""Fits a model to one station's windows, and applies it to a window."""

import hashlib
from collections import Counter
from collections.abc import Sequence
from dataclasses import dataclass, fields, replace

import numpy as np
from numpy.typing import NDArray

from streamseis.errors import InputError
from streamseis.methods.floats import Floats
from streamseis.methods.scattering import paths_of
from streamseis.methods.unmixing import floors_of, logarithms, unmix
from streamseis.methods.ward import crown, cut_tree, ward_tree
from streamseis.stages.features.rows import FeatureModel, Features, feature_name
from streamseis.stages.scattering.rows import Coefficients

FORMAT = 1
MAX_COMPONENTS, MAX_CLUSTERS = 99, 100
_USUAL = 0.99


@dataclass(frozen=True)
class Size:
    """How many features, and where the tree is cut."""

    components: int
    clusters: int
    #: Cut at this height instead.
    distance: float | None = None
    #: On average, in each cluster.
    subclusters: int = 3

    @property
    def fewest_windows(self) -> int:
        return 2 * max(self.components, 1 if self.distance else self.clusters) + 2


def commonest(windows: Sequence[Coefficients]) -> list[Coefficients]:
    """The usable windows of the layout that most of them have."""
    usable = [one for one in windows if one.quality == "ok"]
    layouts = Counter(one.layout for one in usable).most_common(1)
    return [one for one in usable if one.layout == layouts[0][0]]


def name_of(model: FeatureModel) -> str:
    """A name that changes with anything in the model."""
    digest = hashlib.sha256()
    for field in fields(model):
        value = getattr(model, field.name)
        if isinstance(value, np.ndarray):
            digest.update(repr(value.shape).encode() + value.astype("<f8").tobytes())
        elif field.name != "model":
            digest.update(repr(value).encode())
    return f"m{digest.hexdigest()[:8]}"


def fit(windows: Sequence[Coefficients], size: Size) -> FeatureModel:
    """Fit usable windows of one layout, in time order."""
    if len(windows) < size.fewest_windows:
        raise InputError(
            f"{len(windows)} usable windows are too few; it takes "
            f"{size.fewest_windows}, or fewer components and clusters"
        )
    layout = windows[0].layout
    parents = paths_of(layout.layers)[:, 0]
    floors = floors_of(np.array([one.first for one in windows]))
    x = np.empty((len(windows), floors.size + len(floors) * len(parents)), np.float32)
    for number, one in enumerate(windows):
        x[number] = _logarithms(one, floors, parents)
    found = unmix(x, size.components, floors.size)
    values, misfits = np.empty((len(x), len(found.weights))), np.empty(len(x))
    for number, row in enumerate(x):
        values[number], misfits[number] = _project(
            row - found.mean, found.unmixing, found.mixing, found.scatters
        )
    del x
    centroids, leaves, tree = _cluster(values, found.weights, size)
    distances = [_nearest(row, centroids, found.weights)[1] for row in values]
    limits = np.quantile([distances, misfits.tolist()], _USUAL, axis=1)
    model = FeatureModel(
        time=windows[0].time,
        station=windows[0].station,
        **layout._asdict(),
        model="",
        format=FORMAT,
        trained_until=windows[-1].time + layout.window_ns,
        windows=len(windows),
        components=len(found.weights),
        clusters=int(leaves[:, 0].max()),
        floors=floors,
        **found._asdict(),
        centroids=centroids,
        leaves=leaves,
        tree=tree,
        limits=np.maximum(limits, 1e-3),
    )
    return replace(model, model=name_of(model))


def _cluster(
    values: Floats, weights: Floats, size: Size
) -> tuple[Floats, NDArray[np.int64], Floats]:
    tree = ward_tree(values * weights)
    count = size.clusters
    if size.distance is not None:
        count = 1 + int(np.sum(tree[:, 2] > size.distance))
        if count > MAX_CLUSTERS:
            raise InputError(
                f"a distance of {size.distance:g} gives {count} clusters, and "
                f"{MAX_CLUSTERS} is the most; the tree is {tree[-1, 2]:.3g} high"
            )
    coarse = cut_tree(tree, count)
    fine = cut_tree(tree, max(count, min(count * size.subclusters, len(values) // 4)))
    numbers = {top: n for n, (top, _) in enumerate(Counter(coarse).most_common(), 1)}
    tops, firsts, sizes = np.unique(fine, return_index=True, return_counts=True)
    clusters = np.array([numbers[top] for top in coarse[firsts]])
    order = np.lexsort((firsts, -sizes, clusters))
    tops, sizes, clusters = tops[order], sizes[order], clusters[order]
    within = 1 + np.arange(len(tops)) - np.searchsorted(clusters, clusters)
    centroids = np.array([values[fine == top].mean(axis=0) for top in tops])
    leaves = np.column_stack([clusters, within, sizes]).astype(np.int64)
    return centroids, leaves, crown(tree, tops)


def _logarithms(one: Coefficients, floors: Floats, parents: NDArray[np.intp]) -> Floats:
    assert one.first is not None and one.second is not None
    return logarithms(one.first, one.second, floors, parents)


def _project(
    centred: Floats, unmixing: Floats, mixing: Floats, scatters: Floats
) -> tuple[Floats, float]:
    """The features, and the size of what they leave unexplained."""
    values = unmixing @ centred
    rest = (centred - values @ mixing) / scatters
    return values, float(np.mean(rest**2)) ** 0.5


def _nearest(values: Floats, centroids: Floats, weights: Floats) -> tuple[int, float]:
    squares = (centroids - values) ** 2 @ weights**2
    leaf = int(squares.argmin())
    return leaf, float(squares[leaf]) ** 0.5


class Describer:
    """Applies a model one window at a time, so that company changes no digit."""

    def __init__(self, model: FeatureModel) -> None:
        # BLAS rounds differently for another order in memory, as after a restart.
        self.model = replace(
            model,
            unmixing=np.ascontiguousarray(model.unmixing),
            mixing=np.ascontiguousarray(model.mixing),
        )
        self._parents = paths_of(model.layout.layers)[:, 0]
        self._names = [feature_name(number) for number in range(model.components)]

    def __call__(self, window: Coefficients) -> Features:
        model = self.model
        row = Features(
            time=window.time,
            station=window.station,
            model=model.model,
            coverage=window.coverage,
            quality=window.quality
            if window.layout == model.layout
            else "other_channels",
        )
        if row.quality != "ok":
            return row
        centred = _logarithms(window, model.floors, self._parents) - model.mean
        values, misfit = _project(centred, model.unmixing, model.mixing, model.scatters)
        leaf, distance = _nearest(values, model.centroids, model.weights)
        return replace(
            row,
            cluster=int(model.leaves[leaf, 0]),
            subcluster=int(model.leaves[leaf, 1]),
            novelty=round(float(max([distance, misfit] / model.limits)), 3),
            values=dict(zip(self._names, values.round(4).tolist(), strict=True)),
        )
