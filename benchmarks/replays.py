"""Whole replays, start-up included, against `obspy.read` of the same files."""

import argparse
import json
import tempfile
from pathlib import Path

from benchmarks.peers.environment import peer, python
from benchmarks.sites import replay, rows_of, templates_of, write_glacier
from benchmarks.timing import STREAMSEIS, run
from benchmarks.verdicts import check, cost, ratio
from streamseis.harness.sites import snow
from streamseis.store.reader import Reader


def measure(site: Path, hours: int, channels: int, limit: float, runs: int) -> None:
    pattern = str(site / "data" / "*")
    script = f"import obspy; obspy.read({pattern!r})"
    # The two sides take turns, as a computer's speed drifts.
    rounds = [
        (replay(site), peer("obspy_read", pattern=pattern), run(python(), "-c", script))
        for _ in range(runs)
    ]
    rounds.sort(key=lambda one: one[0].cpu_s / one[1][0])
    ours, (read_s, samples, _), whole = rounds[runs // 2]
    share = samples / (hours * 3600 * 500 * channels)
    check("the share of the samples that ObsPy read", share, 1, 1)
    ratio("replay / obspy.read alone", ours.cpu_s, read_s, at_most=limit)
    ratio("replay / obspy.read with its start-up", ours.cpu_s, whole.cpu_s)
    every = ", ".join(f"{one.cpu_s / read[0]:.1f}" for one, read, _ in rounds)
    print(f"  That is the middle one of the rounds: {every}")
    print(
        f"  {hours * 3600 / ours.cpu_s:.0f} times real time, in {ours.peak_mb:.0f} MB "
        f"(obspy.read: {whole.peak_mb:.0f} MB)"
    )


def replay_snow(site: Path) -> None:
    print("Snow preset: 7 channels, 500 Hz, 12 h.")
    snow.simulate(site)
    measure(site, 12, 7, limit=6, runs=7)
    with Reader(site / "store") as reader:
        found = snow.compare(json.loads((site / "truth.json").read_text()), reader)
    error = max(abs(one.measured - one.planted) for one in found if one.unit == "%")
    check("the largest error of the planted dv/v, in %", error, 0, 0.1)
    cost("streamseis --help", run(*STREAMSEIS, "--help").cpu_s)
    cost("streamseis status", run(*STREAMSEIS, "status", site / "store").cpu_s)


def replay_glacier(site: Path) -> None:
    print("Glacier preset: 12 channels, 500 Hz, 8 h, 30 templates, 400 events an hour.")
    planted = write_glacier(site, 8 * 60)
    measure(site, 8, 12, limit=20, runs=3)
    check("the number of templates", templates_of(site), 30, 30)
    share = len(rows_of(site, "detections")) / planted
    check("detections over planted repeats", share, 0.99, 1)


def main():
    sites = {"snow": replay_snow, "glacier": replay_glacier}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=sites)
    only = parser.parse_args().only
    for name in [only] if only else sites:
        with tempfile.TemporaryDirectory() as folder:
            sites[name](Path(folder))


if __name__ == "__main__":
    main()
