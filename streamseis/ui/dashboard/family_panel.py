"""The panel of icequake families: how active each is, and how far it has moved."""

from rich.text import Text

from streamseis.store.reader import Reader, Values
from streamseis.ui.dashboard.canvas import Canvas, Panel
from streamseis.ui.dashboard.plots import limits
from streamseis.ui.short_forms import number

#: The most families that get a plot.
_MOST = 100


def _last_measured(reader: Reader) -> dict[str, Values]:
    found = {}
    for last in reader.latest("displacement"):
        rows = [last]
        if last["displacement_m"] is None:
            rows = reader.newest("displacement", 50, family=last["family"])
        for row in reversed(rows):
            if row["displacement_m"] is not None:
                found[row["family"]] = row
    return found


def _distance(canvas: Canvas, row: Values) -> str:
    words = canvas.measured(f"{row['displacement_m']:4.1f}", f"{row['error_m']:.1f} m")
    return f"{words} still" if row["quality"] == "still" else words


def _rate(canvas: Canvas, row: Values) -> str:
    if row["rate_m_per_day"] is None or row["quality"] == "still":
        return ""
    rate, error = row["rate_m_per_day"], row["rate_error_m_per_day"]
    return f"{canvas.measured(number(rate, '+'), number(error))} m/day"


def families(canvas: Canvas) -> Panel | None:
    if not canvas.runs("families", "matching"):
        return None
    waits = canvas.waits("families", "matching", "cwi")
    found = canvas.series("detections", "time", ["family"], "count")
    active = {family: values for (family,), values in found.items()}
    totals = {name: sum(v or 0 for v in values) for name, values in active.items()}
    known = {row["family"] for row in canvas.reader.rows("families") if row["members"]}
    known |= active.keys()
    moved = {n: row for n, row in _last_measured(canvas.reader).items() if n in known}
    far = {n: r["displacement_m"] for n, r in moved.items() if r["quality"] == "ok"}
    names = sorted(known, key=lambda n: (-far.get(n, 0), -totals.get(n, 0), n))[:_MOST]
    gist = f"{len(active)} of {len(known)} active" if known else "none yet"
    if far:
        name = max(far, key=far.__getitem__)
        when = canvas.ago(moved[name]["time"])
        gist += f"; {name} had moved {far[name]:.1f} m {when}"

    def draw(rows: int) -> list[Text]:
        room, lines = rows - len(waits), []
        tracks = canvas.series("displacement", "displacement_m", ["family"])
        scale = limits([0.0], *tracks.values(), least=2)
        # Room goes first to the families that move, and then to all that are measured.
        spare = room - len(names) - 1
        drawn = moved if spare >= 3 * len(moved) else far
        height = max(min(spare // max(len(drawn), 1), 6), 1)
        for name in names:
            tail = f"{number(totals.get(name, 0)):>5}x "
            tail += _distance(canvas, moved[name]) if name in moved else ""
            lines += canvas.counts(name, active.get(name, ()), tail)
            if name in drawn:
                track, rate = tracks.get((name,), ()), [_rate(canvas, moved[name])]
                label = "  scale, m" if height > 1 else "  displacement"
                lines += canvas.strip(label, track, scale, rate, height, "red")
        return waits + lines + [canvas.axis()] * (0 < len(lines) < room)

    least = len(waits) + min(len(names), 4) + min(len(far), 2)
    most = len(waits) + len(names) + 5 * len(far) + bool(names)
    return Panel("Families", gist, least, most, draw)
