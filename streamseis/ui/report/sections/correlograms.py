"""The correlations of a few pairs through time, with the coda windows."""

import numpy as np

from streamseis.methods.floats import Floats
from streamseis.times import SECOND, duration, roughly
from streamseis.ui.report.look import short
from streamseis.ui.report.parts import Figure, by_bin, evenly
from streamseis.ui.report.sheet import Sheet
from streamseis.ui.report.view import View

_MOST_PAIRS, _MOST_BINS, _MOST_LAGS = 3, 200, 600


def _means(view: View, pair: str, edges: range, lags_s: Floats) -> Floats:
    """Bins by lags, each bin scaled to a peak of one."""
    sums = np.zeros((len(edges), len(lags_s)))
    for row in view.reader.rows("correlations", edges.start, edges.stop, pair=pair):
        waveform = row["waveform"]
        own_s = (np.arange(len(waveform)) - len(waveform) // 2) / row["rate_hz"]
        sums[(row["time"] - edges.start) // edges.step] += row["coverage"] * np.interp(
            lags_s, own_s, waveform
        )
    peaks = np.abs(sums).max(axis=1, keepdims=True)
    return sums / np.where(peaks > 0, peaks, np.nan)


def figure(view: View) -> Figure:
    every = [key["pair"] for key in view.keys("correlations")]
    pairs, sheet = evenly(every, _MOST_PAIRS), Sheet(view)
    window_ns = view.step_ns("correlations", view.length_ns("correlation", "window", 1))
    edges = view.edges(_MOST_BINS, window_ns)
    coda_s = [duration(edge) / SECOND for edge in view.setting("dvv", "coda", ())]
    downloads, notes = [], []
    for number, pair in enumerate(pairs, start=1):
        row = next(view.rows("correlations", pair=pair))
        rate_hz, reach = row["rate_hz"], len(row["waveform"]) // 2
        reach = min(reach, round(2 * coda_s[1] * rate_hz)) if coda_s else reach
        stride = -(-reach // _MOST_LAGS)
        lags_s = np.arange(-(reach // stride), reach // stride + 1) * stride / rate_hz
        cells = _means(view, pair, edges, lags_s)
        axes = sheet.panel("correlations", "lag (s)", short(pair, 70), 2.1)
        axes.set_facecolor("0.87")
        end_s = lags_s[-1] + stride / rate_hz / 2
        # The direct wave may saturate, so that the coda shows.
        known = np.abs(cells[np.isfinite(cells)])
        limit = min(1.5 * np.percentile(known, 95), 1) if known.any() else 1
        scale = {"cmap": "RdBu_r", "vmin": -limit, "vmax": limit}
        sheet.raster(
            axes, edges, cells.T, "share of the peak", (), (-end_s, end_s), **scale
        )
        for lag_s in (*coda_s, *np.negative(coda_s)):
            axes.axhline(lag_s, c="k", ls="--", lw=0.9, label="coda")
        columns = {
            f"lag {lag_s:g} s": cells[:, n].round(3) for n, lag_s in enumerate(lags_s)
        }
        downloads.append(by_bin(f"correlogram_{number}", edges, columns))
        if stride > 1:
            notes.append(f"One lag in {stride} is shown, which may alias the waveform.")
    if pairs != every:
        notes.append(f"An even choice of {len(pairs)} of the {len(every)} pairs.")
    caption = (
        f"The mean correlation of each {roughly(edges.step)}, scaled to its peak; grey "
        "where there is none. At a positive lag the second channel is late."
    ) + " dv/v is measured between the dashed lines, as now set." * bool(coda_s)
    return Figure("Correlograms", sheet.png(), caption, downloads, sorted({*notes}))
