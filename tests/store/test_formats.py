"""A store of each format version opens whole, and can be carried on.

`formats/N.zip` is a store as the release of format N wrote it, with the digest of each
table as that release exported it. `python -m tests.store.test_formats` writes that of
the present format. Never make an old one again.
"""

import hashlib
import io
import json
import shutil
import tempfile
import zipfile
from pathlib import Path

import pytest

from streamseis.harness.server import Server
from streamseis.store.database import FILE_NAME, FORMAT_VERSION
from streamseis.store.export import column_names, write_json
from streamseis.store.reader import Reader
from streamseis.store.series import set_series
from tests.runner import everything, small
from tests.runner.live import live_text, run_until

FOLDER = Path(__file__).with_name("formats")
RULE = "[[alerts]]\nname = 'loud'\ntable = 'health'\ncolumn = 'rms'\nabove = 1\n"


def digest(reader, table, names):
    out = io.StringIO()
    write_json(reader.schema(table), names, reader.rows(table), out)
    return hashlib.sha256(out.getvalue().encode()).hexdigest()


def contents(store):
    with Reader(store) as reader:
        names = {t: column_names(reader, s) for t, s in reader.schemas().items()}
        return {
            t: [names[t], reader.count(t), digest(reader, t, names[t])] for t in names
        }


@pytest.fixture(params=range(1, FORMAT_VERSION + 1))
def old(request, tmp_path):
    shutil.unpack_archive(FOLDER / f"{request.param}.zip", tmp_path)
    return tmp_path


@pytest.mark.parametrize("name", ["all_stages", "live"])
def test_every_row_is_read_as_it_was_written(old, name):
    written = json.loads((old / f"{name}.json").read_text())
    assert sum(count for _, count, _ in written.values()) > 50
    with Reader(old / name) as reader:
        for table, (names, count, wanted) in written.items():
            assert (reader.count(table), digest(reader, table, names)) == (
                count,
                wanted,
            )


def test_a_daemon_goes_on_in_it(old, caplog):
    with Reader(old / "live") as reader:
        before = list(reader.rows("dvv", end_ns=small.at(0.5)))
    with Server([small.write(old / "data", range(4))]) as server:
        text = live_text(server.port, text=small.CONFIG + RULE)
        summary = run_until(text, old / "live", small.at(4))
    assert summary.ok and "damaged" not in caplog.text
    assert (summary.rows["health"], summary.rows["alerts"]) == (24, 3)
    with Reader(old / "live") as reader:
        assert before and list(reader.rows("dvv", end_ns=small.at(0.5))) == before


def make(folder):
    with Server([small.write(folder / "data", range(3))]) as server:
        text = live_text(server.port, text=small.CONFIG + RULE)
        run_until(text, folder / "live", small.at(3))
    set_series(folder / "live", {"air_temperature": {small.at(1): -3.5}})
    text = everything.simulate(folder / "site", 3)
    text = text.replace("max_cuts_per_hour = 60", "max_cuts_per_hour = 1")
    text = text.replace("max_per_hour = 30", "max_per_hour = 2")
    small.play(folder / "site/data", folder / "site/all_stages", text)
    return folder / "live", folder / "site/all_stages"


if __name__ == "__main__":
    with (
        tempfile.TemporaryDirectory() as scratch,
        zipfile.ZipFile(
            FOLDER / f"{FORMAT_VERSION}.zip", "x", zipfile.ZIP_LZMA
        ) as kept,
    ):
        for store in make(Path(scratch)):
            kept.writestr(f"{store.name}.json", json.dumps(contents(store)))
            for path in [
                store / FILE_NAME,
                *store.glob("*.json"),
                *store.glob("archive/**/*.D.*"),
            ]:
                kept.write(path, path.relative_to(store.parent))
