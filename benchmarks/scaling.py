"""Whole replays with ten times the duration, channels, events or templates."""

import sys
import tempfile
from pathlib import Path

from benchmarks.sites import replay, templates_of, write_glacier, write_snow
from benchmarks.timing import Usage, run
from benchmarks.verdicts import check

#: Ten times the work, and a fifth for the scatter of short timings.
MOST_TIME = 12
MOST_MEMORY = 1.25
START_UP = """
import pathlib, sys, streamseis.cli.main, streamseis.runner.replay
from streamseis.config import building, load_config
building.plan_stages(load_config(pathlib.Path(sys.argv[1])))
"""


def net(site: Path) -> Usage:
    """A replay, less the CPU time of starting one."""
    idle_s = run(sys.executable, "-c", START_UP, site / "config.toml").cpu_s
    usage = replay(site)
    return usage._replace(cpu_s=usage.cpu_s - idle_s)


def snow(hours: int, copies: int = 1) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        return net(write_snow(Path(folder), hours, copies))


def glacier(minutes: int, events_per_hour: int, families: int) -> Usage:
    with tempfile.TemporaryDirectory() as folder:
        write_glacier(Path(folder), minutes, events_per_hour, families)
        usage = net(Path(folder))
        check("the number of templates", templates_of(Path(folder)), families, families)
    return usage


def main():
    print(f"{__doc__} CPU time is without start-up.")
    meadow, ice = snow(4), glacier(60, 100, 3)
    busy = glacier(60, 1000, 3)
    trials = {
        "snow, 4 to 40 h": (meadow, snow(40)),
        "glacier, 1 to 10 h": (ice, glacier(600, 100, 3)),
        "snow, 7 to 70 channels, 21 pairs": (meadow, snow(4, copies=10)),
        "glacier, 100 to 1000 events an hour": (ice, busy),
        "glacier, 3 to 30 templates": (busy, glacier(60, 1000, 30)),
    }
    grown = []
    for what, (small, large) in trials.items():
        time, memory = large.cpu_s / small.cpu_s, large.peak_mb / small.peak_mb
        print(
            f"  {what:36} {small.cpu_s:5.2f} to {large.cpu_s:5.2f} s = {time:4.1f}x, "
            f"{small.peak_mb:3.0f} to {large.peak_mb:3.0f} MB = {memory:.2f}x"
        )
        if time > MOST_TIME or (what.endswith(" h") and memory > MOST_MEMORY):
            grown.append(what)
    if grown:
        sys.exit(f"  WRONG: the cost outgrows the work: {'; '.join(grown)}")


if __name__ == "__main__":
    main()
