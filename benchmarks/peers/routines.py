"""The peers' routines, which run in the peers' environment.

Each function prepares its input, off the clock, and returns the work to be timed.
"""

import pickle
import sys
from pathlib import Path

import numpy as np

from benchmarks.timing import peak_mb, timed


def _stream(rows, rate_hz, **header):
    from obspy import Stream, Trace

    header["sampling_rate"] = rate_hz
    return Stream(
        Trace(row, {"station": f"S{number}", **header})
        for number, row in enumerate(rows)
    )


def obspy_read(pattern):
    import obspy

    return lambda: sum(len(trace) for trace in obspy.read(pattern))


def eqcorrscan_matching(data, templates, **_):
    """The FFTW backend of `match_filter`, without its handling of streams."""
    from eqcorrscan.utils.correlate import fftw_multi_normxcorr

    names = [f"XX.S{row}..Z" for row in range(len(data))]
    return lambda: fftw_multi_normxcorr(
        template_array=dict(zip(names, templates.swapaxes(0, 1).copy(), strict=True)),
        stream_array=dict(zip(names, data.copy(), strict=True)),
        pad_array={name: [0] * len(templates) for name in names},
        seed_ids=names,
        cores_inner=1,
        cores_outer=1,
        fft_len=8192,
    )[0]


def obspy_matching(data, templates, rate_hz):
    """The correlation step of `correlation_detector`."""
    from obspy.signal.cross_correlation import correlate_stream_template

    # As ObsPy's own band-pass would leave them.
    stream = _stream(data.astype(float), rate_hz)
    streams = [_stream(template.astype(float), rate_hz) for template in templates]
    return lambda: [
        sum(trace.data for trace in correlate_stream_template(stream, template))
        for template in streams
    ]


def _msnoise_preprocess(stream, rate_hz, top_hz):
    """The calls of `preprocessing.preprocess`, which cannot run without a database."""
    for trace in stream:
        trace.data = trace.data.astype(float)
        trace.detrend("demean").detrend("linear").taper(None, max_length=20)
        trace.filter("highpass", freq=0.01, zerophase=True, corners=4)
        if (factor := round(trace.stats.sampling_rate / rate_hz)) > 1:
            trace.filter("lowpass", freq=top_hz, zerophase=True, corners=8)
            trace.data, trace.stats.sampling_rate = trace.data[::factor], rate_hz
        trace.data = trace.data.astype(np.float32)


def _msnoise_window(window, pairs, band_hz, max_lag_s):
    """The calls of `compute_cc` for one window and filter, with its defaults."""
    from msnoise.move2obspy import myCorr2, whiten2
    from scipy import fft
    from scipy.stats import scoreatpercentile

    stats = window.detrend("demean")[0].stats
    for data in (trace.data for trace in window):
        low, high = scoreatpercentile(data, [1, 99])
        limit = 3 * data[(low <= data) & (data <= high)].std()
        data.clip(-limit, limit, out=data)
    size = fft.next_fast_len(stats.npts)
    spectra = fft.fft([trace.data for trace in window.taper(0.04)], size)
    first, last = (round(hertz * size * stats.delta) for hertz in band_hz)
    whiten2(spectra, size, max(first - 100, 0), last + 100, first, last, None, "B")
    energy = np.sqrt(np.mean(fft.ifft(spectra) ** 2, axis=1)).real
    index = [(number, a, b) for number, (a, b) in enumerate(pairs)]
    lags = round(max_lag_s * stats.sampling_rate)
    return [*myCorr2(spectra, lags, energy, index, nfft=size).values()]


def msnoise_correlation(data, data_hz, rate_hz, prepared, **recipe):
    """Half-hour windows at `rate_hz`, stacked; `prepared` data are not preprocessed."""

    def work():
        stream = _stream(data.copy(), data_hz)
        if not prepared:
            _msnoise_preprocess(stream, rate_hz, 0.4 * rate_hz)
        windows = stream.slide(1800 - 1 / rate_hz, 1800)
        return np.mean([_msnoise_window(w.copy(), **recipe) for w in windows], axis=0)

    return work


def yam_stretching(reference, rows, rate_hz, bands_hz, coda_s, percent, step_percent):
    """`yam.stretch.stretch` in each band. The filtering is not timed."""
    from yam.stretch import stretch

    ends = {
        f"{code}{end}": f"X{end}"
        for code in ("network", "station", "location", "channel")
        for end in (1, 2)
    }
    streams = [_stream([reference, *rows], rate_hz, **ends) for _ in bands_hz]
    for stream, (low, high) in zip(streams, bands_hz, strict=True):
        for number, trace in enumerate(stream):
            trace.stats.station = "S"
            trace.stats.starttime += 3600 * number
        stream.filter("bandpass", freqmin=low, freqmax=high, zerophase=True)
    count = round(2 * percent / step_percent) + 1
    return lambda: [
        stretch(one[1:], percent, count, coda_s, reftr=one[0])["velchange_vs_time"]
        for one in streams
    ]


def antropy_entropy(data, window):
    """`perm_entropy` of all windows as rows, in batches that fit in the cache."""
    from antropy import perm_entropy

    def channel(samples):
        rows = np.lib.stride_tricks.sliding_window_view(samples, window)
        parts = np.array_split(rows, max(1, len(rows) // 500))
        return np.concatenate([perm_entropy(x, 3, normalize=True) for x in parts])

    return lambda: [channel(samples) for samples in data]


def scatseisnet_scattering(data, rate_hz, layers):
    """By channel and first wavelet: the first order, and then the second."""
    from scatseisnet import ScatteringNetwork

    banks = [layer | {"normalize_wavelet": "L1"} for layer in layers]
    network = ScatteringNetwork(*banks, bins=data.shape[1], sampling_rate=rate_hz)
    return lambda: np.dstack(network.transform_segment(data.astype(float), np.mean))


if __name__ == "__main__":
    parcel = Path(sys.argv[1])
    routine, arguments = pickle.loads(parcel.read_bytes())
    cpu_s, answer = timed(globals()[routine](**arguments))
    parcel.write_bytes(pickle.dumps((cpu_s, np.asarray(answer), peak_mb())))
