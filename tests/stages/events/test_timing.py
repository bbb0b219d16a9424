"""How soon the detectors answer, and that they forget over long spans."""

import math
from collections import defaultdict

import pytest

from streamseis.config.building import plan_stages
from streamseis.engine.core import Engine, Outset
from streamseis.stages.events.rows import Event
from streamseis.times import SECOND
from tests.drive import MemorySource, make_config
from tests.stages.events.scenes import DETECTORS, START_NS, Scene

BRIEF = 'max_duration = "5s"\n'
STALTA = f'[stalta]\n{BRIEF}band_hz = [2, 20]\nwindows = [["0.2s", "3s"]]\n'


class Kept(defaultdict):
    def record(self, stage, span_ns, results):
        self[stage] += results


def run(text, name, scene, until_s, **outset):
    """A detector's checkpoint at a time, and its events."""
    stages = [one.stage for one in plan_stages(make_config(text))]
    stages = [stage for stage in stages if stage.name == name]
    kept, end_ns = Kept(list), START_NS + until_s * SECOND
    engine = Engine(
        stages, MemorySource(scene.segments()), kept, Outset(START_NS, **outset)
    )
    while engine.drivers[name].done_ns < end_ns:
        engine.advance(end_ns + 5 * SECOND, end_ns)
    events = [row for _, row in kept[name] if isinstance(row, Event)]
    return engine.checkpoint().stages[name], events, stages[0].needs.warmup_ns


@pytest.mark.parametrize(
    "name, text",
    [
        ("stalta", STALTA),
        ("stalta", STALTA + 'method = "recursive"'),
        ("entropy", f"[entropy]\n{BRIEF}window_samples = 60"),
    ],
    ids=["classic", "recursive", "entropy"],
)
def test_after_its_warmup_a_late_detector_is_in_the_true_state(name, text):
    scene = Scene(510, channels=2, rate_hz=50).quake(40, peak=1e7, hz=4)
    scene.quake(300, peak=100, hz=4).quake(499, peak=100, hz=4, decay_s=1)
    true, _, warmup_ns = run(text, name, scene, 500)
    since_ns = START_NS + 500 * SECOND - warmup_ns
    assert since_ns > START_NS + 42 * SECOND
    assert run(text, name, scene, 500, since_ns={name: since_ns})[0] == true
    hasty_ns = START_NS + 498 * SECOND
    assert run(text, name, scene, 500, since_ns={name: hasty_ns})[0] != true


def test_a_trigger_left_open_by_a_pause_is_dropped():
    scene = Scene(200, channels=2, rate_hz=50).quake(19.7, hz=4).quake(180, hz=4)
    pause = START_NS + 20 * SECOND, START_NS + 160 * SECOND
    _, events, _ = run(STALTA, "stalta", scene, 190, skips_ns={"stalta": [pause]})
    assert [(event.time - START_NS) // SECOND for event in events] == [180]


@pytest.mark.parametrize("rate_hz", [100, 500])
def test_an_event_is_recorded_within_five_seconds_of_its_end(rate_hz):
    scene = Scene(125, channels=4, rate_hz=rate_hz)
    # Each ends at another place in a step, once it has sunk to the noise.
    starts_s = [30.25 + 10.25 * number for number in range(9)]
    for at_s in starts_s:
        scene.quake(at_s, peak=1000, hz=5, decay_s=0.2)
    ends_s = [at_s + 0.06 + 0.2 * math.log(1000) for at_s in starts_s]
    config = make_config("[stalta]\nband_hz = [1, 40]\n[entropy]")
    stages = [one.stage for one in plan_stages(config) if one.stage.name in DETECTORS]
    kept, clocks_s = Kept(list), defaultdict(list)
    engine = Engine(stages, MemorySource(scene.segments()), kept, Outset(START_NS))
    for quarter in [*range(8, 120, 8), *range(120, 480)]:
        engine.advance(START_NS + quarter * SECOND // 4)
        for name in DETECTORS:
            made = kept.pop(name, ())
            clocks_s[name] += [quarter / 4 for _, row in made if isinstance(row, Event)]
    for name in DETECTORS:
        delays_s = [a - b for a, b in zip(clocks_s[name], ends_s, strict=True)]
        assert max(delays_s) < 5
