"""Bias, scatter and stated error of dv/v, in simulations and on a real day.

python -m benchmarks.accuracy.noise [codas] [snow] [sensor] [recorded]
"""

from dataclasses import replace

import numpy as np
from scipy.signal import resample_poly

from benchmarks.accuracy.running import heading, recordings, run_parts
from streamseis.harness.sites.snow_field import START_NS, Plan, SnowField
from streamseis.ingest.archive import read_waveforms
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretch_error import weaver_error
from streamseis.segment import Segment
from streamseis.times import HOUR, SECOND
from tests.drive import drive
from tests.methods.codas import SNOW, trials, usable
from tests.stages.noise.medium import within_sensor

COLUMNS = "usable | bias, % | rms miss, % | stated error, % | rms of miss / error"


def rms(values):
    return np.sqrt(np.mean(np.square(values)))


def line(name, share, misses, errors, more=""):
    cells = "| | | "
    if share > 0.02:
        cells = (
            f"{np.mean(misses):+.2f} | {rms(misses):.2f} | {rms(errors):.2f} | "
            f"{rms(misses / errors):.2f} "
        )
    print(f"| {name} | {100 * share:.1f} % | {cells}|{more}", flush=True)


def codas():
    drowned = {"noise": 0.4, "reference_noise": 0.2, "direct": 50}
    late = LagWindows(100, 200, SNOW.bands_hz, (0.3, 1.5), 0.1)
    heading(f"Case | {COLUMNS} | cc above 0.6")
    for name, case in {
        "Noise 0.1": {},
        "Noise 0.2": {"noise": 0.2},
        "Noise 0.4": {"noise": 0.4},
        "As much noise in the reference": {"reference_noise": 0.1},
        "One side a tenth of the other": {"acausal": 0.1},
        "Clock 0.2 s late": {"shift_s": 0.2},
        "Noise 0.4, 0.2 in the reference, a strong direct wave": drowned,
        "The same, with a coda of 0.3-1.5 s": drowned | {"windows": late},
        "Noise alone": {"signal": 0},
        "-13 %, beyond the search": {"change": -0.13},
        "-25 %, beyond the search": {"change": -0.25},
        "Clock 0.8 s late, beyond the search": {"shift_s": 0.8},
    }.items():
        case = {"noise": 0.1, "change": -0.04, "shift_s": 0.01} | case
        fits = trials(**case, codas=100)
        ok = usable(fits)
        misses, errors = 100 * (fits.stretch[ok] - case["change"]), 100 * fits.error[ok]
        line(
            name, ok.mean(), misses, errors, f" {100 * np.mean(fits.cc > 0.6):.0f} % |"
        )


def humming(part):
    time_s = (part.start_ns - START_NS) / SECOND + np.arange(len(part.samples)) / 100
    phases = 2 * np.pi * 19.73 * time_s + int(part.channel[4])
    return replace(part, samples=part.samples + 1000 * np.sin(phases))


def snow():
    plans = [Plan(seed, 4 * HOUR, 3, 100, snowfall=(0.3, 0.31)) for seed in range(6)]
    fields = [SnowField(plan) for plan in plans]
    sites = [list(field.segments()) for field in fields]
    heading(f"Settings | {COLUMNS} | clock miss, ms")
    for name, (correlation, dvv, spoil) in {
        "Defaults": ("", "", None),
        "Phase whitening": ('whitening = "phase"', "", None),
        "One-bit": ('normalisation = "one_bit"', "", None),
        "Running mean": ('normalisation = "running_mean"', "", None),
        "Cross-spectrum": ("", 'method = "cross_spectrum"', None),
        "Weaver's formula": ("", 'errors = "weaver"', None),
        "Wiener 10 x 10": ("", "wiener = [10, 10]", None),
        "SVD-Wiener 5 x 5, 3 components": (
            "",
            "wiener=[5,5]\nwiener_components=3",
            None,
        ),
        "A generator at 19.7 Hz": ("", "", humming),
        "The same, `remove_hum = false`": ("remove_hum = false", "", humming),
    }.items():
        text = (
            f'[correlation]\nwindow = "10min"\n{correlation}\n'
            f'[dvv]\nstack = "10min"\nreference = "1h"\n{dvv}'
        )
        found = []
        for field, parts in zip(fields, sites, strict=True):
            outcome = drive(text, map(spoil, parts) if spoil else parts)
            for row in outcome.rows("dvv", start_ns=START_NS + 9 * HOUR // 4):
                late_s = field.clock_s((row["time"] - START_NS) / SECOND + 300)
                late_s *= row["pair"].endswith(field.channels[-1])
                found.append(row | {"late_s": late_s})
        ok = [row for row in found if row["quality"] == "ok"]
        misses = np.array([row["dvv_percent"] + 4 for row in ok])
        clock_ms = 1000 * rms([row["clock_shift_s"] - row["late_s"] for row in ok])
        errors = np.array([row["error_percent"] for row in ok])
        line(name, len(ok) / len(found), misses, errors, f" {clock_ms:.1f} |")


def sensor():
    heading(f"Case | {COLUMNS}")
    for name, (whiten_hz, trouble) in {
        "Whitened at 0.2-30 Hz": ([0.2, 30], {}),
        "Whitened at 10-14 Hz": ([10, 14], {}),
        "At 5-17 Hz, in a storm": ([5, 17], {"stormy": True}),
        "A generator, 0.1 times the noise's rms": ([0.2, 30], {"hum": 0.1}),
        "A generator, 3 times": ([0.2, 30], {"hum": 3}),
        "A generator, 100 times": ([0.2, 30], {"hum": 100}),
    }.items():
        found = within_sensor(whiten_hz, range(10, 20), **trouble)
        for kind, rows in zip(("auto", "cross-component"), found, strict=True):
            ok = [row for row in rows if row["quality"] == "ok"]
            misses = np.array([row["dvv_percent"] - 1 for row in ok])
            errors = np.array([row["error_percent"] for row in ok])
            line(f"{name}: {kind}", len(ok) / len(rows), misses, errors)


def recorded():
    folder = recordings() / "noise-piton"
    files = [read_waveforms(path) for path in sorted(folder.glob("*.mseed"))]
    day = [
        Segment(p[0].channel, p[0].start_ns, 100.0, np.hstack([s.samples for s in p]))
        for p in files
    ]
    correlation = '[correlation]\nwhiten_hz = [0.1, 2]\nmax_lag = "40s"\n'
    bands = [[0.15, 0.35], [0.3, 0.6], [0.2, 1], [0.5, 1], [1, 2]]
    dvv = f'[dvv]\nbands_hz = {bands}\ncoda = ["5s", "30s"]\nmax_percent = 5\n'

    alone = "pairs = []\nauto = true\n"
    for kind, keys, sides in ("Pairs", "", 2), ("Autocorrelations", alone, 1):
        heading(f"{kind}, Hz | {COLUMNS} | the same for Weaver's formula")
        outcome = drive(f'{correlation}{keys}{dvv}stack = "1h"\nreference = "1d"', day)
        for low, high in bands:
            ok = outcome.rows("dvv", fmin_hz=low, quality="ok")
            values, errors, cc = np.transpose(
                [(row["dvv_percent"], row["error_percent"], row["cc"]) for row in ok]
            )
            formula = 100 * weaver_error(cc, (low, high), (5, 30), sides)
            more = f" {rms(values / formula):.2f} |"
            line(f"{low:g}-{high:g}", len(ok) / 72, values, errors, more)

    def twice(samples, half=4_320_000):
        samples = samples - samples.mean()
        return np.r_[samples[:half], resample_poly(samples, 200, 201)[:half]]

    doubled = [replace(part, samples=twice(part.samples)) for part in day]
    for pairs, keys in {
        "UV05-UV06 | UV05-UV10 | UV06-UV10": "",
        "UV05 alone | UV06 alone | UV10 alone": alone,
    }.items():
        heading(f"Band, Hz | {pairs}")
        text = f'{correlation}{keys}{dvv}stack = "12h"\nreference = "12h"'
        outcome = drive(text, doubled)
        for low, high in bands:
            rows = outcome.rows("dvv", fmin_hz=low)[-3:]
            cells = [
                f"{row['dvv_percent']:.3f} ± {row['error_percent']:.3f}" for row in rows
            ]
            print(f"| {low:g}-{high:g} | {' | '.join(cells)} |")


if __name__ == "__main__":
    run_parts(codas, snow, sensor, recorded)
