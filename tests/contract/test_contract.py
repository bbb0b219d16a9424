"""The engine's promise, which every stage has to keep.

To put a stage through it, add a module to `cases`; see `rig.Case`.
"""

import gc
import random
import weakref
from dataclasses import replace
from itertools import pairwise

import numpy as np
import pytest

from streamseis.config.building import plan_stages
from streamseis.engine.core import Checkpoint
from streamseis.engine.shares import Share, do_share, take_share, warmups_ns
from streamseis.stages import MODULES
from streamseis.times import ceil_to
from tests.contract import rig
from tests.contract.rig import differences, part, run_to, without
from tests.drive import MemorySource, drive


@pytest.fixture(params=rig.NAMES)
def case(request):
    return rig.case(request.param)


def test_every_stage_has_a_case():
    covered = {name for one in rig.NAMES for name in rig.configured(one)}
    assert covered >= set(MODULES)


def test_the_case_fills_its_tables(case):
    assert case.tables
    assert [table for table in case.tables if not case.whole.rows(table)] == []


def test_record_size_order_and_duplicates_change_nothing(case):
    rng, records = random.Random(1), []
    for one in case.segments:
        count = len(one.samples)
        cuts = rng.sample(range(1, count), min(count // 50, 300))
        cuts += [cut + 1 for cut in cuts[:5] if cut + 1 < count]
        records += [part(one, *span) for span in pairwise(sorted({0, *cuts, count}))]
    records += rng.sample(records, len(records) // 10)
    rng.shuffle(records)
    assert differences(case.whole.store, drive(case.config, records).store) == []


@pytest.mark.fault(21)
def test_chunking_restarts_and_crashes_change_nothing(case, tmp_path):
    """Only samples before the clock are on offer, as when live."""
    rng, source = random.Random(2), MemorySource(case.segments)
    shares = [*sorted(rng.random() for _ in range(5)), 1]
    for number, (low, high) in enumerate(pairwise([0, *shares])):
        with case.running(tmp_path, source) as pipeline:
            for share in sorted(rng.uniform(low, high) for _ in range(8)):
                source.limit_ns = max(case.time_at(share), pipeline.engine.used_ns)
                run_to(pipeline, source.limit_ns)
            pipeline.checkpoint()
            pipeline.commit()
            source.limit_ns = case.time_at(high)
            if number % 2:  # a run that is told that the data end, and then gets more
                pipeline.engine.finish(source.limit_ns)
            else:  # a crash, with rows in the store beyond the checkpoint
                run_to(pipeline, source.limit_ns)
            pipeline.commit()
    assert differences(case.whole.store, tmp_path) == []


def test_late_data_repair_the_results(case, tmp_path):
    channels = sorted({one.channel for one in case.segments})
    late = channels[: max(len(channels) // 3, 1)]
    from_ns = case.time_at(0.45)
    timely = MemorySource(without(case.segments, from_ns, case.end_ns, late))
    with case.running(tmp_path, timely) as pipeline:
        for share in (0.4, 0.6, 0.95):
            run_to(pipeline, case.time_at(share))
            pipeline.checkpoint()
        pipeline.doubt(from_ns)
        pipeline.commit()
    assert differences(case.whole.store, tmp_path) != []
    with case.running(tmp_path) as pipeline:
        assert pipeline.saved_ns == case.time_at(0.4)
        pipeline.engine.finish(case.end_ns)
        pipeline.commit()
    assert differences(case.whole.store, tmp_path) == []


def test_gaps_give_no_failure_and_the_same_rows_after_a_restart(case, tmp_path):
    channels = sorted({one.channel for one in case.segments})
    holed = without(case.segments, case.time_at(0.5), case.time_at(0.62))
    holed = without(holed, case.time_at(0.2), case.time_at(0.31), channels[1:])
    holed = without(holed, case.start_ns, case.time_at(0.1), channels[1:2])
    for share in np.arange(0.7, 0.8, 0.007):
        span = case.time_at(share), case.time_at(share + 0.001)
        holed = without(holed, *span, channels[:1])
    dead_ns = case.time_at(0.85)
    holed = [
        replace(one, samples=0 * one.samples)
        if one.channel == channels[-1] and one.start_ns > dead_ns - 10**9
        else one
        for one in without(holed, dead_ns, dead_ns)
    ]
    with np.errstate(over="raise"):
        whole = drive(case.config, holed)
    assert any(row["coverage"] < 1 for row in whole.rows("health"))
    for share in (0.25, 0.56, 1):
        with case.running(tmp_path, MemorySource(holed)) as pipeline:
            run_to(pipeline, case.time_at(share) - 1)
            pipeline.checkpoint()
            if share == 1:
                pipeline.engine.finish(MemorySource(holed).end_ns)
            pipeline.commit()
    assert differences(whole.store, tmp_path) == []


def test_state_and_buffers_stop_growing(case, tmp_path):
    """The case comes round again and again; its settings must forget within three."""
    period_ns = ceil_to(case.end_ns - case.start_ns, 10**9)
    rounds = [
        replace(one, start_ns=one.start_ns + number * period_ns)
        for number in range(6)
        for one in case.segments
    ]
    sizes = []
    with case.running(tmp_path, MemorySource(rounds)) as pipeline:
        for number in range(1, 7):
            run_to(pipeline, case.start_ns + number * period_ns - 1)
            saved = pipeline.engine.checkpoint().stages
            sizes.append({name: one.frozen.nbytes for name, one in saved.items()})
            sizes[-1]["buffers"] = pipeline.engine.buffers.nbytes
    grown = {
        name: [size[name] for size in sizes]
        for name in sizes[0]
        if min(size[name] for size in sizes[-2:])
        > 1.25 * max(size[name] for size in sizes[:3]) + 1000
    }
    assert grown == {}


def test_a_replaced_engine_is_freed_at_once(case, tmp_path):
    """Repairs would otherwise pile up buffers until Python looks for cycles."""
    with case.running(tmp_path) as pipeline:
        run_to(pipeline, case.time_at(0.1))
        drivers = pipeline.engine.drivers.values()
        old = [weakref.ref(part) for one in drivers for part in (one.stage, one.view)]
        del drivers
        gc.disable()
        try:
            pipeline.begin(case.start_ns)
            assert [one() for one in old if one()] == []
        finally:
            gc.enable()


def test_shares_done_apart_fit_and_change_nothing(case, tmp_path):
    def fresh():
        return [one.stage for one in plan_stages(case.config)]

    with case.running(tmp_path) as pipeline:
        engine, shared = pipeline.engine, warmups_ns(fresh())
        engine.attend([name for name in engine.drivers if name not in shared])
        saved = {name: engine.drivers[name].save() for name in shared}
        first = Checkpoint(engine.used_ns, saved)
        for span in pairwise(map(case.time_at, (0, 0.37, 0.71, 0.9))):
            outset = replace(pipeline.outset, checkpoint=first)
            done = do_share(fresh(), case.source, Share(*span, case.end_ns - 1, outset))
            assert take_share(engine, done) == []
            run_to(pipeline, span[1])
            first = None
        engine.attend(list(engine.drivers))
        engine.finish(case.end_ns)
        pipeline.commit()
    assert differences(case.whole.store, tmp_path) == []
