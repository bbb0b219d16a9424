"""What a model's clusters and features mean: the tables that `explore` adds."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from zoneinfo import ZoneInfo

import numpy as np
from numpy.typing import NDArray

from streamseis.methods.floats import Floats
from streamseis.methods.scattering import hv_ratio
from streamseis.rows import Row, Time
from streamseis.stages.features.rows import FeatureModel, Features, feature_name
from streamseis.stages.scattering.rows import Coefficients
from streamseis.times import DAY, to_datetime

Counts = NDArray[np.int64]

_MOST_STEPS = 500
#: A correlation rests on at least this many windows, or days.
_FEWEST_PAIRS = 5


@dataclass(frozen=True, kw_only=True)
class ClusterSummary(
    Row, table="feature_clusters", key=("station", "model", "cluster")
):
    """The windows of one cluster. The time is that of the first window explored."""

    station: str
    model: str
    cluster: int
    windows: int
    #: Of all usable windows.
    share: float
    first: Time
    last: Time
    #: The centroid's largest coordinate, and its value.
    feature: str
    feature_value: float
    centroid: Floats
    timezone: str
    #: Windows by local hour from 0, and by weekday from Monday.
    hours: Counts
    weekdays: Counts
    #: Two rows: times, and the number of windows that have ended by each.
    cumulative: Counts
    channels: str
    frequencies_hz: Floats
    #: Channels by frequencies: the geometric mean of the first order, in counts.
    spectrum: Floats


@dataclass(frozen=True, kw_only=True)
class FeatureSpectra(Row, table="feature_spectra", key=("station", "model", "feature")):
    """The first order, mixed back from one feature with all others at zero."""

    station: str
    model: str
    feature: str
    #: Of the variance of the training windows.
    variance_share: float
    #: The feature's 5th and 95th percentiles.
    low: float
    high: float
    #: The largest change of H/V from `low` to `high`, and where it lies.
    hv_change_percent: float | None
    hv_change_hz: float | None
    channels: str
    frequencies_hz: Floats
    #: At `low` and at `high`: channels by frequencies, in counts.
    spectra: Floats
    #: At `low` and at `high`: H/V by frequency.
    ratios: Floats | None


@dataclass(frozen=True, kw_only=True)
class FeatureRank(
    Row, table="feature_ranks", key=("station", "model", "series", "feature")
):
    """How one feature goes with an imported series."""

    station: str
    model: str
    series: str
    feature: str
    #: 1 has the largest |r|.
    rank: int
    r: float
    #: Of means over UTC days, which a shared daily cycle does not raise.
    r_daily: float | None
    windows: int


def reconstruct(model: FeatureModel, feature: int, values: Sequence[float]) -> Floats:
    """For each value of a feature, the first order as channels by wavelets."""
    size = model.floors.size
    logs = model.mean[:size] + np.outer(values, model.mixing[feature, :size])
    levels = 10 ** logs.reshape(-1, *model.floors.shape)
    return np.maximum(levels - model.floors, model.floors)


class Summary:
    """One station's usable windows, with the rows that a model gave them."""

    def __init__(
        self,
        model: FeatureModel,
        windows: Sequence[Coefficients],
        rows: Sequence[Features],
    ) -> None:
        self._model, self._windows = model, windows
        self._times = np.array([row.time for row in rows])
        self._middles = self._times + model.layout.window_ns // 2
        self._clusters = np.array([row.cluster for row in rows])
        self._values = np.array([[*(row.values or {}).values()] for row in rows])
        self._frequencies_hz = model.layout.layers[0].centres_hz(model.rate_hz)

    def clusters(self, timezone: str) -> Iterator[ClusterSummary]:
        """Those that have a window."""
        model, zone = self._model, ZoneInfo(timezone)
        local = (to_datetime(time).astimezone(zone) for time in self._middles.tolist())
        hours, weekdays = np.array([(one.hour, one.weekday()) for one in local]).T
        ends = self._times + model.layout.window_ns
        picked = np.linspace(0, len(ends) - 1, min(len(ends), _MOST_STEPS)).astype(int)
        steps = np.concatenate([self._times[:1], ends[picked]])
        for cluster in np.unique(self._clusters).tolist():
            members = np.flatnonzero(self._clusters == cluster)
            centroid = self._values[members].mean(axis=0)
            leading = int(np.abs(centroid).argmax())
            first = np.array([self._windows[n].first for n in members.tolist()])
            levels = np.log(np.maximum(first, 1e-30)).mean(axis=0, dtype=np.float64)
            counts = np.searchsorted(ends[members], steps, side="right")
            yield ClusterSummary(
                time=int(self._times[0]),
                station=model.station,
                model=model.model,
                cluster=cluster,
                windows=len(members),
                share=round(len(members) / len(ends), 4),
                first=int(self._times[members[0]]),
                last=int(self._times[members[-1]]),
                feature=feature_name(leading),
                feature_value=round(float(centroid[leading]), 3),
                centroid=centroid,
                timezone=timezone,
                hours=np.bincount(hours[members], minlength=24),
                weekdays=np.bincount(weekdays[members], minlength=7),
                cumulative=np.array([steps, counts]),
                channels=model.channels,
                frequencies_hz=self._frequencies_hz,
                spectrum=np.exp(levels),
            )

    def spectra(self) -> Iterator[FeatureSpectra]:
        """Each feature's reconstruction."""
        model, vertical = self._model, self._model.layout.vertical
        powers = np.sum(model.mixing**2, axis=1)
        shares = powers / powers.sum() * (1 - model.errors[model.components - 1])
        for number, values in enumerate(self._values.T):
            low, high = np.percentile(values, [5, 95]).round(4).tolist()
            spectra = reconstruct(model, number, [low, high])
            ratios = change = change_hz = None
            if vertical is not None:
                ratios = np.array([hv_ratio(one, vertical) for one in spectra])
                factors = ratios[1] / ratios[0]
                most = np.abs(np.log(factors)).argmax()
                change = round(100 * float(factors[most] - 1), 1)
                change_hz = float(f"{self._frequencies_hz[most]:.4g}")
            yield FeatureSpectra(
                time=int(self._times[0]),
                station=model.station,
                model=model.model,
                feature=feature_name(number),
                variance_share=round(float(shares[number]), 4),
                low=low,
                high=high,
                hv_change_percent=change,
                hv_change_hz=change_hz,
                channels=model.channels,
                frequencies_hz=self._frequencies_hz,
                spectra=spectra,
                ratios=ratios,
            )

    def ranks(self, name: str, series: Mapping[int, float]) -> Iterator[FeatureRank]:
        """None if the series is constant or barely overlaps the windows."""
        outside = _sampled(series, self._middles)
        known = np.isfinite(outside)
        table = np.column_stack([outside, self._values])[known]
        if (r := _correlations(table)) is None:
            return
        days = np.unique(self._middles[known] // DAY, return_index=True)[1]
        sizes = np.diff(days, append=len(table))
        daily = _correlations(np.add.reduceat(table, days) / sizes[:, None])
        for rank, number in enumerate(np.argsort(-np.abs(r), kind="stable"), 1):
            yield FeatureRank(
                time=int(self._times[0]),
                station=self._model.station,
                model=self._model.model,
                series=name,
                feature=feature_name(number),
                rank=rank,
                r=round(float(r[number]), 3),
                r_daily=None if daily is None else round(float(daily[number]), 3),
                windows=len(table),
            )


def _sampled(series: Mapping[int, float], times: Counts) -> Floats:
    """Straight lines between values, but not across three times their usual step."""
    if len(series) < 2:
        return np.full(len(times), np.nan)
    knots = np.array(list(series))
    steps = np.diff(knots)
    values = np.interp(times, knots, list(series.values()), np.nan, np.nan)
    spans = steps[(np.searchsorted(knots, times) - 1).clip(0, len(steps) - 1)]
    holed = (spans > 3 * np.median(steps)) & ~np.isin(times, knots)
    return np.where(holed, np.nan, values)


def _correlations(table: Floats) -> Floats | None:
    """Of the first column with each other one."""
    if len(table) < _FEWEST_PAIRS or np.ptp(table[:, 0]) <= 1e-9 * abs(table[0, 0]):
        return None
    with np.errstate(invalid="ignore", divide="ignore"):
        return np.nan_to_num(np.asarray(np.corrcoef(table.T))[0, 1:])
