"""A feature model's tree, and what `explore` found of its clusters and features."""

from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from streamseis.store.reader import Values
from streamseis.times import format_time
from streamseis.ui.figures import features as drawing
from streamseis.ui.report.look import blank, png_of
from streamseis.ui.report.parts import Figure, Section, download
from streamseis.ui.report.view import View
from streamseis.ui.short_forms import minute

_MOST_CLUSTERS = 10


def add(view: View, section: Section, model: Values) -> None:
    section.parts.append(_tree(model))
    # These rows are stamped with the first window explored, so no span applies.
    clusters, spectra, ranks = (
        list(view.reader.rows(table, station=model["station"], model=model["model"]))
        for table in ("feature_clusters", "feature_spectra", "feature_ranks")
    )
    if not clusters:
        section.remarks.append(
            f"For summaries of the clusters of {model['station']}, first run "
            f"`streamseis explore STORE --model {model['model']}`."
        )
        return
    section.parts.append(_clusters(clusters))
    why = "that changes H/V most"
    shown = max(
        spectra, key=lambda r: abs(np.log1p((r["hv_change_percent"] or 0) / 100))
    )
    if ranks:
        best = max(ranks, key=lambda row: abs(row["r"]))
        section.parts.append(_ranking(ranks, best["series"]))
        shown = next(row for row in spectra if row["feature"] == best["feature"])
        why = f"closest to {best['series']}"
    elif shown["ratios"] is None:
        why = "that explains most"
    section.parts.append(_reconstruction(shown, why))


def _plain(row: Values) -> Values:
    """With its times as text, and each array as a list in one cell."""
    return {
        name: value.tolist() if isinstance(value, np.ndarray) else value
        for name, value in row.items()
    } | {
        name: format_time(row[name]) for name in row.keys() & {"time", "first", "last"}
    }


def _numbered(
    name: str, titles: Sequence[str], rows: Any, first: int
) -> Iterator[Values]:
    for number, row in enumerate(rows.tolist(), first):
        yield {name: number} | dict(zip(titles, row, strict=True))


def _tree(model: Values) -> Figure:
    drawing.draw_model(figure := blank(2.9), model)
    leaves, errors = model["leaves"], 100 * model["errors"][:, None]
    joins = ("left", "right", "distance", "size")
    files = {
        "tree_leaves": _numbered(
            "node", ("cluster", "subcluster", "windows"), leaves, 0
        ),
        "tree_joins": _numbered("node", joins, model["tree"], len(leaves)),
        "unexplained": _numbered("components", ["variance_percent"], errors, 1),
    }
    caption = (
        f"Ward's tree of the {model['windows']:,} training windows, "
        f"{minute(model['time'])} to {minute(model['trained_until'])}. "
        "Branches of one colour form a cluster; the higher two join, the more they "
        "differ."
    )
    downloads = [download(name, rows) for name, rows in files.items()]
    return Figure(
        f"Dendrogram of {model['station']}", png_of(figure), caption, downloads
    )


def _clusters(every: Sequence[Values]) -> Figure:
    rows = every[:_MOST_CLUSTERS]
    drawing.draw_clusters(figure := blank(0.6 + len(rows)), rows)
    last_ns = max(row["last"] for row in every)
    caption = (
        f"The windows from {minute(rows[0]['time'])} to {minute(last_ns)}, "
        "as `explore` summed them up. A cluster that keeps office hours is likely "
        "people; one that keeps none may be the weather or the ground."
    )
    notes = []
    if len(rows) < len(every):
        notes.append(f"The first {len(rows)} of {len(every)} clusters.")
    numbers = download("feature_clusters", map(_plain, rows))
    title = f"Clusters of {rows[0]['station']}"
    return Figure(title, png_of(figure), caption, [numbers], notes)


def _ranking(ranks: Sequence[Values], series: str) -> Figure:
    drawing.draw_ranking(
        figure := blank(2), [r for r in ranks if r["series"] == series]
    )
    caption = (
        "Correlation of each feature with the imported series that is best matched. "
        "A shared daily cycle does not raise that of the daily means."
    )
    numbers = download("feature_ranks", map(_plain, ranks))
    return Figure(
        "Features against an imported series", png_of(figure), caption, [numbers]
    )


def _reconstruction(row: Values, why: str) -> Figure:
    drawing.draw_reconstruction(figure := blank(2.3), row)
    caption = (
        f"The spectrum with {row['feature']}, the feature {why}, at its 5th and 95th "
        "percentiles and all others at zero."
    )
    numbers = download("feature_spectra", [_plain(row)])
    return Figure(f"What {row['feature']} does", png_of(figure), caption, [numbers])
