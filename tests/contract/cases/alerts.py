"""A level, a change and a ratio on a channel that grows loud, and one that pauses."""

import numpy as np

from streamseis.segment import Segment
from streamseis.times import MINUTE, parse_time

CONFIG = """
[health]
window = "1min"

[[alerts]]
name = "loud"
table = "health"
column = "rms"
above = 300
hysteresis = 100
persist = "2min"
expire = "5min"

[[alerts]]
name = "louder"
table = "health"
column = "rms"
change_over = "3min"
above = 200

[[alerts]]
name = "surge"
table = "health"
column = "rms"
where = { channel = "XX.A.*" }
ratio_to = "10min"
above = 3
"""
TABLES = ("alerts",)


def segments():
    start_ns = parse_time("2025-01-01T00:00:00Z")
    gains = np.repeat([100, 600, 100, 600, 100], np.array([12, 6, 14, 4, 4]) * 600)
    a, b = (np.random.default_rng(0).normal(size=(2, len(gains))) * gains).astype("f4")
    return [
        Segment("XX.A..BHZ", start_ns, 10.0, a),
        Segment("XX.B..BHZ", start_ns, 10.0, b[: 16 * 600]),
        Segment("XX.B..BHZ", start_ns + 30 * MINUTE, 10.0, b[30 * 600 :]),
    ]
