"""Deletes old waveforms and bulky rows, by age and when the disk runs short."""

import logging
import shutil
import time
from contextlib import suppress
from itertools import groupby
from pathlib import Path
from typing import Protocol, runtime_checkable

from streamseis.ingest.journal import day_files, remove_day_file
from streamseis.runner.daemon.holdings import Holdings
from streamseis.runner.pipeline import Pipeline
from streamseis.runner.span import SETTLING_NS, Held
from streamseis.store import checkpoints, upkeep
from streamseis.times import DAY, EARLIEST, LATEST, floor_to, format_time

log = logging.getLogger(__name__)

#: A file to give up when something else has filled the disk, so that the store can
#: still take the alert and the notes that retention needs.
_RESERVE, _RESERVE_BYTES = "reserve", 2_000_000
#: With less free than this, a write that fails is put down to the disk being full.
_FULL_BYTES = 10_000_000
#: Having had to delete for space counts as a shortage for this long.
_SHORTAGE_S = 3 * 86_400


@runtime_checkable
class _LooksBack(Protocol):
    """A stage that reads old bulky rows, as dv/v does its correlations."""

    def reads_from_ns(self, clock_ns: int) -> dict[str, int]:
        """By table, the oldest rows that the steps after a time may read."""
        ...


def give_up_reserve(store: Path) -> None:
    """If the disk is full."""
    if shutil.disk_usage(store).free < _RESERVE_BYTES:
        (store / _RESERVE).unlink(missing_ok=True)


class Retention:
    """Never deletes what the oldest checkpoint needs. A full disk leaves only one."""

    def __init__(self, pipeline: Pipeline, holdings: Holdings) -> None:
        self._pipeline, self._holdings = pipeline, holdings
        self._writer, self._settings = pipeline.writer, pipeline.config.store
        self._store = pipeline.writer.path.parent
        self._wanted_bytes = self._settings.min_free_mb * 1e6
        self._short_until_s = 0.0

    def free_bytes(self) -> int:
        return shutil.disk_usage(self._store).free

    @property
    def short(self) -> bool:
        """Whether the disk is too small for all that the settings would keep."""
        return time.monotonic() < self._short_until_s

    def apply(self, held: Held, writes_fail: bool) -> None:
        """If writes fail because the disk is full, even the means of repair must go."""
        if writes_fail and self.free_bytes() < _FULL_BYTES and self._wanted_bytes:
            older = self._pipeline.checkpoint_times()[:-1]
            with self._writer.writing() as db:
                checkpoints.drop(db, older)
        if self.free_bytes() < self._wanted_bytes:
            self._short_until_s = max(self._short_until_s, time.monotonic() + 600)
        needed_ns = self._needed_ns()
        self._prune_archive(held, needed_ns)
        self._prune_bulky(held, needed_ns)
        reserve = self._store / _RESERVE
        if not reserve.exists() and self.free_bytes() > 5 * _RESERVE_BYTES:
            with suppress(OSError):
                reserve.write_bytes(bytes(_RESERVE_BYTES))

    def _needed_ns(self) -> int:
        if not (clocks := self._pipeline.checkpoint_times()):
            return EARLIEST
        with self._writer.reading() as db:
            done_ns = min(checkpoints.positions(db, clocks[0]).values())
        needs = (n for one in self._pipeline.planned for n in one.stage.needs.samples)
        return done_ns - max((n.before_ns for n in needs), default=0) - SETTLING_NS

    def _prune_archive(self, held: Held, needed_ns: int) -> None:
        keep_ns = self._settings.keep_archive
        if keep_ns is None and self.free_bytes() >= self._wanted_bytes:
            return
        days = groupby(day_files(self._holdings.folder), lambda found: found[0])
        for end_ns, files in days:
            old = keep_ns is not None and end_ns <= held.reached_ns - keep_ns
            if end_ns > needed_ns or not (old or self._lacks(0)):
                return
            if end_ns > held.start_ns:
                held.start_ns, held.pruned = end_ns, True
                held.write(self._writer)
            self._writer.commit(durable=True)
            for _, path in files:
                self._holdings.archive.forget(path)
                remove_day_file(path)
            self._say(f"the waveforms of {format_time(end_ns - DAY)[:10]}", old)

    def _still_read_ns(self, needed_ns: int) -> dict[str, int]:
        """By table, the day from which some stage has yet to read the rows."""
        kept: dict[str, int] = {}
        for one in self._pipeline.planned:
            if isinstance(one.stage, _LooksBack):
                for table, from_ns in one.stage.reads_from_ns(needed_ns).items():
                    kept[table] = min(kept.get(table, LATEST), floor_to(from_ns, DAY))
        return kept

    def _prune_bulky(self, held: Held, needed_ns: int) -> None:
        keep_ns = self._settings.keep_bulky
        aged_ns = EARLIEST if keep_ns is None else held.reached_ns - keep_ns
        kept_ns = self._still_read_ns(needed_ns)
        while True:
            with self._writer.reading() as db:
                oldest_ns = upkeep.oldest_bulky_ns(db, kept_ns)
                spare = upkeep.spare_bytes(db)
            if oldest_ns is None or oldest_ns + DAY > needed_ns:
                return
            old = oldest_ns + DAY <= aged_ns
            # Deleted rows give no space back, but spare the file from growing.
            if not (old or self._lacks(10 * spare)):
                return
            with self._writer.writing() as db:
                count = upkeep.prune_bulky(db, oldest_ns + DAY, kept_ns)
            self._writer.commit()
            self._say(f"{count} bulky rows of {format_time(oldest_ns)[:10]}", old)

    def _lacks(self, spare_bytes: int) -> bool:
        return self.free_bytes() + spare_bytes < self._wanted_bytes

    def _say(self, what: str, old: bool) -> None:
        if old:
            log.info("deleted %s, by age", what)
        else:
            log.warning("deleted %s, for want of disk space", what)
            self._short_until_s = time.monotonic() + _SHORTAGE_S
