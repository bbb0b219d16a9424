"""The tables stay consistent when events overlap, channels drop out and caps bite."""

from collections import Counter

import numpy as np
import pytest

from streamseis.times import SECOND, format_time
from tests.drive import drive
from tests.stages.families.planted import Recording, Source, at, triggers


def crowded(seed):
    rng = np.random.default_rng(seed)
    length_s, moveout_s = rng.choice([0.3, 1, 3]), rng.choice([0, 0.5, 3])
    sources = [
        Source(k, rng.uniform(0, moveout_s, 6), decay_s=length_s / 3) for k in range(3)
    ]
    recording = Recording(420, rates=(100,) * 6, seed=seed)
    for time_s in np.sort(rng.uniform(1, 416, 90)):
        source = sources[rng.integers(3)].turned(rng.uniform(0, 1.2))
        recording.plant(source, time_s, rng.lognormal(3, 1))
    for start_s in rng.uniform(0, 420, 12):
        rows = rng.permutation(6)[: rng.integers(1, 7)]
        recording.fill(start_s, start_s + rng.lognormal(1, 1.5), rows=rows)
    config = f"""
        [families]
        length = "{length_s}s"
        max_moveout = "{moveout_s}s"
        min_cc = {rng.choice([0.7, 0.9])}
        min_channels = {rng.integers(1, 5)}
        max_families = {rng.choice([2, 100])}
        max_orphans = {rng.choice([3, 100])}
        [matching]
        min_members = 3
        max_templates = {rng.choice([1, 9])}
        lookback = "{rng.choice([0, 9])}min"
        [[matching.templates]]
        name = "mine"
        time = {format_time(at(recording.times[20]))}
        [cwi]
        band_hz = [{rng.choice([5, 10])}, 40]
    """
    heard_s = rng.choice(recording.times, 110) + rng.uniform(-0.6, 0.3, 110)
    extra = triggers(heard_s, delay_s=rng.choice([0, 100]))
    return drive(config, recording.segments(), extra=extra), length_s


@pytest.mark.parametrize("seed", [0, 1, 33, 35])
def test_the_tables_agree_with_each_other(seed):
    run, length_s = crowded(seed)
    rows, families = run.rows("detections"), run.rows("families")
    assert len(rows) > 10
    counts = Counter(row["family"] for row in rows)
    assert {f["family"]: f["members"] for f in families if f["members"]} == counts
    assert len({family["family"] for family in families}) == len(families)
    for family in families:
        times = [row["time"] for row in rows if row["family"] == family["family"]]
        assert [family["first"], family["last"]] == (
            [times[0], times[-1]] if times else [None, None]
        )
        assert np.all(np.diff(times) >= length_s * SECOND)
    assert all(0.69 < row["cc"] <= 1 for row in rows)
    assert counts.keys() <= {row["family"] for row in run.rows("stacks")}
