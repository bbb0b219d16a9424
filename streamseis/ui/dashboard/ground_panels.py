"""The panels about slow change in the ground: dv/v and features."""

from collections import defaultdict
from statistics import median
from typing import NamedTuple

from rich.text import Text

from streamseis.store.reader import Values
from streamseis.ui.dashboard.canvas import Canvas, Panel, share
from streamseis.ui.dashboard.plots import Series, limits
from streamseis.ui.short_forms import band_label, minute, number

_BAND = ("fmin_hz", "fmax_hz")


def _middle(series: list[Series]) -> Series:
    columns = (
        [v for v in values if v is not None] for values in zip(*series, strict=True)
    )
    return [median(known) if known else None for known in columns]


def dvv(canvas: Canvas) -> Panel | None:
    if not canvas.runs("correlation", "dvv"):
        return None
    waits, times = (
        canvas.waits("correlation", "dvv"),
        canvas.reader.last_times("dvv", 1),
    )
    latest = defaultdict(list)
    for row in canvas.reader.rows("dvv", *times) if times else ():
        latest[row["fmin_hz"], row["fmax_hz"]].append(row)
    gist = "no value yet"
    if times:
        start = minute(times[0], year=False)
        gist = f"%, median of usable pairs; last stack from {start}"
    elif last := canvas.reader.last_times("correlations", 1):
        gist += f"; last correlation from {minute(last[0], year=False)}"

    def draw(rows: int) -> list[Text]:
        pairs = defaultdict(list)
        found = canvas.series("dvv", "dvv_percent", [*_BAND, "pair"], quality="ok")
        for (low, high, _), values in found.items():
            pairs[low, high].append(values)
        curves = {band: _middle([*series]) for band, series in pairs.items()}
        scale = limits([0.0], *curves.values(), least=0.1)
        lines, height = [], share(rows - len(waits), len(latest))
        for band, newest in sorted(latest.items()):
            usable = [row for row in newest if row["quality"] == "ok"]
            tail = [f"none usable: {newest[0]['quality']}"]
            if usable:
                value, error, cc = (
                    median(row[name] or 0.0 for row in usable)
                    for name in ("dvv_percent", "error_percent", "cc")
                )
                count = f"{len(usable)}/{len(newest)}"
                words = canvas.measured(f"{value:+z.2f}", f"{error:.2f}")
                tail = [f"{words} {count:>7} ok", f"cc {cc:.2f}"]
            label = f"{band[0]:g}-{band[1]:g} Hz"
            lines += canvas.strip(
                label, curves.get(band, ()), scale, tail, height, "green"
            )
        axis = canvas.axis(f"{scale[0]:+.2g} to {scale[1]:+.2g} %" * (height == 1))
        return waits + lines + [axis] * (0 < len(lines) < rows - len(waits))

    least = len(waits) + len(latest) + bool(latest)
    return Panel("dv/v", gist, least, len(waits) + 8 * len(latest) + bool(latest), draw)


class _Strip(NamedTuple):
    label: str
    table: str
    column: str
    key: Values
    #: The station or sensor.
    owner: str
    last: float | None


def _feature(row: Values, name: str) -> _Strip:
    key = {"station": row["station"], "model": row["model"]}
    return _Strip(name, "features", name, key, row["station"], row[name])


def _ratio(row: Values) -> _Strip:
    label = f"H/V {band_label(row['fmin_hz'], row['fmax_hz'])}"
    key = {name: row[name] for name in ("sensor", *_BAND)}
    return _Strip(label, "hv_ratio", "ratio", key, row["sensor"], row["ratio"])


def features(canvas: Canvas) -> Panel | None:
    if not canvas.runs("scattering", "features"):
        return None
    reader, waits = canvas.reader, canvas.waits("scattering", "features")
    by_time = sorted(reader.latest("features"), key=lambda row: row["time"])
    latest = list({row["station"]: row for row in by_time}.values())
    gist = "; ".join(
        f"{row['station']} "
        + (f"in cluster {row['cluster']}" if row["cluster"] else f"({row['quality']})")
        for row in latest
    )
    ratios = sorted(reader.latest("hv_ratio"), key=lambda row: -row["fmin_hz"])
    # Where few rows fit, they go to what the alerts of the preset watch.
    strips = [
        *(_feature(row, "novelty") for row in latest),
        *map(_ratio, ratios),
        *(_feature(row, name) for row in latest for name in row if name[:2] == "ic"),
    ]
    several = len({".".join(one.owner.split(".")[:2]) for one in strips}) > 1

    def draw(rows: int) -> list[Text]:
        lines, height = [], share(rows - len(waits), len(strips))
        for one in strips:
            found = canvas.series(one.table, one.column, quality="ok", **one.key)
            values = found.get((), ())
            tail = [f"{number(one.last):>7} {one.owner * several}"]
            lines += canvas.strip(
                one.label, values, limits(values), tail, height, "magenta"
            )
        return waits + lines + [canvas.axis()] * (0 < len(lines) < rows - len(waits))

    least = len(waits) + min(len(strips), 4)
    most = len(waits) + 2 * len(strips) + bool(strips)
    return Panel("Features", gist or "no model yet", least, most, draw)
