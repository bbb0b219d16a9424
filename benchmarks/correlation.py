"""Correlation: 7 channels, 500 Hz, 1 h, 21 pairs, 0.2-30 Hz."""

from itertools import combinations

import numpy as np
from scipy import fft

from benchmarks.peers.environment import peer
from benchmarks.sites import segments_of, snow_hour
from benchmarks.timing import timed
from benchmarks.verdicts import check, cost, ratio
from streamseis.methods.correlation import correlate
from streamseis.methods.resampling import Resampler
from streamseis.stages.correlation.settings import Settings
from tests.drive import drive

PAIRS = list(combinations(range(7), 2))
RECIPE = Settings(whiten_hz=(0.2, 30), max_lag="2s").recipe
CONFIG = '[correlation]\nwhiten_hz = [0.2, 30]\nmax_lag = "2s"'
PIECE = 2**15


def decimated(counts):
    """From 500 Hz to the recipe's rate, in pieces as the engine does it."""
    resampler = Resampler(500, round(RECIPE.rate_hz), RECIPE.whiten_hz[1])
    out = np.empty((len(counts), round(3600 * RECIPE.rate_hz)), np.float32)
    reach = -resampler.inputs(0, 1)[0]
    for row, samples in zip(out, counts, strict=True):
        padded = np.pad(samples, reach, mode="edge")
        for start in range(0, len(row), PIECE):
            end = min(start + PIECE, len(row))
            low, high = resampler.inputs(start, end)
            piece = padded[low + reach : high + reach].astype(np.float32)
            row[start:end] = resampler(piece, start, end)
    return out


def bare_transforms(data) -> None:
    """Forward, back to clip, and forward again; then one inverse for each pair."""
    for row in data:
        segments = row.reshape(round(3600 / RECIPE.segment_s), -1)
        spectra = fft.rfft(fft.irfft(fft.rfft(segments)))
    fft.irfft(spectra[: len(PAIRS)])


def main():
    print(__doc__)
    channels, counts = snow_hour()
    low = decimated(counts)
    ours_s, found = timed(lambda: correlate(decimated(counts), PAIRS, RECIPE))
    low_s, _ = timed(lambda: correlate(low, PAIRS, RECIPE))
    segments = segments_of(counts, channels, 500)
    stage_s, outcome = timed(lambda: drive(CONFIG, segments))
    check("the stage's pairs", len(outcome.rows("correlations")), 21, 21)

    def msnoise_s(data, data_hz, rate_hz):
        cpu_s, waveforms, _ = peer(
            "msnoise_correlation",
            data=data,
            data_hz=data_hz,
            rate_hz=rate_hz,
            prepared=data is low,
            pairs=PAIRS,
            band_hz=RECIPE.whiten_hz,
            max_lag_s=RECIPE.max_lag_s,
        )
        theirs = waveforms[:, :: round(rate_hz / RECIPE.rate_hz)]
        least = np.diagonal(np.corrcoef(theirs, found.waveforms), len(PAIRS)).min()
        check("the worst pair's cc with MSNoise's waveform", least, 0.9, 1)
        return cpu_s

    rate_hz = RECIPE.rate_hz
    full_s = msnoise_s(counts, 500, 500)
    ratio("MSNoise at 500 Hz / function", full_s, ours_s, at_least=25)
    ratio("MSNoise at 500 Hz / whole stage", full_s, stage_s)
    down_s = msnoise_s(counts, 500, rate_hz)
    ratio(f"MSNoise decimating to {rate_hz:g} Hz / function", down_s, ours_s)
    ratio(f"MSNoise decimating to {rate_hz:g} Hz / whole stage", down_s, stage_s)
    given_s = msnoise_s(low, rate_hz, rate_hz)
    ratio("MSNoise / function, both given decimated data", given_s, low_s)
    cost(f"bare FFT at {rate_hz:g} Hz", timed(lambda: bare_transforms(low))[0])


if __name__ == "__main__":
    main()
