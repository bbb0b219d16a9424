"""The daemon's archive, and what the store's checkpoints know of it."""

from collections import defaultdict
from collections.abc import Callable, Mapping
from pathlib import Path

from streamseis.config import Config
from streamseis.ingest.archive import Archive
from streamseis.ingest.journal import day_files
from streamseis.runner.span import Held
from streamseis.segment import File
from streamseis.store.inputs import note_inputs, read_inputs
from streamseis.store.writer import Writer
from streamseis.times import LATEST, MINUTE

ARCHIVE = "archive"


class Holdings:
    """Opens the archive without reading the files that the store has noted.

    `pulse` is called between the files that do have to be read.
    """

    def __init__(
        self,
        config: Config,
        writer: Writer,
        report: Callable[[str], None],
        pulse: Callable[[], None],
    ) -> None:
        self._writer, self._store = writer, writer.path.parent.resolve()
        self.folder, self._selects = self._store / ARCHIVE, config.selects
        with writer.reading() as db:
            known = read_inputs(db, self._store)
        paths = {*known, *(path for _, path in day_files(self.folder))}
        sizes = {path: path.stat().st_size for path in paths if path.is_file()}
        # A file without extents may hold a channel that has been selected since.
        same = [f for p, f in known.items() if f.extents and sizes.get(p) == f.size]
        self.archive = Archive.from_files(same, config.selects, report)
        self._unnoted = {p: sizes[p] for p in sizes.keys() - {f.path for f in same}}
        #: By channel, the spans that came after the last note.
        self.unseen: dict[str, list[tuple[int, int]]] = defaultdict(list)
        #: The time from which noted data have vanished, as in a power cut.
        self.lost_ns = LATEST
        for path in sorted(self._unnoted):
            pulse()
            self._compare(path, known.get(path, File(path, 0, 0, ())))
        start_ns = Held.read(writer).start_ns
        ends = {
            path: max((one.end_ns for one in known[path].extents), default=start_ns)
            for path in known.keys() - sizes.keys()
        }
        #: Files that someone has removed, and the time up to which they had data.
        self.gone = {p: t for p, t in ends.items() if t > start_ns + 10 * MINUTE}

    def _compare(self, path: Path, noted: File) -> None:
        present = self.archive.refresh([path])
        for extent in noted.extents:
            ends = [
                one.end_ns
                for one in present
                if one.channel == extent.channel and one.start_ns <= extent.start_ns
            ]
            end_ns = max([extent.start_ns, *ends])
            if end_ns < extent.end_ns and self._selects(extent.channel):
                self.lost_ns = min(self.lost_ns, end_ns)
        if self._unnoted[path] > noted.size:
            for one in self.archive.extents_from(path, max(noted.size, 0)):
                self.unseen[one.channel].append((one.start_ns, one.end_ns))

    def reaches_ns(self, reached_ns: int, now_ns: int) -> dict[str, int]:
        """Where each channel's data end, leaving out what may be mistimed."""
        reaches: dict[str, int] = {}
        for one in sorted(self.archive.extents(), key=lambda one: one.end_ns):
            long = one.end_ns - one.start_ns >= 10 * MINUTE and one.end_ns <= now_ns
            if long or one.start_ns <= reached_ns:
                reaches[one.channel] = one.end_ns
        return reaches

    def grew(self, sizes: Mapping[Path, int]) -> None:
        if sizes:
            self.archive.refresh(sizes)
            self._unnoted.update(sizes)

    def note(self) -> None:
        """Record in the store that its checkpoints allow for all that has come."""
        if self._unnoted:
            noted = [
                file._replace(size=size)
                for path, size in self._unnoted.items()
                if (file := self.archive.file(path))
            ]
            with self._writer.writing() as db:
                note_inputs(db, self._store, noted, ())
            self._writer.commit()
            self._unnoted = {}
