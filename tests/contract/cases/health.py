"""Two rates, with a gap, a flat run, a spike, clipping and a channel that stops."""

import numpy as np

from streamseis.segment import Segment
from streamseis.times import SECOND, parse_time

CONFIG = '[health]\nwindow = "4min"'
TABLES = ("health",)


def segments():
    start_ns = parse_time("2025-01-01T00:01:10Z")
    counts = np.random.default_rng(5).normal(5000, 100, 60_000).astype(np.int32)
    counts[7000:9000] = 0
    counts[20_000] = 10**7
    counts[31_000:31_005] = 20_000
    return [
        Segment("XX.A..HHZ", start_ns, 50.0, counts[:25_000], 100),
        Segment("XX.A..HHZ", start_ns + 530 * SECOND, 50.0, counts[25_000:], 60),
        Segment("XX.B..HHZ", start_ns + 3_000_000, 40.0, counts[10_000:22_000]),
    ]
