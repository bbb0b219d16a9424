"""The panels about events: triggers and locations."""

from rich.text import Text

from streamseis.store.reader import Values
from streamseis.ui.dashboard.canvas import LABEL, Canvas, Panel, line, share
from streamseis.ui.dashboard.plots import limits
from streamseis.ui.short_forms import band_label, counted, minute, moment, number


def events(canvas: Canvas) -> Panel | None:
    if not canvas.runs("entropy", "stalta"):
        return None
    reader, waits = canvas.reader, canvas.waits("entropy", "stalta")
    latest = reader.newest("events", 100)
    detectors = [name for name in ("stalta", "entropy") if canvas.runs(name)]
    gist = f"the last {canvas.ago(latest[0]['time'])}" if latest else "none yet"
    for rate in reader.newest("event_rates", 1, quality="ok"):
        start = minute(rate["time"], year=False)
        gist += f"; {number(rate['events_per_hour'])} an hour from {start}"
    strips = len(detectors) + ("entropy" in detectors)

    def draw(rows: int) -> list[Text]:
        lines, height = list(waits), min(share((rows - len(waits)) * 2 // 3, strips), 6)
        for row in reader.newest("entropy", 1) if "entropy" in detectors else ():
            values = canvas.series("entropy", "minimum", how="min").get((), ())
            tail = [f"now {row['entropy']:.3f}"]
            scale = limits(values, least=0.01)
            lines += canvas.strip("entropy", values, scale, tail, height, "blue")
        found = canvas.series("events", "time", ["detector"], "count")
        for name in detectors:
            values = found.get((name,), ())
            total = counted(round(sum(value or 0 for value in values)), "event")
            lines += canvas.counts(f"by {name}", values, total, height)
        if rows > len(lines) + 2:
            lines.append(canvas.axis())
        return lines + [_event(row) for row in latest[: max(rows - len(lines), 0)]]

    least = len(waits) + strips
    return Panel("Events", gist, least + bool(latest), least + 3 * strips + 4, draw)


def _event(row: Values) -> Text:
    return line(
        f"{moment(row['time'], '%b %d %H:%M:%S'):{LABEL}}{row['detector']:8}"
        f"{row['duration_s']:5.1f} s {row['channels']:3} channels "
        f"{number(row['amplitude_counts']):>6} counts "
        f"{number(row['frequency_hz']):>5} Hz"
    )


def locations(canvas: Canvas) -> Panel | None:
    if not canvas.runs("location"):
        return None
    reader, waits = canvas.reader, canvas.waits("location", "dispersion")
    recent = reader.newest("locations", 300, method="mfp")
    located = [row for row in recent if row["azimuth_deg"] is not None]
    gist = "none yet"
    if located:
        gist = f"{_place(located[0])}, {canvas.ago(located[0]['time'])}"
    elif recent:
        gist = f"none located: {recent[0]['quality']}"
    bands = [(row["fmin_hz"], row["fmax_hz"]) for row in reader.latest("ridge_change")]

    def draw(rows: int) -> list[Text]:
        lines = list(waits)
        by = ["fmin_hz", "fmax_hz"]
        found = canvas.series("ridge_change", "change_percent", by, quality="ok")
        scale = limits([0.0], *found.values(), least=2)
        for band in bands:
            label, tail = f"ridge {band_label(*band)}", [_last_change(canvas, *band)]
            lines += canvas.strip(label, found.get(band, ()), scale, tail, 1, "green")
        return lines + [
            line(f"{moment(row['time'], '%b %d %H:%M:%S'):{LABEL}}{_place(row)}")
            for row in located[: max(rows - len(lines), 0)]
        ]

    least = len(waits) + len(bands)
    return Panel("Location", gist, least, least + min(len(located), 6), draw)


def _last_change(canvas: Canvas, low_hz: float, high_hz: float) -> str:
    """Not every event gives every band, so each value comes with its age."""
    usable = {"fmin_hz": low_hz, "fmax_hz": high_hz, "quality": "ok"}
    for row in canvas.reader.newest("ridge_change", 1, **usable):
        change, error = row["change_percent"], row["error_percent"]
        words = canvas.measured(f"{change:+z.1f}", f"{error:.1f}%")
        return f"{words} {canvas.ago(row['time'])}"
    return "none usable"


def _place(row: Values) -> str:
    words = f"bearing {round(row['azimuth_deg']) % 360:03}"
    if row["range_m"] is not None:
        words += f", {row['range_m']:.0f} m away"
    return words if row["quality"] == "ok" else f"{words} ({row['quality']})"
