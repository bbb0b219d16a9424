"""The dashboard's queries, put to the real InfluxDB."""

import importlib
import json
import re
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import pytest

from streamseis.rows import Row, Withdrawal, schema_of
from streamseis.stages import MODULES
from streamseis.times import DAY
from tests.publish.station import T0, Station
from tests.servers import influxd  # noqa: F401

DASHBOARD = json.loads(
    (Path(__file__).parents[2] / "grafana" / "streamseis.json").read_text()
)
QUERIES = [
    one["query"]
    for one in (
        *DASHBOARD["annotations"]["list"],
        *(
            target
            for panel in DASHBOARD["panels"]
            for target in panel.get("targets", ())
        ),
    )
]


def filled(query, site):
    """A query as Grafana would send it."""
    query = query.replace("$timeFilter", f"time >= {T0} AND time < {T0 + DAY}")
    return query.replace("$__interval", "1h").replace("$site", site)


def sample_rows():
    """A row of each table that the dashboard reads, from the product's classes."""
    for module in (*MODULES.values(), "streamseis.runner.daemon.figures"):
        if importlib.util.find_spec(module):
            importlib.import_module(module)
    tables = {re.search(r'FROM "(\w+)"', query)[1] for query in QUERIES}
    values = {"time": T0, "int": 3, "float": 0.5, "text": "ok", "bool": True}
    kinds = [Row]
    for kind in kinds:
        kinds += kind.__subclasses__()
        if kind.table in tables and kind.__module__.startswith("streamseis"):
            columns = schema_of(kind).columns
            row = kind(**{name: values[of] for name, of in columns.items()})
            yield replace(row, state="raised") if kind.table == "alerts" else row


def emptied(row):
    columns = schema_of(type(row)).columns
    numbers = [name for name in columns if columns[name] in ("int", "float")]
    return replace(row, **{name: None for name in numbers if name not in row.key})


@pytest.fixture(scope="module")
def ask(influxd, tmp_path_factory):  # noqa: F811
    """Three sites: as published, then with all withdrawn, or with numbers emptied."""
    target = {"url": influxd.url, "database": influxd.new_database()}
    rows = list(sample_rows())
    for site, change in [("alp", replace), ("gone", Withdrawal), ("emptied", emptied)]:
        with closing(Station(tmp_path_factory.mktemp(site))) as station:
            for version in (rows, map(change, rows)):
                station.put(*version)
                station.drain(influxdb=target, site=site)
    return lambda query, site="": influxd.query(filled(query, site), target["database"])


@pytest.mark.parametrize("query", QUERIES, ids=range(len(QUERIES)))
def test_a_query_gives_data_and_none_that_was_taken_back(ask, query):
    (point,) = ask(query, "alp")
    assert all(value not in (None, "") for value in point.values()), point
    assert not ask(query, "gone")
    assert 'FROM "alerts"' in query or not ask(query, "emptied")


def test_the_sites_can_be_chosen(ask):
    (chooser,) = (v for v in DASHBOARD["templating"]["list"] if v["name"] == "site")
    assert {one["value"] for one in ask(chooser["query"])} == {"alp", "gone", "emptied"}
