"""The bearing of a source from plane-wave beams (Romeyn et al. 2021, eq. 2).

A near source's curved front broadens the beam and may split its top, so the bearing is
the centroid of the main lobe and not its highest point.
"""

import numpy as np

from streamseis.methods.array_geometry import Fix, Layout
from streamseis.methods.beams import Beams, Search
from streamseis.methods.gather import Gather

_MOST_AZIMUTHS = 1440


def scan_azimuth(gather: Gather, layout: Layout, search: Search) -> Fix:
    """The direction from which the most coherent plane wave comes."""
    beams = Beams(gather, search, most=24)
    wanted = 4 * np.pi * beams.most.max() * layout.radius
    count = int(np.clip(wanted, 360, _MOST_AZIMUTHS))
    azimuths = np.arange(count) * 2 * np.pi / count
    scores = beams.scan(layout.plane_offsets(azimuths), 0.5 / layout.radius)

    peak = int(scores.argmax())
    steps = np.arange(count) - count // 2
    around = scores[(peak + steps) % count]
    height = around - 0.5 * (scores[peak] + np.median(scores))
    lobes = np.cumsum(height <= 0)
    weight = np.maximum(height, 0) * (lobes == lobes[count // 2])
    if not weight.any():
        return Fix("incoherent")
    shift = weight @ steps / weight.sum()
    azimuth = (peak + shift) * 2 * np.pi / count

    offsets = layout.plane_offsets(np.array(azimuth))
    tuning = beams.tune(offsets)
    doubt = beams.doubt(tuning, offsets, count / 8)
    if doubt == "incoherent":
        return Fix(doubt, coherence=tuning.coherence)
    if doubt is None and layout.is_line:
        doubt = "mirror"
    lead = scores[peak] - around[lobes != lobes[count // 2]].max(initial=0)
    if doubt is None and lead < min(0.05 * scores[peak], 0.1 * (1 - scores[peak])):
        doubt = "ambiguous"
    # A beam's centre is known to its width over the signal-to-noise ratio. Curvature
    # is the same at all frequencies, so only stations count as independent.
    width = np.sqrt(weight @ (steps - shift) ** 2 / weight.sum() + 1 / 12) * 360 / count
    noise = max(1 / tuning.coherence - 1, 1e-4) / max(beams.stations - 2, 1)
    return Fix(
        doubt or "ok",
        azimuth_deg=float(np.degrees(azimuth) % 360),
        azimuth_error_deg=float(width * np.sqrt(2 * noise)),
        coherence=tuning.coherence,
        velocity_m_s=beams.velocity(tuning),
    )
