"""Waveform files, folders and SDS trees as one source of samples."""

import errno
import logging
import os
import re
import stat
from bisect import bisect_right
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Mapping
from itertools import accumulate
from pathlib import Path
from typing import Self, TypeVar

from streamseis.errors import InputError
from streamseis.ingest.batches import joined, merged
from streamseis.ingest.caches import Timeline
from streamseis.ingest.files import Changed, ForeignFile, Shared, WaveformFile
from streamseis.ingest.miniseed import Chunk, MiniseedFile, is_miniseed
from streamseis.ingest.records import Header
from streamseis.segment import Extent, File, Segment
from streamseis.times import EARLIEST, LATEST, MINUTE

T = TypeVar("T")

#: In a folder, these are passed over unopened.
_NO_WAVEFORMS = (
    *(".csv", ".tsv", ".toml", ".json", ".xml", ".yaml", ".yml", ".md", ".html"),
    *(".png", ".jpg", ".pdf", ".py", ".sqlite", ".sqlite-wal", ".sqlite-shm", ".lock"),
)
#: A file that is named for a channel without a network code only looks hidden.
_WITHOUT_NETWORK = re.compile(
    r"(\.[\w-]*){3}\.D\.\d{4}\.\d{3}$|\.[A-Z\d]+\.\w{0,2}\.[A-Z\d]{3}\b"
)
#: These are no fault of a file's, so leaving it out would not be right.
_EXHAUSTED = (errno.EMFILE, errno.ENFILE, errno.ENOMEM)
_RECORDS_AT_ONCE_NS = 5 * MINUTE

_warn = logging.getLogger("streamseis").warning


def _every(channel: str) -> bool:
    return True


class Archive:
    """A `Source` over files, in bounded memory. It is for one thread at a time.

    `selects` picks the channels, and `report` is told once of each problem.
    """

    def __init__(
        self,
        paths: Iterable[Path | str],
        selects: Callable[[str], bool] = _every,
        report: Callable[[str], None] = _warn,
    ) -> None:
        self._shared = Shared(selects, report)
        self._files: dict[Path, WaveformFile] = {}
        self._timeline: Timeline[WaveformFile] = Timeline()
        self._extents: list[Extent] | None = None
        #: The extents' starts in order, and the latest end up to each.
        self._spans: tuple[list[int], list[int]] | None = None
        #: Files from `from_files` that are yet to be opened, with their chunks.
        self._unopened: dict[WaveformFile, tuple[Chunk, ...]] = {}
        paths = list(paths)
        for path in paths:
            if not os.path.exists(path):
                raise InputError(f"{path}: no such file or folder; check the path")
        self.refresh(paths)

    @classmethod
    def from_files(
        cls,
        files: Iterable[tuple[Path, int, int, Iterable[Extent]]],
        selects: Callable[[str], bool] = _every,
        report: Callable[[str], None] = _warn,
        chunks: Mapping[Path, tuple[Chunk, ...]] = {},
    ) -> Self:
        """Take up what `files()` gave under the same selection, opening nothing yet.

        With what `chunks()` gave, less is scanned; but then do not `refresh`.
        """
        archive = cls((), selects, report)
        for path, size, mtime_ns, extents in files:
            file = WaveformFile(Path(path), size, mtime_ns, archive._shared)
            file.extents = [
                one for one in extents if archive._shared.wants(one.channel)
            ]
            archive._enter(file)
            archive._unopened[file] = chunks.get(file.path, ())
        return archive

    @property
    def counts(self) -> Counter[str]:
        """What was stepped over so far, by kind.

        Records: `text`, `empty` and `unfinished`. Stretches of bytes: `damaged`,
        `blank` and `control` (the headers of full SEED). Files: `other_files` and
        `unreadable_files`. Damaged samples are found only when they are read.
        """
        return self._shared.counts

    def channels_seen(self) -> set[str]:
        """Every waveform channel that was met, selected or not."""
        return set(self._shared.channels)

    def files(self) -> list[File]:
        """The waveform files, by absolute path."""
        return [
            File(path, file.size, file.mtime_ns, tuple(file.extents))
            for path, file in sorted(self._files.items())
            if type(file) is not WaveformFile or file in self._unopened
        ]

    def chunks(self) -> dict[Path, tuple[Chunk, ...]]:
        """Where in the miniSEED files each time lies."""
        files = self._files.values()
        return {one.path: one.chunks for one in files if isinstance(one, MiniseedFile)}

    def file(self, path: Path | str) -> File | None:
        """One of the files, if it is known."""
        if (file := self._files.get(self._key(path))) is None:
            return None
        return File(file.path, file.size, file.mtime_ns, tuple(file.extents))

    def extents(self) -> list[Extent]:
        """Where the selected channels have samples, split at gaps of over an hour."""
        if self._extents is None:
            files = self._files.values()
            self._extents = merged(one for file in files for one in file.extents)
        return list(self._extents)

    def extents_from(self, path: Path | str, offset: int) -> list[Extent]:
        """The extents of a known file's records that end after a byte offset."""
        if (file := self._files.get(self._key(path))) is None:
            return []
        return self._ask(file, lambda file: file.extents_from(offset))

    def next_time(self, time_ns: int) -> int | None:
        """A time from `time_ns` on before which there is no sample; None at the end."""
        if self._spans is None:
            spans = sorted(extent[2:] for extent in self.extents())
            reach_ns = list(accumulate((end_ns for _, end_ns in spans), max))
            self._spans = [start_ns for start_ns, _ in spans], reach_ns
        starts_ns, reach_ns = self._spans
        first = bisect_right(reach_ns, time_ns)
        return max(starts_ns[first], time_ns) if first < len(starts_ns) else None

    def read(self, start_ns: int, end_ns: int) -> list[Segment]:
        """Every segment that overlaps the span, uncut and in any order."""
        return self._gather(start_ns, end_ns, lambda file: file.read(start_ns, end_ns))

    def records(
        self, start_ns: int = EARLIEST, end_ns: int = LATEST
    ) -> Iterator[tuple[Header, bytes]]:
        """The waveform records that overlap the span, by start time and then channel.

        Files in other formats come as miniSEED 3.
        """
        done_ns, time_ns = EARLIEST, self.next_time(start_ns)
        while time_ns is not None and time_ns < end_ns:
            until_ns = min(time_ns + _RECORDS_AT_ONCE_NS, end_ns)
            found = self._records_within(time_ns, until_ns)
            found = [record for record in found if record[0].start_ns >= done_ns]
            yield from sorted(found, key=lambda one: (one[0].start_ns, one[0].channel))
            done_ns, time_ns = until_ns, self.next_time(until_ns)

    def _records_within(self, start_ns: int, end_ns: int) -> list[tuple[Header, bytes]]:
        return self._gather(
            start_ns, end_ns, lambda file: list(file.records(start_ns, end_ns))
        )

    def refresh(self, paths: Iterable[Path | str]) -> list[Extent]:
        """Look again at files and folders, parsing only what is new.

        Gives the extents of what was added. A file that was rewritten counts whole.
        """
        fresh: list[Extent] = []
        for path in map(self._key, paths):
            if path in self._files or not os.path.isdir(path):
                fresh += self._look(path, named=True)
                continue
            present = dict.fromkeys(walk(path, self._unreadable))
            for known in [one for one in self._files if one not in present]:
                if known.is_relative_to(path) and not os.path.exists(known):
                    self.forget(known)
            for one in present:
                fresh += self._look(one, named=False)
        fresh = merged(fresh)
        if self._extents is not None and fresh:
            self._extents, self._spans = merged([*self._extents, *fresh]), None
        return fresh

    def forget(self, path: Path | str) -> None:
        """Drop a file, as before deleting it."""
        if file := self._files.pop(self._key(path), None):
            self._timeline.remove(file)
            self._unopened.pop(file, None)
            self._extents = self._spans = None

    def _key(self, path: Path | str) -> Path:
        known = isinstance(path, Path) and path in self._files
        return Path(path) if known else Path(os.path.realpath(path))

    def _enter(self, file: WaveformFile) -> None:
        self._files[file.path] = file
        self._timeline.add(file)

    def _look(self, path: Path, named: bool) -> list[Extent]:
        """Bring one file up to date, and give the extents of what is new in it."""
        file = self._files.get(path)
        try:
            status = os.stat(path)
            if file:
                if (status.st_size, status.st_mtime_ns) == (file.size, file.mtime_ns):
                    return []
                try:
                    fresh = (file := self._opened(file)).grow(status)
                except Changed:
                    self.forget(path)
                else:
                    self._timeline.add(file)
                    return fresh
            return self._add(path, status, named)
        except Changed:
            self._shared.report(f"{path}: left out, as it is being rewritten")
        except OSError as error:
            if not (file and isinstance(error, FileNotFoundError)):
                self._unreadable(path, error)
        self.forget(path)
        return []

    def _add(self, path: Path, status: os.stat_result, named: bool) -> list[Extent]:
        facts = path, status.st_size, status.st_mtime_ns, self._shared
        plain = stat.S_ISREG(status.st_mode)
        file = WaveformFile(*facts)
        try:
            if not plain or not (
                named or not path.name.lower().endswith(_NO_WAVEFORMS)
            ):
                self.counts["other_files"] += 1
                if named:
                    file.tell("left out, as it is no regular file")
            elif status.st_size:
                found = (MiniseedFile if is_miniseed(path) else ForeignFile)(*facts)
                found.scan()
                file = found
        except InputError as error:
            self.counts["other_files"] += 1
            file.tell(f"left out, as {error}")
        self._enter(file)
        for cache in (self._shared.indexes, self._shared.whole_files):
            cache.trim()
        return file.extents

    def _opened(self, file: WaveformFile) -> WaveformFile:
        if file not in self._unopened:
            return file
        facts = file.path, file.size, file.mtime_ns, self._shared
        opened = (MiniseedFile if is_miniseed(file.path) else ForeignFile)(*facts)
        if isinstance(opened, MiniseedFile):
            opened.counted, opened.told = file.size, self._unopened[file]
        opened.extents = file.extents
        del self._unopened[file]
        self._timeline.remove(file)
        self._enter(opened)
        return opened

    def _gather(
        self, start_ns: int, end_ns: int, ask: Callable[[WaveformFile], list[T]]
    ) -> list[T]:
        found: list[T] = []
        for file in self._timeline.overlapping(start_ns, end_ns):
            found += self._ask(file, ask)
        self._shared.next_round()
        return found

    def _ask(
        self, file: WaveformFile, ask: Callable[[WaveformFile], list[T]]
    ) -> list[T]:
        path, unopened = file.path, file in self._unopened
        try:
            try:
                return ask(self._opened(file))
            except Changed:
                self.forget(path)
                # Copying a store gives its files new dates, which is no news.
                if self._look(path, named=True) != file.extents or not unopened:
                    self._shared.report(f"{path}: it has changed, and is read afresh")
                return ask(self._files[path]) if path in self._files else []
        except (Changed, InputError):
            self._shared.report(f"{path}: left out, as it is being rewritten")
        except OSError as error:
            self._unreadable(path, error)
        self.forget(path)
        return []

    def _unreadable(self, path: Path, error: OSError) -> None:
        if error.errno in _EXHAUSTED:
            raise error
        self.counts["unreadable_files"] += 1
        cause = error.strerror or " ".join(str(error).split())
        self._shared.report(f"{path}: left out, as it cannot be read ({cause})")


def walk(folder: Path, failed: Callable[[Path, OSError], None]) -> Iterator[Path]:
    """Links are followed, but into no folder twice. Hidden names are left out."""
    visited = set()
    for parent, folders, names in os.walk(
        folder,
        onerror=lambda error: failed(Path(error.filename), error),
        followlinks=True,
    ):
        if (real := os.path.realpath(parent)) in visited:
            folders.clear()
            continue
        visited.add(real)
        folders[:] = sorted(name for name in folders if not name.startswith("."))
        for name in sorted(names):
            if not name.startswith(".") or _WITHOUT_NETWORK.match(name):
                path = Path(real, name)
                yield Path(os.path.realpath(path)) if path.is_symlink() else path


def read_waveforms(
    path: Path | str, report: Callable[[str], None] = _warn
) -> list[Segment]:
    """All segments of a file or folder, by channel and time, joined where exact.

    Traces without codes, as in SEG-2 and SEG-Y, keep the order that they have.
    """
    problems: list[str] = []
    segments = Archive([path], report=problems.append).read(EARLIEST, LATEST)
    if not segments:
        raise InputError(
            f"{problems[0] if problems else f'{path}: it holds no waveform'}; give "
            "miniSEED, or a format that ObsPy reads"
        )
    for problem in problems:
        report(problem)
    return joined(segments)
