"""Recall and false events of both detectors, in simulations and on real recordings.

python -m benchmarks.accuracy.triggers [simulated] [nuisances] [recorded]
"""

import csv
from collections import defaultdict

import numpy as np

from benchmarks.accuracy.running import recordings, run_parts
from streamseis.harness.sites import frostquakes, glacier_story
from streamseis.ingest.archive import read_waveforms
from streamseis.times import MINUTE, SECOND, parse_time
from tests.drive import drive
from tests.stages.events.scenes import DETECTORS, Scene

NO_CUTS = "\n[events]\nmax_cuts_per_hour = 0\n"
BOTH = "[stalta]\n[entropy]" + NO_CUTS
STATIONS = '[entropy]\ncombine = "stations"\n'


def times_of(outcome, detector, start_ns=0):
    rows = outcome.rows("events", detector=detector)
    return np.array([row["time"] - start_ns for row in rows]) / SECOND


def hits(times_s, spans_s):
    """Spans by times: whether an event starts within a span."""
    return (spans_s[:, :1] <= times_s) & (times_s <= spans_s[:, 1:])


def permafrost(seed):
    """The story, its start, and each arrival with whether it is clear of the wind."""
    plan = frostquakes.Plan(
        seed=seed, duration_ns=20 * MINUTE, quakes_per_hour=90, gusts_per_hour=30
    )
    story = frostquakes.Story(plan)
    planted = []
    for quake in story.quakes:
        wind = sum(
            gust.gain * np.sin(np.pi * share) ** 2
            for gust in story.gusts
            if 0 < (share := (quake.origin_s - gust.start_s) / gust.duration_s) < 1
        )
        planted.append(
            (story.arrival_s(quake), quake.peak_to_noise > 10 * np.hypot(1, wind))
        )
    return story, frostquakes.START_NS, planted


def glacier(seed):
    story = glacier_story.Story(glacier_story.Plan(seed=seed, duration_ns=10 * MINUTE))
    # A wave needs 0.02 to 0.08 s to the nearest station.
    planted = [(quake.origin_s + 0.05, True) for quake in story.quakes]
    return story, glacier_story.START_NS, planted


def simulated():
    print(
        "site, detector, clear, found, others planted, found, false, time error in ms"
    )
    for site in (permafrost, glacier):
        counts, errors = defaultdict(lambda: np.zeros(5, int)), defaultdict(list)
        for seed in range(10, 16):
            story, start_ns, planted = site(seed)
            outcome = drive(BOTH, list(story.segments()), story.stations)
            arrivals, clear = map(np.array, zip(*planted, strict=True))
            for detector in DETECTORS:
                times_s = times_of(outcome, detector, start_ns)
                hit = hits(times_s, arrivals[:, None] + [-0.5, 0.5])
                found = hit.any(axis=1)
                kinds = clear, clear & found, ~clear, ~clear & found
                counts[detector] += *map(np.sum, kinds), len(times_s) - found.sum()
                errors[detector] += [*np.abs(times_s - arrivals[:, None])[hit]]
        for detector in DETECTORS:
            error_ms = round(1000 * np.median(errors[detector]))
            print(site.__name__, detector, *counts[detector], error_ms, sep=", ")


def nuisances():
    def count(scenes):
        outcomes = [drive(BOTH, scene.segments()) for scene in scenes]
        return [sum(len(times_of(one, name)) for one in outcomes) for name in DETECTORS]

    def gusts(seconds):
        for seed, channels in enumerate((4, 12), start=10):
            for band_hz in ((1, 8), (2, 30), (20, 110)):
                scene = Scene(20 + 4 * (seconds + 15), channels, seed=seed)
                for number, gain in enumerate((3, 6, 10, 30)):
                    scene.gust(20 + number * (seconds + 15), seconds, gain, band_hz)
                yield scene

    def knocks():
        for seed, peak in enumerate((5, 10, 100, 1e5), start=10):
            scene = Scene(320, 4, seed=seed)
            for number in range(20):
                scene.knock(20 + 14.37 * number, peak=peak, hz=5 * number)
            yield scene

    print("nuisance, " + ", ".join(f"events of {name}" for name in DETECTORS))
    for seconds in (2, 4, 10, 30):
        print(f"24 gusts of {seconds} s", *count(gusts(seconds)), sep=", ")
    print("80 knocks", *count(knocks()), sep=", ")
    for channels in (1, 3, 12):
        noise = (Scene(1800, channels, seed=seed) for seed in (10, 11))
        print(f"1 h of noise on {channels} channels", *count(noise), sep=", ")


def rutford(folder):
    """A quarter of a second around each known repeat's P wave at ST02."""
    with (folder / "measured_family_042009.csv").open() as file:
        times = [parse_time(row["p_time_at_ST02"]) for row in csv.DictReader(file)]
    short = 'window_samples = 40\nwidth = ["10ms", "10s"]\nmin_sigmas = 3'
    configs = ["[stalta]", "[entropy]", STATIONS, STATIONS + short]
    return np.array(times)[:, None] / SECOND + [-0.25, 0.25], configs


def bardarbunga(folder):
    """From half a second before the first P wave to as long after the first S wave."""
    arrivals = defaultdict(lambda: defaultdict(list))
    with (folder / "truth_picks.csv").open() as file:
        for row in csv.DictReader(file):
            arrivals[row["EventID"]][row["Phase"]].append(
                parse_time(row["ModelledTime"])
            )
    firsts = [[min(event["P"]), min(event["S"])] for event in arrivals.values()]
    band = "[stalta]\nband_hz = [2, 16]\n"
    configs = [band, "[entropy]", STATIONS + 'max_moveout = "2s"']
    return np.array(firsts) / SECOND + [-0.5, 0.5], configs


def recorded():
    root = recordings()
    print("recording, settings, known, found, expected by chance, all events")
    for name, truth in (
        ("ice-rutford-2009", rutford),
        ("swarm-bardarbunga", bardarbunga),
    ):
        folder = root / name
        segments = [s for path in folder.glob("*.mseed") for s in read_waveforms(path)]
        spans_s, configs = truth(folder)
        for config in configs:
            site = f"[site]\nstations = '{folder / 'stations.csv'}'\n"
            outcome = drive(site + config + NO_CUTS, segments)
            times_s = np.concatenate([times_of(outcome, one) for one in DETECTORS])
            found, *chance = (
                hits(times_s, spans_s + shift_s).any(axis=1).sum()
                for shift_s in (0, *range(-40, -6), *range(7, 41))
            )
            counts = len(spans_s), found, round(np.mean(chance), 1), len(times_s)
            print(name, " ".join(config.split()), *counts, sep=", ")


if __name__ == "__main__":
    run_parts(simulated, nuisances, recorded)
