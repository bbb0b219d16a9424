"""A map of located sources around their array."""

from collections.abc import Iterable, Mapping
from typing import TYPE_CHECKING, Any

import numpy as np

from streamseis.methods.array_geometry import towards
from streamseis.times import DAY

if TYPE_CHECKING:
    from matplotlib.axes import Axes


def draw_locations(
    axes: "Axes",
    rows: Iterable[Mapping[str, Any]],
    stations: Iterable[tuple[float, float]],
) -> None:
    """Rows of one method from `locations` or `family_locations`, coloured by time.

    A source with a bearing but no range is a ray. Other flagged rows are left out.
    """
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    rows = list(rows)
    places = np.array(list(stations), float).reshape(-1, 2)
    axes.plot(*places.T, "k^", markersize=4, label="stations", zorder=3)
    fixed = [row for row in rows if row["quality"] == "ok" and row["x_m"] is not None]
    if fixed:
        east, north, time = (
            [r[name] for r in fixed] for name in ("x_m", "y_m", "time")
        )
        size = 18 if len(fixed) < 300 else 6
        dots = axes.scatter(east, north, size, np.divide(time, DAY), label="sources")
        dates = AutoDateLocator()
        axes.figure.colorbar(
            dots, ax=axes, ticks=dates, format=ConciseDateFormatter(dates), label="UTC"
        )
    reach_m = max(
        [np.ptp(places) if len(places) else 0, *(r["range_m"] for r in fixed)]
    )
    label = "bearing only"
    for row in rows:
        if row["quality"] in ("border", "range_unresolved"):
            along = np.outer([0.8, 1.2], towards(np.radians(row["azimuth_deg"])))
            ray = reach_m * along + [row["centre_x_m"], row["centre_y_m"]]
            axes.plot(*ray.T, color="0.6", linewidth=0.8, label=label)
            label = ""
    axes.set(xlabel="east (m)", ylabel="north (m)")
    axes.set_aspect("equal", adjustable="datalim")
    # Within the map, its marks would pass for sources.
    axes.legend(loc="lower left", bbox_to_anchor=(0, 1), ncols=4, fontsize="small")
