"""What `explore` found for one station, as text."""

from collections import Counter
from collections.abc import Iterator, Sequence

import numpy as np

from streamseis.runner.exploration import Findings
from streamseis.stages.features.summaries import ClusterSummary
from streamseis.times import format_time

_DAY_HOURS = slice(7, 19)


def describe(found: Findings) -> Iterator[str]:
    """The lines of the summary."""
    model, rows = found.model, found.rows
    flagged = Counter(row.quality for row in rows if row.quality != "ok")
    aside = ", ".join(f"{count} {quality}" for quality, count in flagged.items())
    yield (
        f"{model.station}: model {model.model}, {len(rows) - flagged.total()} windows, "
        f"{format_time(rows[0].time)} to {format_time(rows[-1].time)}"
    )
    if aside:
        yield f"Without features: {aside}"
    yield ""
    yield from _table(
        [
            "cluster",
            "windows",
            "share",
            "leading",
            "07-19 h",
            "weekend",
            "mostly from, to",
        ],
        [_cluster(one) for one in found.clusters],
    )
    windows = sum(one.windows for one in found.clusters)
    hours = sum(one.hours[_DAY_HOURS].sum() for one in found.clusters) / windows
    weekend = sum(one.weekdays[5:].sum() for one in found.clusters) / windows
    yield (
        f"Of all windows, {hours:.0%} are in 07-19 h and {weekend:.0%} at weekends "
        f"({found.clusters[0].timezone})."
    )
    heights = model.tree[::-1, 2][: model.clusters + 2]
    if len(heights):
        splits = (
            f"{count} below {height:.3g}" for count, height in enumerate(heights, 2)
        )
        yield f"Clusters by --distance: {', '.join(list(splits)[-6:])}."
    yield ""
    names = list(dict.fromkeys(rank.series for rank in found.ranks))
    r = {(rank.series, rank.feature): f"{rank.r:+.2f}" for rank in found.ranks}
    yield from _table(
        ["feature", "variance", "H/V, low to high", *(f"r, {name}" for name in names)],
        [
            [
                one.feature,
                f"{one.variance_share:.1%}",
                ""
                if one.hv_change_hz is None
                else f"{one.hv_change_percent:+.0f}% at {one.hv_change_hz:.3g} Hz",
                *(r[name, one.feature] for name in names),
            ]
            for one in found.spectra
        ],
    )
    for best in (rank for rank in found.ranks if rank.rank == 1):
        daily = "" if best.r_daily is None else f", {best.r_daily:+.2f} by day"
        yield f"Closest to {best.series}: {best.feature} (r = {best.r:+.2f}{daily})."
    if not names:
        yield "To rank them against a series such as temperature, import it first."
    counts = {1, 2, 3, 4, 6, 8, 12, 16, 24, model.components}
    left = (
        f"{n}: {model.errors[n - 1]:.1%}"
        for n in sorted(counts)
        if n <= len(model.errors)
    )
    yield ""
    yield "Variance left unexplained, by --components:"
    yield "  " + "  ".join(left)
    if not model.converged:
        yield (
            "ICA did not settle, as happens when some components hold only noise. "
            "The weakest features are arbitrary; fewer components may do."
        )


def _cluster(one: ClusterSummary) -> list[str]:
    times, counts = one.cumulative
    ends = times[np.searchsorted(counts, np.multiply([0.1, 0.9], one.windows))]
    return [
        str(one.cluster),
        str(one.windows),
        f"{one.share:.0%}",
        f"{one.feature} {one.feature_value:+.1f}",
        f"{one.hours[_DAY_HOURS].sum() / one.windows:.0%}",
        f"{one.weekdays[5:].sum() / one.windows:.0%}",
        ", ".join(format_time(time)[:10] for time in ends.tolist()),
    ]


def _table(titles: Sequence[str], rows: Sequence[Sequence[str]]) -> Iterator[str]:
    widths = [max(map(len, column)) for column in zip(titles, *rows, strict=True)]
    for row in (titles, *rows):
        cells = (cell.rjust(width) for cell, width in zip(row, widths, strict=True))
        yield "  ".join(cells).rstrip()
