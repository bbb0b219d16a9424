"""`streamseis import`."""

from contextlib import closing

import numpy as np
import pytest

from streamseis.cli.commands.import_series import import_series
from streamseis.errors import InputError
from streamseis.segment import Segment
from streamseis.store.database import FILE_NAME
from streamseis.store.reader import Reader
from streamseis.store.series import read_series
from streamseis.store.writer import Writer
from streamseis.times import DAY, HOUR, format_time, parse_time
from tests.drive import drive

T0 = parse_time("2024-08-01")


@pytest.fixture
def site(tmp_path):
    """Imports a text, and gives the series that the store then has by a name."""
    outcome = drive("", [Segment("XX.A..HHZ", T0, 10.0, np.arange(100))])

    def add(name, text, read=None, **options):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8")
        import_series(outcome.store, name, tmp_path / "in.csv", **options)
        with Reader(outcome.store) as reader:
            return read_series(reader, read or name)

    add.store = outcome.store
    return add


def hourly(hours):
    return "time,temp\n" + "".join(
        f"{format_time(T0 + h * HOUR)},{6 * np.sin(2 * np.pi * h / 24)}\n"
        for h in hours
    )


def test_degree_days_need_whole_days_which_may_come_in_two_files(site):
    first = site("air_temperature", hourly(range(30)), "air_temperature_pdd")
    assert first == pytest.approx({T0: 6 / np.pi}, rel=0.01)
    both = site("air_temperature", hourly(range(30, 48)), "air_temperature_pdd")
    assert both == pytest.approx({T0: 6 / np.pi, T0 + DAY: 6 / np.pi}, rel=0.01)


def test_a_logger_file_is_read_beside_a_writer(site, capsys):
    text = (
        "Zeit;Station;Speed (cm/d);Battery\n01.08.2024 02:00;E1;2,5;12,1\n"
        "01.08.2024 03:00;E1;-9999;12,1\n01.08.2024 04:00;E1;;12,0\n"
    )
    options = {"column": "Speed (cm/d)", "time_column": "Zeit", "scale": 0.01}
    with closing(Writer(site.store / FILE_NAME)):
        assert site("radar_velocity", text, utc_offset=2, **options) == {T0: 0.025}
    assert "2 rows had no value" in capsys.readouterr().err


def test_importing_again_adds_overwrites_or_replaces(site):
    site("depth", "date,cm\n2024-08-01,1\n2024-08-02,2\n")
    again = "date,cm\n2024-08-02,3\n"
    assert site("depth", again) == {T0: 1, T0 + DAY: 3}
    assert site("depth", again, replace=True) == {T0 + DAY: 3}


@pytest.mark.parametrize(
    ("name", "text", "words"),
    [
        ("air_temperature", "time,t\nTS,Deg F\n2024-08-01,34\n", "Fahrenheit"),
        ("depth", "time,a,b\n2024-08-01,1,2\n", "--column, one of a, b"),
        ("depth", "time,a\n2024-08-01,1\n2024-08-01,2\n", "line 3.*line 2"),
        ("depth", "time,a\n2024-08-01,1\n2024-08-02,x\n", "line 3"),
        ("depth", "time\n2024-08-01\n", "no column of numbers"),
        ("air_temperature", "time,t\n2024-08-01,274.2\n", "line 2.*Celsius"),
        ("air_temperature", "time,Temp (F)\n2024-08-01,34\n", "Fahrenheit"),
        ("a b", "time,a\n2024-08-01,1\n", "cannot name"),
    ],
)
def test_a_bad_file_is_refused_whole(site, name, text, words):
    with pytest.raises(InputError, match=words):
        site(name, text)
    with Reader(site.store) as reader:
        assert reader.count("series") == 0
