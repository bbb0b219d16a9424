"""Stretching: 1000 correlations of 401 lags, 4 bands, +-10 % at 0.005 %."""

from functools import partial

import numpy as np

from benchmarks.peers.environment import peer
from benchmarks.timing import timed
from benchmarks.verdicts import check, ratio
from streamseis.methods.lag_windows import LagWindows
from streamseis.methods.stretch_fit import StretchFit
from streamseis.methods.stretching import stretch

RATE_HZ, LAGS = 100, 200
WINDOWS = {"bands_hz": ((10, 14), (14, 18), (18, 22), (21, 25)), "coda_s": (0.2, 0.5)}


def correlations(stretches, top_hz):
    """Sums of sines, which can be stretched exactly."""
    rng = np.random.default_rng(0)
    lag_s = np.outer(1 + stretches, np.arange(-LAGS, LAGS + 1) / RATE_HZ)
    return sum(
        np.sin(2 * np.pi * (hertz * lag_s + rng.random()))
        for hertz in rng.uniform(3, top_hz, 200)
    )


def main():
    print(__doc__)
    planted = np.linspace(-0.02, 0.02, 1000)
    waves = correlations(np.r_[0, planted], 30).astype(np.float32)
    reference, rows = waves[0], waves[1:]
    ours_s, peaks = timed(lambda: stretch(reference, rows, RATE_HZ, **WINDOWS), most=30)
    windows = LagWindows(RATE_HZ, LAGS, **WINDOWS, max_stretch=0.1)
    fit_s, fits = timed(lambda: StretchFit(reference, windows, max_shift_s=0.5)(rows))
    search = {"rate_hz": RATE_HZ, "percent": 10, "step_percent": 0.005}
    yam = partial(peer, "yam_stretching", **search)
    peer_s, percent, _ = yam(reference=reference, rows=rows, **WINDOWS)
    for name, found in ("function", peaks), ("full fit", fits):
        error = 100 * np.abs(found.stretch - planted[:, None]).max()
        check(f"the {name}'s largest error, in %", error, 0, 0.005)
    error = np.abs(percent - 100 * planted).max()
    print(f"  yam's largest error in these narrow bands is {error:.2f} %")
    # yam filters before it stretches, and with a cubic spline. The two can only agree
    # on a well sampled signal, in a band that passes all of it.
    slow = correlations(np.r_[0, planted[::50]], 15)
    wide = WINDOWS | {"bands_hz": ((0.5, 40),)}
    ours = 100 * stretch(slow[0], slow[1:], RATE_HZ, **wide).stretch.T
    apart = np.abs(yam(reference=slow[0], rows=slow[1:], **wide)[1] - ours).max()
    check("the largest difference from yam in a wide band, in %", apart, 0, 0.02)
    ratio("yam / function", peer_s, ours_s, at_least=50)
    ratio("yam / full fit, with clock shift and errors", peer_s, fit_s)


if __name__ == "__main__":
    main()
