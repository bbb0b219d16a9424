"""Sensors in media whose response is planted."""

import numpy as np
from scipy import signal

from streamseis.segment import Segment
from streamseis.times import HOUR, MINUTE, parse_time
from tests.drive import drive
from tests.methods.codas import Coda

T0 = parse_time("2024-01-01T00:00:00Z")
A, B = "XX.A..HHZ", "XX.B..HHZ"
AB = f"{A}-{B}"


def minutes(percents, shifts_s=0.0, noise=0.2, names=(A, B), seed=0):
    """A minute at 100 Hz for each dv/v; None leaves a gap."""
    coda, rng = Coda(np.random.default_rng(5)), np.random.default_rng(seed)
    shifts_s = np.broadcast_to(shifts_s, len(percents))
    segments = []
    for number, (percent, shift_s) in enumerate(zip(percents, shifts_s, strict=True)):
        source, own = rng.normal(size=(2, 6400))
        if percent is not None:
            response = coda(percent / 100, shift_s)
            far = signal.fftconvolve(
                source, response / np.linalg.norm(response), "same"
            )
            segments += [
                Segment(name, T0 + number * MINUTE, 100.0, 1000 * samples[200:-200])
                for name, samples in zip(
                    names, (source, far + noise * own), strict=True
                )
            ]
    return segments


def one_sensor(seed, stormy=False, hum=0.0):
    """Three components for two hours, then for two with the ground 1 % faster.

    They share a source, whose echoes have 2 % of its energy. A storm changes its colour
    and adds bursts. `hum` is the amplitude of a line at 12.43 Hz, over the noise's rms.
    """
    rng, count = np.random.default_rng(seed), 720_000
    delays_s = rng.uniform(0.02, 2, (3, 400, 1))
    sizes = 0.01 * rng.normal(size=delays_s.shape) * np.exp(-delays_s)
    hz, time_s = np.fft.rfftfreq(count, 0.01), np.arange(count) / 100
    for half, speed in enumerate((1, 1.01)):
        storm = stormy and half
        colour = (0.01 + hz / 12) ** (-1 if storm else -0.3)
        source = np.fft.irfft(np.fft.rfft(rng.normal(size=count)) * colour)
        source *= 1 + 4 * storm * (time_s % 30 < 1)
        for number, letter in enumerate("ENZ"):
            turns = np.fft.rfftfreq(1024, 0.01) * delays_s[number] / speed
            echoes = (sizes[number] * np.exp(-2j * np.pi * turns)).sum(axis=0)
            response = np.fft.fftshift(np.fft.irfft(1 + echoes))
            samples = signal.oaconvolve(source, response, "same")
            samples += hum * samples.std() * np.sin(2 * np.pi * 12.43 * time_s + number)
            yield Segment(A[:-1] + letter, T0 + 2 * half * HOUR, 100.0, 1000 * samples)


def within_sensor(whiten_hz, seeds, method="stretching", keys="", **trouble):
    """The rows after the change: those of autocorrelations, and of cross-components."""
    text = (
        f"[correlation]\nauto = true\ncross_components = true\n{keys}\n"
        f"whiten_hz = {whiten_hz}\n[dvv]\nbands_hz = [[10, 14]]\nmethod = {method!r}\n"
        'coda = ["0.2s", "1.5s"]\nstack = "2h"\nreference = "2h"'
    )
    kinds = {True: [], False: []}
    for seed in seeds:
        outcome = drive(text, list(one_sensor(seed, **trouble)))
        for row in outcome.rows("dvv", time=T0 + 2 * HOUR):
            kinds[len(set(row["pair"].split("-"))) == 1].append(row)
    return kinds[True], kinds[False]


def config(correlation="", **dvv):
    """One-minute windows; `dvv` holds TOML values."""
    keys = {"bands_hz": "[[8, 24]]", "stack": '"1min"', "reference": '"2min"'} | dvv
    lines = "\n".join(f"{key} = {value}" for key, value in keys.items())
    return f'[correlation]\nwindow = "1min"\n{correlation}\n[dvv]\n{lines}\n'


def column(outcome, name, **equal):
    """A column of `dvv`, by the minute at which each stack starts."""
    rows = outcome.rows("dvv", **equal)
    return {(row["time"] - T0) // MINUTE: row[name] for row in rows}
