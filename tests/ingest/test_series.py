"""Which times and values are taken from a logger's table."""

import pytest

from streamseis.errors import InputError
from streamseis.ingest.series import read_series_file
from streamseis.times import parse_time

SIX = parse_time("2019-02-03T06:00")
BOTH = "time,time_utc,value\n2019-02-03 07:00,2019-02-03 06:00,1\n"


@pytest.fixture
def series(tmp_path):
    def read(text, **options):
        (tmp_path / "in.csv").write_text(text, encoding="utf-8")
        return read_series_file(tmp_path / "in.csv", "depth", **options)

    return read


@pytest.mark.parametrize(
    ("text", "title"),
    [
        (BOTH, "time_utc"),
        ("time,UTC,value\n2019-02-03 06:00,2019-02-03 05:00,1\n", "time"),
        ("date,Measured at,value\n2019-02-09,2019-02-03 06:00,1\n", "Measured at"),
        ("Date,Time,Timestamp,value\n2019-02-03,7:00,2019-02-03 6:00,1\n", "timestamp"),
        ("Date,Time,Time UTC,value\n2019-02-03,07:00,06:00,1\n", "Time UTC"),
        ("Datum,Time,value\n03.02.2019,06:00,1\n", "Datum"),
        ("Date,Zeit,value\n03.02.2019,06:00,1\n", "Zeit"),
    ],
)
def test_the_time_column_that_is_asked_for_is_the_one_used(series, caplog, text, title):
    assert series(text, time_column=title).values == {SIX: 1}
    assert not caplog.text


def test_the_time_column_is_never_guessed(series):
    with pytest.raises(InputError, match="more than one column could be time"):
        series(BOTH)
    with pytest.raises(InputError, match="no column tiem among 'time'"):
        series(BOTH, time_column="tiem")


@pytest.mark.parametrize(("title", "cell"), [("Time (local)", "7:00"), ("Hour", "7")])
def test_a_time_of_day_that_goes_unused_is_named(series, caplog, title, cell):
    found = series(f"Date,{title},value\n2019-02-03,{cell},1\n")
    assert found.values == {parse_time("2019-02-03"): 1}
    assert f"{title!r} is not used" in caplog.text


def test_a_campbell_file_gives_its_values_and_their_unit(series):
    text = (
        '"TOA5","Mast"\n"TIMESTAMP","RECORD","AirT_Avg"\n"TS","RN","Deg C"\n'
        '"","","Avg"\n"2019-02-03 06:00:00",1,-3.5\n"2019-02-03 07:00:00",2,"NAN"\n'
        '"2019-02-03 08:00:00",3,-7999\n'
    )
    found = series(text, column="AirT_Avg")
    assert found.values == {SIX: -3.5}
    assert (found.column, found.empty) == ("airt_avg_deg_c", 2)


def test_other_columns_show_the_decimal_mark(series):
    assert series("time;a;value\n2019-02-03 06:00;0,25;1,500\n").values == {SIX: 1.5}
    with pytest.raises(InputError, match=r"1\.5 or 1500"):
        series("time\ta\tvalue\n2019-02-03\t0,25\t1.500\n")
