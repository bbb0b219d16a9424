"""One sensor in a town, where cold spells freeze the ground under the daily noise."""

import re
from collections.abc import Mapping
from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from streamseis.harness.sites.folder import Comparison, SiteFolder, configured, stamp
from streamseis.harness.sites.town import START_NS, STATION, TIMEZONE, Plan, Town
from streamseis.times import DAY, HOUR, format_duration, format_time, parse_time

if TYPE_CHECKING:
    from streamseis.store.reader import Reader


def simulate(
    out: Path, *, seed: int = 0, duration_ns: int | None = None, **options: Any
) -> None:
    """Fill a folder, with `air_temperature.csv` too. `options` are fields of `Plan`."""
    town = Town(Plan(seed, duration_ns or Plan.duration_ns, **options))
    folder = SiteFolder(out)
    folder.extend(town.segments())
    folder.describe({STATION: (0, 0)}, configuration(town), truth_of(town))
    lines = (
        f"{stamp(START_NS, round(time_s))},{celsius:.1f}\n"
        for time_s, celsius in zip(town.grid_s[::6], town.celsius[::6], strict=True)
    )
    text = "time,air_temperature_c\n" + "".join(lines)
    (out / "air_temperature.csv").write_text(text, encoding="utf-8")


def configuration(town: Town) -> str:
    """The frost preset, trained on the first cold spell and the days about it."""
    plan, window_ns = town.plan, town.window_ns

    def windows(span_ns: float) -> str:
        return format_duration(max(1, round(span_ns / window_ns)) * window_ns)

    return configured(
        "frost",
        "A simulated site, with spans cut to the length of its story.",
        timezone=TIMEZONE,
        window=windows(window_ns),
        training=windows(min(0.6 * plan.duration_ns, 14 * DAY)),
        ratio_to=windows(min(0.4 * plan.duration_ns, 7 * DAY)),
        persist=windows(3 * HOUR * plan.day_ns / DAY),
    )


def truth_of(town: Town) -> dict[str, Any]:
    """What was planted; frost and working hours are means over each window."""

    def by_window(curve: Any) -> dict[str, float]:
        means = town.window_means(curve)
        return {format_time(time): round(mean, 4) for time, mean in means.items()}

    top = town.kept(1, 2 ** -(np.arange(1, 5) / 4))
    return {
        "frost": by_window(town.frost),
        "working": by_window(town.working),
        "trains": [stamp(START_NS, round(s)) for s in town.trains_s],
        "hv_change_percent": round(100 * float(np.exp(np.log(top).mean()) - 1), 2),
    }


def compare(truth: Mapping[str, Any], reader: "Reader") -> list[Comparison]:
    """The drop of H/V, and how well the newest model's features and clusters do."""
    frost, working = (
        {parse_time(time): value for time, value in truth[name].items()}
        for name in ("frost", "working")
    )

    def usable(table: str, **equal: Any) -> list[dict[str, Any]]:
        rows = reader.rows(table, **equal)
        return [row for row in rows if row["quality"] == "ok" and row["time"] in frost]

    ratios = usable("hv_ratio", octave=1)
    frozen = [row["ratio"] for row in ratios if frost[row["time"]] > 0.99]
    thawed = [row["ratio"] for row in ratios if frost[row["time"]] < 0.01]
    change = None
    if frozen and thawed:
        change = 100 * float(np.median(frozen) / np.median(thawed) - 1)
    rows = usable("features")
    rows = [row for row in rows if row["model"] == rows[-1]["model"]]
    planted = np.array([frost[row["time"]] for row in rows])
    best = None
    if len(rows) > 2 and planted.std() > 0:
        names = [name for name in rows[0] if re.fullmatch(r"ic\d+", name)]
        curves = [[row[name] for row in rows] for name in names]
        best = float(np.abs(np.corrcoef(planted, curves)[0, 1:]).max())
    return [
        Comparison(
            "H/V change in frost, top octave", truth["hv_change_percent"], change, "%"
        ),
        Comparison("|r| of the best feature with the frost", 1, best),
        Comparison("frost told by cluster", 100, _told(rows, frost), "%"),
        Comparison("working hours told by cluster", 100, _told(rows, working), "%"),
    ]


def _told(rows: list[dict[str, Any]], curve: Mapping[int, float]) -> float | None:
    """Balanced accuracy of the clusters as a guess at a state: 50 is chance."""
    state = np.array([curve[row["time"]] > 0.5 for row in rows], bool)
    if state.all() or not state.any():
        return None
    clusters = np.array([row["cluster"] for row in rows])
    shares = [
        np.bincount(clusters[side], minlength=clusters.max() + 1) / side.sum()
        for side in (state, ~state)
    ]
    return 50 * float(np.maximum(*shares).sum())
