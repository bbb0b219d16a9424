"""Sets a replay's files against those that the store's results already rest on.

Results have to be those of one replay of all the files. So files given earlier are
read again where needed, and whatever has changed is computed again.
"""

from collections import defaultdict
from collections.abc import Iterable
from pathlib import Path

from streamseis.errors import InputError
from streamseis.ingest.archive import Archive
from streamseis.runner.span import SETTLING_NS, joined
from streamseis.segment import Extent, File
from streamseis.store.inputs import note_inputs, read_inputs
from streamseis.store.writer import Writer
from streamseis.times import HOUR, LATEST, format_time


def files_of(archive: Archive) -> dict[Path, File]:
    """An archive's files, by absolute path."""
    return {one.path: one for one in archive.files()}


def _spans(extents: Iterable[Extent]) -> dict[str, list[tuple[int, int]]]:
    spans = defaultdict(list)
    for one in extents:
        spans[one.channel].append((one.start_ns, one.end_ns))
    return {channel: joined(found, HOUR) for channel, found in spans.items()}


def _first_ns(*files: File | None) -> int:
    starts = (e.start_ns for one in files if one for e in one.extents)
    return min(starts, default=LATEST)


class Manifest:
    """Adds the earlier files to the archive, unless a given file takes their place."""

    def __init__(self, writer: Writer, archive: Archive) -> None:
        self._writer, self._folder = writer, writer.path.parent.resolve()
        with writer.reading() as db:
            known = read_inputs(db, self._folder)
        given, covered = files_of(archive), _spans(archive.extents())
        others = [one for path, one in known.items() if path not in given]
        self._replaced = [
            one
            for one in others
            if all(
                any(
                    low <= extent.start_ns and extent.end_ns <= high
                    for low, high in covered.get(extent.channel, ())
                )
                for extent in one.extents
            )
        ]
        replaced = {one.path for one in self._replaced}
        others = [one for one in others if one.path not in replaced]
        #: Files of earlier replays that this one reads too.
        self.recalled = [one.path for one in others if one.path.is_file()]
        archive.refresh(self.recalled)
        self._archive, present = archive, files_of(archive)
        self._present = list(present.values())
        self._missing = [one for one in others if one.path not in present]
        self._changed = [one for path, one in present.items() if one != known.get(path)]
        #: From this time on the samples may differ from those behind the results.
        self.changed_ns = min(
            _first_ns(*self._replaced, *self._changed),
            _first_ns(*(known.get(one.path) for one in self._changed)),
        )

    def require(self, from_ns: int) -> None:
        """Refuse to compute from a time on if that would lose results."""
        for one in self._missing:
            if any(extent.end_ns > from_ns - SETTLING_NS for extent in one.extents):
                raise InputError(
                    f"{one.path} is gone, and the results from {format_time(from_ns)} "
                    "on have to be computed again with it; put it back, give its new "
                    "place as well, or name a new --store. Nothing was changed"
                )

    def save(self) -> None:
        with self._writer.writing() as db:
            gone = [one.path for one in self._replaced]
            note_inputs(db, self._folder, self._changed, gone)

    def note_losses(self) -> None:
        """Let a file that turned unreadable on the way count as changed next time."""
        lost = [one for one in self._present if not self._archive.file(one.path)]
        with self._writer.writing() as db:
            note_inputs(db, self._folder, [one._replace(size=-1) for one in lost], ())
