"""The figures of docs/validation/families.md.

    python -m benchmarks.accuracy.families [weak] [chains] [rutford]

`rutford` needs the recording in the folder that STREAMSEIS_FIELD_DATA names.
"""

import tomllib
from collections import defaultdict
from pathlib import Path

import numpy as np

from benchmarks.accuracy.running import recordings, run_parts
from streamseis.ingest.archive import read_waveforms
from streamseis.times import SECOND, from_datetime
from tests.drive import drive
from tests.stages.families.planted import (
    Recording,
    Source,
    grouped,
    scatter_s,
    triggers,
)

CASE = Path(__file__).parents[2] / "replay/ice-rutford-2009"


def weak():
    """Repeats that trigger nothing, after 40 that do; then an hour of noise."""
    print("size  found  median_cc  worst_timing_ms")
    source = Source(1, (0, 0.1, 0.25, 0.3, 0.45, 0.6))
    for size in (1.3, 1.5, 1.7, 2.0, 3.0):
        recording = Recording(1000 + 3600 * (size == 3), seed=int(10 * size))
        for number in range(140):
            recording.plant(source, 5 + 7.0137 * number, 30 if number < 40 else size)
        extra = triggers(recording.times[:40])
        run = drive("[families]\n[matching]", recording.segments(), extra=extra)
        (members,) = grouped(run, recording)  # fails on a false detection
        rows = run.rows("detections")
        cc = np.median([row["cc"] for row in rows[40:]] or np.nan)
        worst_ms = 1000 * scatter_s(rows, recording)
        print(f"{size:4}  {len(members) - 40:5}  {cc:9.2f}  {worst_ms:15.2f}")


def chains():
    """Sets of 80 events that exact single links would join into one family."""
    print("cc_of_the_ends  order     families  in_the_largest")
    for widest in (0.8, 1.2, 1.57, 3.14):
        for order in ("drifting", "shuffled"):
            counts, largest = [], []
            for seed in range(3):
                angles = np.linspace(0, widest, 80)
                if order == "shuffled":
                    np.random.default_rng(seed).shuffle(angles)
                recording, source = Recording(335, (100,) * 4), Source(seed)
                for number, angle in enumerate(angles):
                    recording.plant(source.turned(angle), 5 + 4.0137 * number)
                extra = triggers(recording.times)
                run = drive("[families]", recording.segments(), extra=extra)
                sizes = [row["members"] for row in run.rows("families")]
                counts.append(int(np.count_nonzero(sizes)))
                largest.append(max(sizes))
            print(f"{np.cos(widest):14.2f}  {order}  {counts}  {largest}")


def rutford():
    """The known family under other settings than those of the validation case."""
    folder = recordings() / CASE.name
    segments = [one for path in folder.glob("*.mseed") for one in read_waveforms(path)]
    (expect,) = tomllib.loads((CASE / "case.toml").read_text())["expect"]
    known = np.array([from_datetime(row["time"]) for row in expect["rows"]])
    print("length  min_cc  matching  known  unrelated  timing_ms  families")
    for length, min_cc, matching in (
        *(("0.2s", cc, on) for cc in (0.9, 0.8, 0.7) for on in (True, False)),
        *((length, cc, True) for length in ("0.5s", "1s") for cc in (0.9, 0.7)),
    ):
        config = f"""
            site.stations = "stations.csv"
            stalta.band_hz = [20, 200]
            families = {{ band_hz = [20, 200], length = "{length}", min_cc = {min_cc} }}
            {"matching.min_members = 4" * matching}
        """
        late_s = defaultdict(list)
        for row in drive(config, segments, folder=folder).rows("detections"):
            late_s[row["family"]].append(min(row["time"] - known, key=abs) / SECOND)
        best = np.array(
            max(late_s.values(), key=lambda s: (np.abs(s) < 0.03).sum(), default=[])
        )
        hits = best[np.abs(best) < 0.03]
        if len(hits) < 2:
            hits = best = np.zeros(0)
        print(
            f"{length:6}  {min_cc:6}  {matching!s:8}  {len(hits):5}  "
            f"{len(best) - len(hits):9}  {1000 * np.ptp(hits if len(hits) else 0):9.1f}"
            f"  {len(late_s):8}",
            flush=True,
        )


if __name__ == "__main__":
    run_parts(weak, chains, rutford)
