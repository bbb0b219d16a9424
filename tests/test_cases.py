"""Runs each validation case in `replay/`, or in the folder STREAMSEIS_CASES names."""

import json
import os
import re
import tomllib
from datetime import datetime
from pathlib import Path
from statistics import median

import pytest

from streamseis.store.reader import Reader
from streamseis.times import duration, from_datetime

ROOT = Path(os.environ.get("STREAMSEIS_CASES") or Path(__file__).parents[1] / "replay")
CASES = sorted(path.parent for path in ROOT.glob("**/case.toml"))


def plain(value):
    if isinstance(value, list):
        return [plain(one) for one in value]
    return from_datetime(value) if isinstance(value, datetime) else value


def within(value, wanted):
    """`wanted` is a value, or [low, high]."""
    wanted = plain(wanted)
    if isinstance(wanted, list):
        return value is not None and wanted[0] <= value <= wanted[1]
    return value == wanted


def near(row, wanted, tolerance):
    for name, value in wanted.items():
        if name in tolerance:
            slack = tolerance[name]
            slack = duration(slack) if isinstance(slack, str) else slack
            value = [plain(value) - slack, plain(value) + slack]
        if not within(row[name], value):
            return False
    return True


def unmet(rows, table, where=None, count=None, rows_=(), tolerance=None, **bounds):
    """What an `[[expect]]` table asks for and does not get."""
    assert bounds.keys() <= {"all", "median"}
    found = [r for r in rows if all(within(r[k], v) for k, v in (where or {}).items())]
    if count is not None and not within(len(found), count):
        yield f"{table} has {len(found)} rows, not {count}"
    if count is None and not found:
        yield f"{table} has no row with {where}"
    for name, wanted in bounds.get("all", {}).items():
        if outside := [row[name] for row in found if not within(row[name], wanted)]:
            yield f"{table}.{name} has {outside[:5]}, not {wanted}"
    for name, wanted in bounds.get("median", {}).items():
        values = [row[name] for row in found if row[name] is not None]
        if not values or not within(median(values), wanted):
            yield f"{table}.{name} has the median {values and median(values)}"
    for wanted in rows_:
        match = next((r for r in found if near(r, wanted, tolerance or {})), None)
        if match is None:
            yield f"{table} has no row like {wanted}"
        found = [row for row in found if row is not match]


def listed(value):
    return [value] if isinstance(value, str) else value


def prepare(folder, source, scratch, request, cli):
    """The case's configuration, and its waveform files."""
    config, stations = folder / "config.toml", None
    if "simulate" in source:
        cli("simulate", source["simulate"], "--out", scratch / "site")
        paths, stations = [scratch / "site/data"], scratch / "site/stations.csv"
    else:
        root = folder
        if "field_data" in source:
            root = request.getfixturevalue("field_data")
        patterns = listed(source.get("field_data") or source["paths"])
        paths = [path for pattern in patterns for path in sorted(root.glob(pattern))]
        stations = root / source["stations"] if "stations" in source else None
    if stations is None:
        return config, paths
    text = re.sub(r"(?m)^stations\s*=.*\n", "", config.read_text())
    line = f"[site]\nstations = {json.dumps(str(stations.resolve()))}"
    text = text.replace("[site]", line, 1) if "[site]" in text else f"{text}\n{line}"
    for path in folder.iterdir():
        if path != config:
            (scratch / path.name).symlink_to(path.resolve())
    (scratch / "config.toml").write_text(text)
    return scratch / "config.toml", paths


@pytest.mark.parametrize("folder", CASES, ids=lambda folder: folder.name)
def test_case(folder, tmp_path, request, cli):
    case = tomllib.loads((folder / "case.toml").read_text())
    config, paths = prepare(folder, case["source"], tmp_path, request, cli)
    cli("replay", config, *paths, "--store", tmp_path / "store")
    assert case["expect"]
    problems = []
    with Reader(tmp_path / "store") as reader:
        for expect in case["expect"]:
            reader.schema(expect["table"])
            rows = list(reader.rows(expect["table"]))
            problems += unmet(rows, rows_=expect.pop("rows", ()), **expect)
    assert problems == []


@pytest.mark.parametrize(
    "expect",
    [
        {"count": 3},
        {"where": {"cc": [0.95, 1]}},
        {"all": {"cc": [0.6, 1]}},
        {"median": {"cc": [0.8, 1]}},
        {"rows_": [{"cc": 0.8}], "tolerance": {"cc": 0.05}},
        {"rows_": [{"cc": 0.9}, {"cc": 0.9}]},
        {"rows_": [{"time": 10**9}], "tolerance": {"time": "10ms"}},
    ],
)
def test_each_kind_of_expectation_can_fail(expect):
    rows = [{"time": 0, "cc": 0.5}, {"time": 1, "cc": 0.9}]
    assert len(list(unmet(rows, "detections", **expect))) == 1
