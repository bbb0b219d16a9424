"""Small archives with a planted band of repeating noise, or planted events."""

import numpy as np
from scipy import fft, signal

from streamseis.harness.sites.folder import pack_records
from streamseis.times import parse_time

START = parse_time("2024-01-10T00:00:00Z")


def write(folder, traces, rate_hz, start_ns=START):
    folder.mkdir(parents=True, exist_ok=True)
    for channel, counts in traces.items():
        records = pack_records(channel, start_ns, rate_hz, counts)
        (folder / f"{channel}.{start_ns}.mseed").write_bytes(records)
    return folder


def hiss(channels, rate_hz, seconds):
    rng = np.random.default_rng(0)
    return {name: rng.normal(0, 100, round(rate_hz * seconds)) for name in channels}


def place(path, spacing_m, stations="ABC"):
    rows = [
        f"XX,{name},{k // 2 * spacing_m},{k % 2 * spacing_m}\n"
        for k, name in enumerate(stations)
    ]
    path.write_text("network,station,x_m,y_m\n" + "".join(rows))
    return path


def in_band(samples, rate_hz, band_hz):
    hz = fft.rfftfreq(len(samples), 1 / rate_hz)
    inside = (hz > band_hz[0]) & (hz < band_hz[1])
    passed = fft.irfft(fft.rfft(samples) * inside, len(samples))
    return passed / passed.std()


def scattered(channels, rate_hz, seconds, band_hz, ring_s):
    """One source of noise in a band, heard through each channel's own coda."""
    rng, traces = np.random.default_rng(1), hiss(channels, rate_hz, seconds)
    source = in_band(rng.normal(size=round(rate_hz * seconds)), rate_hz, band_hz)
    decay = np.exp(-np.arange(round(3 * ring_s * rate_hz)) / rate_hz / ring_s)
    for trace in traces.values():
        heard = signal.oaconvolve(source, decay * rng.normal(size=len(decay)), "same")
        trace += 100 * heard / heard.std()
    return traces


def repeating(channels, rate_hz, seconds, band_hz, length_s, every_s):
    """The same event on and on, the first at `every_s`."""
    rng, traces = np.random.default_rng(2), hiss(channels, rate_hz, seconds)
    count = round(length_s * rate_hz)
    for trace in traces.values():
        wave = in_band(rng.normal(size=8 * count), rate_hz, band_hz)[:count]
        wave *= 2000 * signal.windows.tukey(count, 0.1) * np.linspace(1, 0.2, count)
        for time_s in np.arange(every_s, seconds - every_s / 2, every_s):
            trace[round(time_s * rate_hz) :][:count] += wave
    return traces
