"""The daemon's archive, and what the store's checkpoints know of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from streamseis.config import Config
from streamseis.ingest.archive import Archive
from streamseis.ingest.journal import day_files
from streamseis.runner.manifest import files_of
from streamseis.runner.span import Held
from streamseis.store.inputs import note_inputs, read_inputs
from streamseis.store.writer import Writer
from streamseis.times import LATEST, MINUTE

ARCHIVE = "archive"


class Holdings:
    """Opens the archive without reading the files that the store has noted."""

    def __init__(
        self, config: Config, writer: Writer, report: Callable[[str], None]
    ) -> None:
        self._writer, self._store = writer, writer.path.parent.resolve()
        self.folder = self._store / ARCHIVE
        with writer.reading() as db:
            known = read_inputs(db, self._store)
        paths = {*known, *(path for _, path in day_files(self.folder))}
        sizes = {path: path.stat().st_size for path in paths if path.is_file()}
        # Which extents a file has depends on the channels that were selected.
        self._patterns = list(config.channels)
        alike = writer.fact("noted_channels") == self._patterns
        same = [f for p, f in known.items() if alike and sizes.get(p) == f.size]
        self.archive = Archive.from_files(same, config.selects, report)
        self._unnoted = {p: sizes[p] for p in sizes.keys() - {f.path for f in same}}
        self.archive.refresh(self._unnoted)
        #: By channel, the spans that came after the last note.
        self.unseen: dict[str, list[tuple[int, int]]] = defaultdict(list)
        #: The time from which noted data have vanished, as in a power cut.
        self.lost_ns = LATEST
        files = files_of(self.archive)
        for path, size in self._unnoted.items():
            noted = known[path].size if path in known else 0
            if size < noted:
                left = files[path].extents if path in files else ()
                ends = [e.end_ns for e in left] or [
                    e.start_ns for e in known[path].extents
                ]
                self.lost_ns = min([self.lost_ns, *ends])
            elif size > noted:
                for one in self.archive.extents_from(path, noted):
                    self.unseen[one.channel].append((one.start_ns, one.end_ns))
        start_ns = Held.read(writer).start_ns
        gone = [
            path
            for path in sorted(known.keys() - sizes.keys())
            if any(one.end_ns > start_ns + 10 * MINUTE for one in known[path].extents)
        ]
        #: Files that someone has removed, and the time up to which they had data.
        self.gone = {path: max(e.end_ns for e in known[path].extents) for path in gone}

    def reaches_ns(self, reached_ns: int, now_ns: int) -> dict[str, int]:
        """Where each channel's data end, leaving out what may be mistimed."""
        reaches: dict[str, int] = {}
        for one in self.archive.extents():
            long = one.end_ns - one.start_ns >= 10 * MINUTE and one.end_ns <= now_ns
            if long or one.start_ns <= reached_ns:
                reaches[one.channel] = max(
                    one.end_ns, reaches.get(one.channel, one.end_ns)
                )
        return reaches

    def grew(self, sizes: Mapping[Path, int]) -> None:
        if sizes:
            self.archive.refresh(sizes)
            self._unnoted.update(sizes)

    def note(self) -> None:
        """Record in the store that its checkpoints allow for all that has come."""
        if self._unnoted:
            files = files_of(self.archive)
            noted = [
                files[path]._replace(size=size)
                for path, size in self._unnoted.items()
                if path in files
            ]
            with self._writer.writing() as db:
                note_inputs(db, self._store, noted, ())
            self._writer.set_fact("noted_channels", self._patterns)
            self._writer.commit()
            self._unnoted = {}
