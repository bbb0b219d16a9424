"""The files that a configuration names, such as templates and snow profiles."""

from contextlib import closing

import pytest

from streamseis.config import building, parse_config
from streamseis.harness.server import Server
from streamseis.ingest.archive import Archive
from streamseis.runner.pipeline import Pipeline
from streamseis.store.folder import open_store
from tests.runner.live import live_text, run_until
from tests.runner.small import CONFIG, at, play

TEXT = CONFIG + "[snow]"


def write_snow(folder, depth_m):
    (folder / "snow.csv").write_text(
        "time,thickness_m,density_kg_m3,temperature_c\n"
        f"2025-01-01,0.5,250,-5\n2025-01-02,{depth_m},250,-5\n"
    )


@pytest.fixture(autouse=True)
def files(tmp_path):
    write_snow(tmp_path, 0.9)
    (tmp_path / "ground.csv").write_text(
        "thickness_m,vp_m_s,vs_m_s,density_kg_m3\n2,600,300,1700\ninf,1600,800,2100\n"
    )


def test_a_start_reads_each_once(data, store, monkeypatch, hasty):
    read, read_table = [], building.read_table

    def noting(path, *arguments, **options):
        read.append(path.name)
        return read_table(path, *arguments, **options)

    monkeypatch.setattr(building, "read_table", noting)
    play(data, store, TEXT, end_ns=at(0.1))
    with Server([data]) as server:
        text = live_text(server.port, text=TEXT, wait="1min")
        run_until(text, store.parent / "live", at(0.1))
    assert read == ["ground.csv", "snow.csv"] * 2


def test_a_repair_that_finds_one_changed_starts_its_stage_afresh(data, store, tmp_path):
    config, notices = parse_config(TEXT, tmp_path / "site.toml"), []
    store.mkdir()
    with closing(open_store(store, print, False)) as writer:
        pipeline = Pipeline(config, writer, Archive([data]), notices.append)
        pipeline.adopt()
        for _ in range(2):
            pipeline.begin(at(0))
        assert notices == []
        write_snow(tmp_path, 1.5)
        pipeline.begin(at(0))
    assert [notice.split(" and ")[0] for notice in notices] == ["snow has changed"]
