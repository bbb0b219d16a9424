"""The engine's promise on made-up stages, under any schedule; and failing stages."""

from contextlib import closing
from dataclasses import dataclass, field, replace

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamseis.config.building import plan_stages
from streamseis.engine.shares import Share, do_share, take_share
from streamseis.engine.stage import Needs, Stage
from streamseis.errors import ConfigError
from streamseis.rows import Row, Withdrawal
from streamseis.runner.pipeline import Pipeline
from streamseis.store.database import FILE_NAME
from streamseis.store.writer import Writer
from streamseis.times import DAY, EARLIEST, SECOND
from tests.drive import MemorySource, drive, make_config, stored_rows
from tests.engine.toys import T0, Meter, Power, noise

CONFIG = make_config('[health]\nwindow = "30s"\nforget_after = "2min"')
SEGMENTS = [
    noise("XX.A..HHZ", 0.004, 70),
    noise("XX.A..HHZ", 95, 85, seed=1),
    noise("XX.B..HHZ", 31, 120, rate=40.0, seed=2),
]


@dataclass(frozen=True, kw_only=True)
class Total(Row, table="totals"):
    total: float
    rows_so_far: int


@dataclass
class Sums:
    values: list[float] = field(default_factory=list)


class Adder(Stage):
    """Revises, withdraws and reads its past, on a step that fits no other."""

    name, makes = "adder", (Total,)
    needs = Needs(7 * SECOND, rows=(Power,))

    def __init__(self):
        self.state = Sums()

    def step(self, step):
        self.state.values += [row.power for row in step.rows(Power)]
        count = sum(1 for _ in step.history(Power, EARLIEST, step.end_ns))
        minute = step.start_ns - step.start_ns % (60 * SECOND)
        yield Total(time=minute, total=sum(self.state.values), rows_so_far=count)
        for old in step.history(Total, EARLIEST, minute - 60 * SECOND):
            yield Withdrawal(old)


def pipeline_on(writer, stages, source):
    pipeline = Pipeline(
        CONFIG, writer, source, lambda _: None, lambda: plan_stages(CONFIG, stages())
    )
    pipeline.adopt()
    pipeline.begin(source.start_ns)
    return pipeline


@pytest.fixture(scope="module")
def whole():
    outcome = drive(CONFIG, SEGMENTS, extra=[Meter(), Adder()])
    assert len(outcome.rows("totals")) == 2
    return stored_rows(outcome.store)


@settings(max_examples=25)
@given(
    st.lists(
        st.tuples(
            st.integers(1, 179_000),
            st.sampled_from(["go", "save", "crash", "lose", "finish", "late"]),
        ),
        max_size=8,
    )
)
def test_any_schedule_gives_the_same_rows(tmp_path_factory, whole, schedule):
    store, source = tmp_path_factory.mktemp("store"), MemorySource(SEGMENTS)
    with closing(Writer(store / FILE_NAME)) as writer:
        pipeline = pipeline_on(writer, lambda: [Meter(), Adder()], source)
        pipeline.commit()
        for time_ms, action in sorted(schedule):
            time_ns = T0 + time_ms * 10**6
            while not pipeline.advance(time_ns):
                pass
            if action == "save":
                pipeline.checkpoint()
            elif action == "finish":
                pipeline.finish(time_ns + 1)
            elif action == "late":
                pipeline.doubt(time_ns - 50 * SECOND)
            writer.rollback() if action == "lose" else pipeline.commit()
            if action not in ("go", "save"):
                pipeline.begin(source.start_ns)
        pipeline.finish(source.end_ns)
        pipeline.commit()
    assert stored_rows(store) == whole


class Brittle(Adder):
    """Raises on some data, after it has already changed its state."""

    def __init__(self, bad_s):
        super().__init__()
        self.bad_s = bad_s

    def step(self, step):
        yield from super().step(step)
        if self.bad_s[0] <= (step.start_ns - T0) / SECOND < self.bad_s[1]:
            self.state.values.append(1e30)
            raise ZeroDivisionError("planted")


def test_a_stage_that_raises_is_reported_and_the_others_go_on(whole):
    outcome = drive(CONFIG, SEGMENTS, extra=[Meter(), Brittle((45, 52))], may_fail=True)
    rows = stored_rows(outcome.store)
    assert (rows["power"], rows["health"]) == (whole["power"], whole["health"])
    (notice,) = outcome.notices
    assert "adder" in notice and "ZeroDivisionError: planted" in notice
    assert 0 < rows["totals"][-1]["total"] < whole["totals"][-1]["total"]


def test_a_stage_that_always_raises_rests_longer_each_time():
    outcome = drive(
        CONFIG, SEGMENTS, extra=[Meter(), Brittle((-9, 999))], may_fail=True
    )
    rests = [(pause.end_ns - pause.start_ns) // SECOND for pause in outcome.pauses]
    assert rests[:3] == [7, 28, 112] and len(rests) <= 4


def test_years_between_two_stretches_are_leapt():
    later = replace(SEGMENTS[0], start_ns=SEGMENTS[0].start_ns + 3650 * DAY)
    rows = drive(CONFIG, [SEGMENTS[0], later], extra=[Meter()]).rows("power")
    assert [row["power"] for row in rows[:7]] == [row["power"] for row in rows[-7:]]


def test_a_stage_that_understates_its_memory_is_caught(tmp_path):
    class Forgetful(Adder):
        needs = replace(Adder.needs, warmup_ns=SECOND)

        def step(self, step):
            self.state.values += [row.power for row in step.rows(Power)]
            return ()

    source, middle_ns = MemorySource(SEGMENTS), T0 + 120 * SECOND
    with closing(Writer(tmp_path / FILE_NAME)) as writer:
        pipeline = pipeline_on(writer, lambda: [Meter(), Forgetful()], source)
        while pipeline.engine.clock_ns < source.end_ns - 1:
            pipeline.engine.advance(source.end_ns - 1, middle_ns)
        share = Share(middle_ns, source.end_ns, source.end_ns - 1, pipeline.outset)
        fresh = [one.stage for one in plan_stages(CONFIG, [Meter(), Forgetful()])]
        assert take_share(pipeline.engine, do_share(fresh, source, share)) == ["adder"]


def test_stages_that_wait_for_each_other_are_refused():
    meter = Meter()
    meter.needs = replace(meter.needs, rows=(Total,))
    with pytest.raises(ConfigError, match="meter, adder"):
        plan_stages(CONFIG, [meter, Adder()])
