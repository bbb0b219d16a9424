"""What `explore` found for one station and model. Each function fills a figure."""

from collections.abc import Mapping, Sequence
from typing import TYPE_CHECKING, Any

import numpy as np

from streamseis.times import DAY
from streamseis.ui.figures.curves import COLOURS, FLAGGED

if TYPE_CHECKING:
    from matplotlib.axes import Axes
    from matplotlib.figure import Figure

Values = Mapping[str, Any]

_STYLES = ("-", "--", ":")
_WEEKDAYS = "MTWTFSS"


def cluster_colour(cluster: int) -> str:
    """Colours come round again, so a cluster's number always stands beside them."""
    return COLOURS[(cluster - 1) % len(COLOURS)]


def draw_model(figure: "Figure", model: Values) -> None:
    """A row of `feature_models`: its tree, and the error by number of components."""
    tree_axes, axes = figure.subplots(1, 2, width_ratios=(2, 1))
    _draw_tree(tree_axes, model)
    errors, chosen = 100 * model["errors"], model["components"]
    axes.plot(np.arange(1, len(errors) + 1), errors, ".-", c=COLOURS[0], lw=1, ms=3)
    label = f"{chosen} components leave {errors[chosen - 1]:.1f} %"
    axes.plot(chosen, errors[chosen - 1], "o", c=COLOURS[1], label=label)
    axes.set(xlabel="components", ylabel="variance left unexplained (%)")
    axes.set(xlim=(0, None), ylim=(0, None), title="Reconstruction error")
    axes.legend()


def _draw_tree(axes: "Axes", model: Values) -> None:
    tree, leaves = model["tree"], model["leaves"]
    members = [[leaf] for leaf in range(len(leaves))]
    for a, b in tree[:, :2].astype(int):
        members.append(members[a] + members[b])
    order = members[-1]
    points = [(float(order.index(leaf)), 0.0) for leaf in range(len(leaves))]
    for node, (a, b, height, _) in enumerate(tree, len(leaves)):
        (xa, ya), (xb, yb) = points[int(a)], points[int(b)]
        clusters = set(leaves[members[node], 0].tolist())
        colour = cluster_colour(*clusters) if len(clusters) == 1 else FLAGGED
        axes.plot([xa, xa, xb, xb], [ya, height, height, yb], c=colour, lw=1.2)
        points.append(((xa + xb) / 2, height))
    if 1 < model["clusters"] < len(leaves):
        cut = tree[len(leaves) - model["clusters"] - 1 :][:2, 2].mean()
        axes.axhline(cut, c="k", ls=":", lw=0.8)
    every = -(-len(order) // 45)
    names = ["{}.{} ({})".format(*leaves[leaf]) for leaf in order[::every]]
    axes.set_xticks(range(0, len(order), every), names, rotation=90, size="small")
    axes.set(xlabel="cluster.sub-cluster (training windows)", ylabel="Ward distance")
    axes.set(ylim=(0, None), title="Tree of the windows")


def draw_clusters(figure: "Figure", clusters: Sequence[Values]) -> None:
    """Rows of `feature_clusters`, each as a row of panels about an inch high."""
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    grid = figure.subplots(
        len(clusters), 5, sharex="col", squeeze=False, width_ratios=(4, 3, 2, 4, 3)
    )
    for spectrum in grid[1:, 3]:
        spectrum.sharey(grid[0, 3])
    for panels, row in zip(grid, clusters, strict=True):
        growth, hours, weekdays, spectrum, centroid = panels
        colour = cluster_colour(row["cluster"])
        times, counts = row["cumulative"]
        growth.plot(times / DAY, counts, c=colour)
        growth.set(ylabel=f"cluster {row['cluster']}\nwindows", ylim=(0, None))
        hours.bar(np.arange(24), row["hours"], 1, align="edge", color=colour)
        weekdays.bar(np.arange(7), row["weekdays"], color=colour)
        for number, name in enumerate(row["channels"].split(",")):
            style = _STYLES[number % 3]
            level = row["spectrum"][number]
            spectrum.plot(
                row["frequencies_hz"], level, style, c="k", lw=0.9, label=name[-1]
            )
        spectrum.set(xscale="log", yscale="log")
        centroid.bar(np.arange(len(row["centroid"])) + 1, row["centroid"], color=colour)
        centroid.axhline(0, c="k", lw=0.5)
        centroid.set_ylabel(row["feature"])
    titles = ("Cumulative count", "By hour", "By weekday", "Spectrum (counts)")
    for axes, title in zip(grid[0], (*titles, "Centroid (s.d.)"), strict=True):
        axes.set_title(title)
    grid[0, 3].legend(ncols=3, handlelength=1.4, columnspacing=0.8, frameon=False)
    locator = AutoDateLocator(minticks=2, maxticks=6)
    growth.xaxis.set_major_locator(locator)
    growth.xaxis.set_major_formatter(ConciseDateFormatter(locator))
    growth.set_xlabel("time (UTC)")
    hours.set(xticks=range(0, 25, 6), xlabel=f"hour ({row['timezone']})")
    weekdays.set_xticks(range(7), _WEEKDAYS)
    spectrum.set_xlabel("frequency (Hz)")
    centroid.locator_params(axis="x", integer=True)
    centroid.set_xlabel("feature")


def draw_reconstruction(figure: "Figure", row: Values) -> None:
    """A row of `feature_spectra`: what one feature does to each channel, and to H/V."""
    names, name = row["channels"].split(","), row["feature"]
    curves = list(zip(names, np.swapaxes(row["spectra"], 0, 1), strict=True))
    if row["ratios"] is not None:
        curves.append(("Horizontal / vertical", row["ratios"]))
    panels = figure.subplots(1, len(curves), squeeze=False)[0]
    for axes in panels[1 : len(names)]:
        axes.sharey(panels[0])
    for number, (axes, (title, pair)) in enumerate(zip(panels, curves, strict=True)):
        for end, values, colour, style in zip(
            ("low", "high"), pair, COLOURS, _STYLES, strict=False
        ):
            label = f"{name} = {row[end]:+.1f}"
            axes.plot(row["frequencies_hz"], values, style, c=colour, label=label)
        axes.set(title=title, xscale="log", xlabel="frequency (Hz)")
        if number == len(names):
            axes.set(ylabel="H/V", ylim=(0, None))
        else:
            axes.set(yscale="log", ylabel="first order (counts)" * (not number))
    panels[-1].legend()


def draw_ranking(figure: "Figure", ranks: Sequence[Values]) -> None:
    """Rows of `feature_ranks` for one series: the best 20 features."""
    axes = figure.subplots()
    ranks = sorted(ranks, key=lambda row: row["rank"])[:20]
    places = np.arange(len(ranks))
    axes.bar(places, [row["r"] for row in ranks], color=COLOURS[0], label="windows")
    if ranks[0]["r_daily"] is not None:
        daily = [row["r_daily"] for row in ranks]
        axes.plot(places, daily, "D", c=COLOURS[1], ms=4, label="daily means")
    axes.axhline(0, c="k", lw=0.5)
    axes.set_xticks(places, [row["feature"] for row in ranks])
    axes.set(ylim=(-1.05, 1.05), ylabel="correlation r", xlabel="feature")
    axes.set_title(f"Features against {ranks[0]['series']}")
    axes.legend(ncols=2)
