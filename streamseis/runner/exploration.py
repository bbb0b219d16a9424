"""Fits or applies a model to the stored scattering coefficients of each station."""

import sys
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass, field
from pathlib import Path

from streamseis.errors import InputError
from streamseis.stages.features.model import Describer, Size, commonest, fit
from streamseis.stages.features.model_file import load_models
from streamseis.stages.features.rows import FeatureModel, Features
from streamseis.stages.features.summaries import (
    ClusterSummary,
    FeatureRank,
    FeatureSpectra,
    Summary,
)
from streamseis.stages.scattering import Scattering
from streamseis.store.outside import put_rows
from streamseis.store.reader import Reader
from streamseis.store.series import read_series
from streamseis.times import format_time

#: The most windows of all stations, and the most coefficients of one.
MAX_WINDOWS, MAX_COEFFICIENTS = 250_000, 120_000_000

Span = tuple[int | None, int | None]


@dataclass
class Findings:
    """What was found for one station."""

    model: FeatureModel
    rows: list[Features]
    clusters: list[ClusterSummary]
    spectra: list[FeatureSpectra]
    ranks: list[FeatureRank] = field(default_factory=list)


def find_models(reader: Reader, name: str) -> dict[str, FeatureModel]:
    """By station: the models in a file, or those in the store with these names."""
    if Path(name).exists():
        return load_models(Path(name))
    stored = {
        row["model"]: FeatureModel(**row) for row in reader.rows("feature_models")
    }
    if not set(names := name.split(",")) <= stored.keys():
        known = ", ".join(f"{key} ({one.station})" for key, one in stored.items())
        raise InputError(
            f"--model {name}: no such file, and no such model in the store, which has "
            f"{known or 'none'}"
        )
    return {stored[key].station: stored[key] for key in names}


def explore(
    reader: Reader,
    how: Size | Mapping[str, FeatureModel],
    span: Span = (None, None),
    timezone: str | None = None,
    tell: Callable[[str], None] = lambda message: None,
) -> list[Findings]:
    """Fit models of a size, or apply given ones. Nothing is written."""
    total = reader.count("scattering", *span)
    if not total:
        raise InputError(
            f"{reader.folder} has no scattering coefficients"
            + (
                " between --start and --end; widen them"
                if reader.count("scattering")
                else "; add [scattering] to the configuration and replay the data"
            )
        )
    if total > MAX_WINDOWS:
        raise InputError(
            f"{total} windows are more than {MAX_WINDOWS}; choose a part with --start "
            "and --end"
        )
    timezone = timezone or str(reader.fact("site", {}).get("timezone", "UTC"))
    series = {
        row["name"]: read_series(reader, row["name"]) for row in reader.latest("series")
    }
    found, troubles = [], []
    for station in (row["station"] for row in reader.latest("scattering")):
        if not (windows := _read(reader, station, span)):
            continue
        try:
            model = _model(windows, how, tell)
            found.append(_describe(model, windows, timezone, series, tell))
        except InputError as error:
            troubles.append((station, error))
    if not found:
        raise InputError("\n".join(f"{name}: {error}" for name, error in troubles))
    for station, trouble in troubles:
        tell(f"{station} is left out, and keeps its features: {trouble}")
    return found


def _read(reader: Reader, station: str, span: Span) -> list[Scattering]:
    windows, size = [], 0
    for row in reader.rows("scattering", *span, station=station):
        for name in ("station", "channels", "network", "quality"):
            row[name] = sys.intern(row[name])
        windows.append(Scattering(**row))
        size += row["first"].size + row["second"].size if row["quality"] == "ok" else 0
        if size > MAX_COEFFICIENTS:
            raise InputError(
                f"{station} has more than {MAX_COEFFICIENTS} coefficients; choose a "
                f"part, such as with --end {format_time(row['time'])}"
            )
    return windows


def _model(
    windows: Sequence[Scattering],
    how: Size | Mapping[str, FeatureModel],
    tell: Callable[[str], None],
) -> FeatureModel:
    station = windows[0].station
    if not isinstance(how, Size):
        if station not in how:
            raise InputError(f"--model is for {', '.join(how)} only")
        return how[station]
    usable = commonest(windows)
    if len(usable) > 10_000:
        tell(
            f"Fitting {len(usable)} windows of {station}; a year takes a minute or two."
        )
    model = fit(usable, how)
    if model.components < how.components:
        tell(f"{station}: the data hold only {model.components} components")
    return model


def _describe(
    model: FeatureModel,
    windows: Sequence[Scattering],
    timezone: str,
    series: Mapping[str, Mapping[int, float]],
    tell: Callable[[str], None],
) -> Findings:
    rows = list(map(Describer(model), windows))
    usable = [number for number, row in enumerate(rows) if row.quality == "ok"]
    others = [one for one in windows if one.layout != model.layout]
    if not usable:
        data = f"; the data have {others[-1].layout}" if others else ""
        raise InputError(f"no usable window has the model's {model.layout}{data}")
    if others:
        tell(
            f"{model.station}: {len(others)} windows get no features, as they do not "
            f"have {model.layout}; the last, at {format_time(others[-1].time)}, has "
            f"{others[-1].layout}. Choose with --start and --end"
        )
    summary = Summary(model, [windows[n] for n in usable], [rows[n] for n in usable])
    found = Findings(model, rows, [*summary.clusters(timezone)], [*summary.spectra()])
    for name, values in series.items():
        if not (ranks := list(summary.ranks(name, values))):
            tell(f"{model.station}: {name} is constant or absent during the windows")
        found.ranks += ranks
    return found


def store_findings(folder: Path, findings: Sequence[Findings]) -> None:
    """Models are kept for ever, features replaced in their span, summaries replaced."""
    rows = [row for one in findings for row in one.rows]
    start_ns, last_ns = min(row.time for row in rows), max(row.time for row in rows)
    with Reader(folder) as reader:
        known = {row["model"] for row in reader.rows("feature_models")}
        left_out = {row["station"] for row in reader.latest("features")}
        left_out -= {one.model.station for one in findings}
        # They would be displaced with the rest of the span.
        for station in sorted(left_out):
            for row in reader.rows("features", start_ns, last_ns + 1, station=station):
                values = {n: row.pop(n) for n in list(row) if n.startswith("ic")}
                rows.append(Features(**row, values=values or None))
    models = [one.model for one in findings if one.model.model not in known]
    put_rows(folder, "explore (models)", models)
    # Under one name, a later run would take back features whose coefficients are gone.
    maker = f"explore {format_time(start_ns)}/{format_time(last_ns)}"
    put_rows(folder, maker, rows, supersede=True)
    summaries = [
        r for one in findings for r in (*one.clusters, *one.spectra, *one.ranks)
    ]
    put_rows(folder, "explore", summaries, supersede=True)
