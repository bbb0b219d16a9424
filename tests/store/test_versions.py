"""What readers and publishers see as stages revise, withdraw and repeat their rows."""

from contextlib import closing
from dataclasses import dataclass

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseis.engine.stage import Needs, Stage
from streamseis.rows import Row, Withdrawal
from streamseis.store import upkeep
from streamseis.store.database import FILE_NAME
from streamseis.store.ledger import StoreLedger
from streamseis.store.outside import put_rows
from streamseis.store.reader import Reader
from streamseis.store.recipes import add_recipe, end_recipes
from streamseis.store.writer import Writer
from streamseis.times import EARLIEST, LATEST


@dataclass(frozen=True, kw_only=True)
class Level(Row, table="levels", key=("name",)):
    name: str
    level: float | None = None


class Maker(Stage):
    name, needs, makes, state = "maker", Needs(1), (Level,), None

    def step(self, step):
        return ()


def level(value, time=0, name="a"):
    return Level(time=time, name=name, level=value)


class Bench:
    def __init__(self, folder):
        self.folder, self.writer = folder, Writer(folder / FILE_NAME)
        self.new_recipe(EARLIEST)

    def close(self):
        self.writer.close()

    def new_recipe(self, since):
        with self.writer.writing() as db:
            end_recipes(db, "maker", since)
            add_recipe(db, "maker", "stage", "", None, since)

    def record(self, span, *results):
        """One pass of an engine over a span."""
        self.ledger = StoreLedger(self.writer, [Maker()])
        self.ledger.record("maker", span, results)
        self.writer.commit()

    def seen(self, recipe=None):
        with Reader(self.folder) as reader:
            found = reader.rows_with_recipes("levels", recipe=recipe)
            return {(row["time"], row["name"]): row["level"] for row, _ in found}

    def changes(self, after=0):
        with Reader(self.folder) as reader:
            return reader.changes("levels", after)

    def as_of(self, time):
        rows = self.ledger.history(Level, (EARLIEST, LATEST), {}, {"maker": time})
        return {(row.time, row.name): row.level for row in rows}


@pytest.fixture
def bench(tmp_path):
    with closing(Bench(tmp_path)) as made:
        yield made


def test_a_revision_replaces_the_row_and_history_keeps_the_old(bench):
    bench.record((0, 10), (5, level(1.0)), (9, level(2.0)))
    assert bench.seen() == {(0, "a"): 2.0}
    assert [bench.as_of(t) for t in (4, 5, 9)] == [{}, {(0, "a"): 1.0}, {(0, "a"): 2.0}]


def test_making_the_same_rows_again_is_no_news(bench):
    rows = (5, level(1.0)), (9, level(2.0)), (9, level(None, name="b"))
    bench.record((0, 10), *rows)
    last = bench.changes()[-1].seq
    bench.record((0, 10), *rows)
    assert bench.changes(last) == []


def test_a_row_that_a_repair_does_not_make_is_withdrawn(bench):
    bench.record((0, 10), (5, level(1.0)))
    (first,) = bench.changes()
    bench.record((0, 10))
    (change,) = bench.changes(first.seq)
    assert bench.seen() == {} and change.withdrawn and change.values["name"] == "a"


def test_new_settings_take_over_from_a_time_and_old_rows_stay_readable(bench):
    bench.record((0, 10), (3, level(1.0, 2)), (8, level(1.0, 7)))
    bench.new_recipe(5)
    bench.record((5, 10), (8, level(2.0, 7)))
    assert bench.seen() == {(2, "a"): 1.0, (7, "a"): 2.0}
    assert bench.seen(recipe=1) == {(2, "a"): 1.0, (7, "a"): 1.0}
    assert bench.as_of(10) == {(7, "a"): 2.0}


def test_compaction_keeps_what_any_later_time_needs(bench):
    bench.record((0, 10), *((made, level(float(made))) for made in (2, 4, 6, 8)))
    with bench.writer.writing() as db:
        upkeep.compact(db, 5)
        assert db.execute("SELECT count(*) FROM levels").fetchone() == (3,)
    assert bench.as_of(5) == {(0, "a"): 4.0}


def test_a_command_replaces_its_own_rows(bench):
    bench.record((0, 1))
    put_rows(bench.folder, "import", [level(1.0, 1), level(1.0, 2)])
    put_rows(bench.folder, "import", [level(3.0, 2)])
    assert bench.seen() == {(1, "a"): 1.0, (2, "a"): 3.0}
    put_rows(bench.folder, "import", [level(4.0, 5)], supersede=True)
    assert bench.seen() == {(5, "a"): 4.0}


def test_awkward_text_and_numbers_come_back_as_they_went(bench):
    names = ["001", "NA", "'; DROP TABLE levels; --", "a\0b", "\x1b[2J", "1e3", ""]
    bench.record((0, 1), *((1, level(np.float32("inf"), name=name)) for name in names))
    assert bench.seen() == {(0, name): None for name in names}


CHANGE = st.tuples(
    st.integers(1, 12), st.sampled_from("ab"), st.sampled_from([1.0, 2.0, "withdraw"])
)


@given(
    st.lists(st.tuples(st.integers(0, 11), st.lists(CHANGE, max_size=8)), max_size=5)
)
def test_any_passes_leave_the_last_and_a_follower_ends_equal(tmp_path_factory, passes):
    """Each pass goes back to a time and runs to the end, in two parts."""
    story, follower, cursor = [], {}, 0
    with closing(Bench(tmp_path_factory.mktemp("store"))) as bench:
        for start, changes in passes:
            fresh = sorted((c for c in changes if c[0] > start), key=lambda c: c[0])
            story = [change for change in story if change[0] <= start] + fresh
            middle = (start + 12) // 2
            for low, high in ((start, middle), (middle, 12)):
                results = [
                    (made, Withdrawal(level(None, 0, name)))
                    if value == "withdraw"
                    else (made, level(value, 0, name))
                    for made, name, value in fresh
                    if low < made <= high
                ]
                bench.record((low, high), *results)
                for change in bench.changes(cursor):
                    value = "withdraw" if change.withdrawn else change.values["level"]
                    follower[0, change.values["name"]], cursor = value, change.seq
            for time in (start, middle, 12):
                truth = {(0, name): v for made, name, v in story if made <= time}
                truth = {key: v for key, v in truth.items() if v != "withdraw"}
                assert bench.as_of(time) == truth
            assert bench.seen() == truth
            assert {k: v for k, v in follower.items() if v != "withdraw"} == truth
