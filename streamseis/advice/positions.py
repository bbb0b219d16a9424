"""Finds the stations file that lies beside the data."""

import re
from collections.abc import Callable, Collection, Iterator, Sequence
from contextlib import suppress
from itertools import islice
from pathlib import Path

from streamseis.errors import InputError
from streamseis.ingest.stations import read_site

_LIKELY = re.compile(r"station|invent|coord|geometr|position|meta|receiver", re.I)
_FOLDERS = ("meta", "metadata", "inventory", "stations", "stationxml")
_TABLES = (".csv", ".tsv", ".txt")
_MOST_FILES, _MOST_BYTES = 30, 20 * 2**20


def _candidates(folder: Path) -> Iterator[Path]:
    with suppress(OSError):
        for path in sorted(folder.iterdir()):
            kind = path.suffix.lower()
            if kind == ".xml" or (_LIKELY.search(path.name) and kind in _TABLES):
                if path.is_file() and path.stat().st_size <= _MOST_BYTES:
                    yield path
            elif path.name.lower() in _FOLDERS and not path.is_symlink():
                yield from _candidates(path)


def find_stations(
    sources: Sequence[Path], stations: Collection[str], report: Callable[[str], None]
) -> Path | None:
    """The file, in a source's folder or the one above, that places most stations.

    Of equals it is the nearest, and then StationXML, which also has sensitivities.
    """
    folders = [
        path if path.is_dir() else path.parent for path in map(Path.resolve, sources)
    ]
    best, best_rank = None, (0, 0, False)
    places = dict.fromkeys([*folders, *(folder.parent for folder in folders)])
    for far, folder in enumerate(islice(places, _MOST_FILES)):
        for path in islice(_candidates(folder), _MOST_FILES):
            try:
                site = read_site(path)
            except InputError as error:
                if "station" in path.name.lower():
                    report(f"not used: {error}")
                continue
            placed = len(site.stations.keys() & set(stations))
            rank = placed, -far, bool(site.sensitivities)
            if placed and rank > best_rank:
                best, best_rank = path, rank
            elif not placed and folder in folders:
                report(f"not used: {path} lists none of the data's NET.STA codes")
    return best
