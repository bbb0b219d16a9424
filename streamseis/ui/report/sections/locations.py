"""The map of located events and families."""

from collections import Counter
from collections.abc import Sequence

from streamseis.store.reader import Values
from streamseis.ui.figures.locations import draw_locations
from streamseis.ui.report.look import blank, png_of, short
from streamseis.ui.report.parts import Figure, Section, download
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import counted, tallied

#: Matched-field processing, the method that gives both bearing and range.
_METHOD = "mfp"
_MOST_PLACES, _MOST_FLAGGED, _MOST_FAMILIES = 2000, 200, 12


def fill(view: View, section: Section) -> None:
    good = view.count("locations", method=_METHOD, quality="ok")
    flagged = view.count("locations", method=_METHOD) - good
    strides = {True: -(-good // _MOST_PLACES), False: -(-flagged // _MOST_FLAGGED)}
    rows, seen, flags = [], Counter[bool](), Counter[str]()
    for row in view.rows("locations", method=_METHOD):
        usable = row["quality"] == "ok"
        if not usable:
            flags[row["quality"]] += 1
        if seen[usable] % max(strides[usable], 1) == 0:
            rows.append(row)
        seen[usable] += 1
    latest = {r["family"]: r for r in view.rows("family_locations", method=_METHOD)}
    for row in view.reader.rows("families"):
        if row["merged_into"]:
            latest.pop(row["family"], None)
    families = sorted(
        (row for row in latest.values() if row["quality"] == "ok"),
        key=lambda row: -row["members"],
    )
    if not rows and not families:
        return
    section.headline = f"{seen[True]:,} of {counted(seen.total(), 'event')} located."
    notes = [f"Flagged, and not drawn as places: {tallied(flags)}."] if flags else []
    if len(rows) < seen.total():
        notes.append(f"An even choice of {len(rows):,} of {seen.total():,} events.")
    if families[_MOST_FAMILIES:]:
        notes.append(
            f"The {_MOST_FAMILIES} largest of {len(families)} located families."
        )
    section.parts.append(_map(view, rows, families[:_MOST_FAMILIES], notes))


def _map(
    view: View, rows: Sequence[Values], families: Sequence[Values], notes: list[str]
) -> Figure:
    stations = view.reader.fact("site", {}).get("stations", {})
    figure = blank(5.6)
    axes = figure.add_subplot()
    for number, row in enumerate(families):
        place, label = (row["x_m"], row["y_m"]), "" if number else "families"
        axes.plot(*place, "k*", mfc="none", ms=12, label=label)
        offset = {"xytext": (7, 5), "textcoords": "offset points"}
        axes.annotate(short(row["family"]), place, size=7, **offset)  # type: ignore[arg-type]
    draw_locations(axes, rows, [(one["x_m"], one["y_m"]) for one in stations.values()])
    axes.grid(True)
    downloads = [
        download(table, (view.written(table, row) for row in some))
        for table, some in (("locations", rows), ("family_locations", families))
        if some
    ]
    places = (
        {"station": name, "x_m": one["x_m"], "y_m": one["y_m"]}
        for name, one in stations.items()
    )
    caption = (
        "Sources by matched-field processing, in the site's plane. Range is far less "
        "sure than bearing outside the array; the errors are in the CSV file. A grey "
        "ray is a bearing whose range could not be told."
    )
    downloads.append(download("stations", places))
    return Figure("Location map", png_of(figure), caption, downloads, notes)
