"""Accuracy of locations, ridges, modes and inversions, over many seeds and real shots.

python -m benchmarks.accuracy.arrays [locations] [shots] [modes] [snow] [inversion]
"""

import csv

import numpy as np

from benchmarks.accuracy.running import recordings, run_parts
from streamseis.cli.commands.image.gathers import read_recordings
from streamseis.harness.sites.frostquakes import GROUNDS
from streamseis.ingest.stations import read_site
from streamseis.methods.dispersion_image import (
    cut_for_image,
    dispersion_images,
    image_axes,
    mean_image,
)
from streamseis.methods.locating import METHODS
from streamseis.methods.ridge import trace_ridge
from streamseis.models.ground_inversion import Picks, invert_ground
from streamseis.models.modes import rayleigh_modes
from streamseis.models.snow import predict_dvv, snow_layers
from streamseis.models.snow_inversion import invert_snow
from streamseis.times import EARLIEST, LATEST
from tests.methods.gathers import quake
from tests.models import grounds, peer


def locations(events=40):
    print("medians: azimuth in degrees and range in % by", ", ".join(METHODS))
    for ground, options in [
        ("spring", {}),
        ("autumn", {}),
        ("soil", {}),
        ("spring", {"peak_to_noise": 3}),
        ("spring", {"misplaced_m": 3}),
        ("soil", {"misplaced_m": 3}),
    ]:
        errors, flagged, ridges = [], [], []
        for seed in range(1000, 1000 + events):
            event = quake(seed, ground, **options)
            fixes = event.locate()
            errors.append([event.errors(fix) for fix in fixes.values()])
            flagged.append([fix.quality != "ok" for fix in fixes.values()])
            if fixes["mfp"].source_m:
                image = event.images(fixes["mfp"])["phase_shift"]
                ridges += list(event.ridge_errors(trace_ridge(image).trusted())[0])
        azimuths, ranges = np.median(errors, axis=0).T
        print(
            f"{ground} {options}: azimuth {azimuths.round(2)}, range "
            f"{ranges[1:].round(1)}, flagged {np.sum(flagged, axis=0)} of {events}, "
            f"ridge {np.median(ridges):.2f} %"
        )
    noise = [
        quake(seed, peak_to_noise=1e-6, geophones=count).locate()
        for count in (3, 4, 6, 12, 24)
        for seed in range(1000, 1020)
    ]
    placed = sum(fix.quality == "ok" for fixes in noise for fix in fixes.values())
    print(f"noise alone: {placed} fixes are ok in {len(noise)} records")


def shots():
    folder = recordings() / "masw-wghs"
    site = read_site(folder / "stations.csv")
    truth = np.loadtxt(folder / "truth_dispersion.csv", delimiter=",", skiprows=1)
    images = {}
    for shot in csv.DictReader((folder / "shots.csv").read_text().splitlines()):
        (one,) = read_recordings(
            [folder / shot["file"]], site, None, (EARLIEST, LATEST)
        )
        axes = image_axes(
            (5, 60), (100, 600), np.array([t.position_m for t in one.traces])
        )
        gather = cut_for_image(one.traces, *axes)
        x_m = float(shot["source_x_m"])
        found = dispersion_images(gather, (x_m, 0), *axes)["phase_shift"]
        images.setdefault(x_m, []).append(found)

    def judged(image):
        """Percent off from 10 to 38 Hz, and whether another mode is taken unmarked."""
        ridge = trace_ridge(image).trusted()
        hertz = ridge.frequency_hz
        off = 100 * abs(ridge.velocity_m_s / np.interp(hertz, *truth.T[:2]) - 1)
        on = ridge.branch[off < 10]
        silent = np.isin(ridge.branch[(hertz > 38) & (off > 20)], on).any()
        return off[(hertz >= 10) & (hertz <= 38)], silent

    print(
        "source x, mean of 5: picks, median %, worst %; worst % of each; silent jumps"
    )
    for x_m, some in images.items():
        results = [judged(image) for image in (mean_image(some), *some)]
        mean, *singles = (off for off, _ in results)
        print(
            f"{x_m:4.0f} m: {len(mean)}, {np.median(mean):.1f}, {mean.max():.1f}; "
            f"{[round(float(off.max()), 1) for off in singles]}; "
            f"{sum(silent for _, silent in results)}"
        )


def modes():
    sets = {
        name: [(layers, float(hertz)) for hertz in range(5, 101)]
        for name, layers in GROUNDS.items()
    }
    sets["200 random grounds"] = [
        (peer.random_ground(seed), hertz)
        for seed in range(200)
        for hertz in (5.0, 13.0, 29.0, 57.0, 100.0)
    ]
    for name, cases in sets.items():
        ours, theirs, percent = np.array([peer.disagreement(*case) for case in cases]).T
        print(
            f"{name}: {ours.sum():.0f} modes, disba {theirs.sum():.0f}, "
            f"largest difference {percent.max():.1g} %"
        )
    theirs = [peer.disba_amplitude(GROUNDS["spring"], 20, mode) for mode in range(3)]
    ratios = rayleigh_modes(GROUNDS["spring"], [20]).amplitude / theirs
    print(f"amplitudes over those from disba's eigenfunctions: {ratios.round(4)}")


def snow(trials=20):
    for name, (before, after, expected) in grounds.SNOW_CASES.items():
        found = predict_dvv(grounds.MEADOW, before, after, grounds.SNOW_HZ).dvv_percent
        print(f"{name}: at most {np.abs(found - expected).max():.3f} points from disba")
    before, hertz = snow_layers([[1.0, 260, -4]]), np.arange(12.0, 25, 2)
    results = []
    for seed in range(trials):
        rng = np.random.default_rng(seed)
        depth_m, density = rng.uniform(0.1, 0.6), rng.uniform(110, 200)
        after = np.vstack([snow_layers([[depth_m, density, -5]]), before])
        dvv = predict_dvv(grounds.MEADOW, before, after, hertz).dvv_percent
        dvv += rng.normal(0, 0.2, len(hertz))
        bands, errors = np.column_stack([hertz, hertz]), np.full(len(hertz), 0.2)
        fit = invert_snow(grounds.MEADOW, before, bands, dvv, errors, seed=seed)
        results.append(
            [
                100 * abs(fit.depth_m[0] / depth_m - 1),
                100 * abs(fit.load_kg_m2[0] / (depth_m * density) - 1),
                fit.depth_m.min() <= depth_m <= fit.depth_m.max(),
            ]
        )
    depth, load, inside = np.transpose(results)
    print(
        f"new snow: median error {np.median(depth):.0f} % in depth, "
        f"{np.median(load):.0f} % in load; "
        f"within the spread {inside.sum():.0f} of {trials}"
    )


def inversion(seeds=4):
    print("season, events: error in % and spread of the crust's thickness and Vs")
    for season, layers in GROUNDS.items():
        for seed in range(10, 10 + seeds):
            events = 5 if seed % 2 else 1
            picks = Picks.of_image(grounds.mean_of_quakes(season, seed, events))
            fit = invert_ground(picks, grounds.LOW, grounds.HIGH, seed=seed)
            crust, planted = fit.models[:, 0, ::2], np.array(layers[0][::2])
            print(
                f"{season}, {events}: {(100 * (crust[0] / planted - 1)).round(1)}, "
                f"{crust[:, 0].min():.2f} to {crust[:, 0].max():.2f} m, "
                f"{crust[:, 1].min():.0f} to {crust[:, 1].max():.0f} m/s",
                flush=True,
            )


if __name__ == "__main__":
    run_parts(locations, shots, modes, snow, inversion)
