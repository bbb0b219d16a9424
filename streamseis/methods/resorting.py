"""Locate by re-sorting traces by offset (Romeyn et al. 2021, section 3.3.1).

Sorted by distance from the true source, each trace follows its neighbour by a small
delay. The cost of a trial source is

    sum over neighbours | delay - (difference of offsets) / fastest velocity |

It needs no velocity model. But it changes only where two stations swap places, so its
minimum is a plateau that often reaches the border of the search. Around the plateau we
therefore put the sorted gather's own mean velocity in place of the fastest one. The
source is the centroid of the trials near that minimum, and the error their spread.
"""

import numpy as np
from scipy import fft

from streamseis.methods.array_geometry import Fix, Layout, bearing, towards
from streamseis.methods.beams import Beams, Search
from streamseis.methods.floats import Floats
from streamseis.methods.gather import Gather
from streamseis.methods.parabola import vertex

#: The Ormsby filter falls to zero this factor beyond the band: 10-15-30-45 Hz.
SKIRT = 1.5
#: Fewer stations have too few orders to tell places apart.
LEAST_STATIONS = 6
#: Widens the likelihood, since the errors of neighbouring delays are not independent.
_TEMPER = 1.5


def pair_delays(gather: Gather, layout: Layout, search: Search) -> Floats:
    """`[j, k]`: how much later k is than j, by the peak of their correlation."""
    low, high = search.band_hz
    ormsby = np.interp(
        gather.frequencies_hz, [low / SKIRT, low, high, high * SKIRT], [0, 1, 1, 0]
    )
    used = int(np.flatnonzero(ormsby).max(initial=0)) + 1
    spectra = gather.spectra[:, :used] * ormsby[:used].astype(np.float32)
    size = fft.next_fast_len(6 * used, real=True)
    lag_s = 1 / (size * gather.step_hz)
    lags = fft.fftfreq(size, 1 / size)
    delays = np.zeros((len(spectra), len(spectra)))
    for j in range(len(spectra) - 1):
        others = np.arange(len(spectra) - j - 1)
        correlation = fft.irfft(spectra[j + 1 :] * spectra[j].conj(), size)
        apart = np.hypot(*(layout.stations[j + 1 :] - layout.stations[j]).T)
        longest = apart / search.velocity_m_s[0] / lag_s + 1
        possible = np.abs(lags) <= longest[:, None]
        peak = np.where(possible, correlation, -np.inf).argmax(axis=1)
        before, top, after = (
            correlation[others, (peak + side) % size] for side in (-1, 0, 1)
        )
        fraction, _ = vertex(before, top, after, most=0.5)
        delays[j, j + 1 :] = (lags[peak] + fraction) * lag_s
    return delays - delays.T


def _steps(offsets: Floats, delays: Floats) -> tuple[Floats, Floats]:
    """Delays and differences of offset between neighbours, for rows of offsets."""
    order = np.argsort(offsets, axis=-1)
    apart = np.diff(np.take_along_axis(offsets, order, axis=-1), axis=-1)
    return delays[order[..., :-1], order[..., 1:]], apart


def locate_by_resorting(gather: Gather, layout: Layout, search: Search) -> Fix:
    """The source that makes the gather look most like that of a line array."""
    if len(gather.spectra) < LEAST_STATIONS:
        return Fix("too_few_stations")
    delays = pair_delays(gather, layout, search)

    least_slowness = 1 / search.velocity_m_s[1]

    spacing = min(layout.radius, search.max_range_m) / 30
    sources = layout.grid(spacing, search.max_range_m)
    late, apart = _steps(layout.offsets(sources), delays)
    best = sources[np.abs(late - apart * least_slowness).sum(axis=1).argmin()]
    for zoom in (2, 8, 32, 128):
        sources = layout.patch(best, spacing / zoom, search.max_range_m, half=24)
        late, apart = _steps(layout.offsets(sources), delays)
        slowness = np.maximum(late.sum(1) / (apart.sum(1) + 1e-9), least_slowness)
        costs = np.abs(late - apart * slowness[:, None]).sum(axis=1)
        best = sources[costs.argmin()]
        # The likelihood of errors with a Laplace distribution.
        scale = max(costs.min() / (len(delays) - 4), 0.001 / search.band_hz[1])
        weight = np.exp((costs.min() - costs) / (_TEMPER * scale))
        if weight.sum() > 10:
            break

    ranges = np.hypot(*sources.T)
    on_border = np.hypot(*best) >= 0.995 * search.max_range_m
    if not on_border:
        # Trials beyond the border are heaped upon it.
        weight[ranges >= 0.995 * search.max_range_m] = 0
    weight /= weight.sum()
    source = weight @ sources
    if np.hypot(*source) > layout.radius:
        reach = search.max_range_m if on_border else 1 / (weight @ (1 / ranges))
        source = reach * towards(bearing(weight @ (sources / ranges[:, None])))
    outward = towards(bearing(source))
    errors = (
        float(np.sqrt(weight @ ((sources - source) @ outward) ** 2)),
        float(np.sqrt(weight @ (sources @ [outward[1], -outward[0]]) ** 2)),
    )

    beams = Beams(gather, search)
    offsets = layout.offsets(source)
    tuning = beams.tune(offsets)
    doubt = beams.doubt(tuning, offsets, 100)
    if doubt == "incoherent":
        return Fix(doubt, coherence=tuning.coherence)
    return layout.fix(
        source,
        errors,
        search.max_range_m,
        coherence=tuning.coherence,
        velocity_m_s=beams.velocity(tuning),
        doubt=doubt,
    )
