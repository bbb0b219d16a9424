"""Two sensors in a medium whose response is set for each minute."""

import numpy as np
from scipy import signal

from streamseis.segment import Segment
from streamseis.times import MINUTE, parse_time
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


def config(correlation="", **dvv):
    """One-minute windows; `dvv` holds TOML values."""
    keys = {"bands_hz": "[[8, 24]]", "stack": '"1min"', "reference": '"2min"'} | dvv
    lines = "\n".join(f"{key} = {value}" for key, value in keys.items())
    return f'[correlation]\nwindow = "1min"\n{correlation}\n[dvv]\n{lines}\n'


def column(outcome, name, **equal):
    """A column of `dvv`, by the minute at which each stack starts."""
    rows = outcome.rows("dvv", **equal)
    return {(row["time"] - T0) // MINUTE: row[name] for row in rows}
