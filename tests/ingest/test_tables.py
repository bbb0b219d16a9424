import math

import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from streamseis.errors import InputError
from streamseis.ingest import text as text_module
from streamseis.ingest.tables import read_table
from streamseis.ingest.text import read_text
from streamseis.times import parse_time

LAYERS = {"thickness_m": "number", "vp_m_s": "number", "rock": "text?"}
CLEAN = "thickness_m,vp_m_s,rock\n0.25,1500,Névé\ninf,3900.5,NA\n"


@pytest.fixture
def table(tmp_path):
    def read(text, columns=LAYERS, encoding="utf-8", **options):
        (tmp_path / "t.csv").write_bytes(text.encode(encoding))
        return read_table(
            tmp_path / "t.csv", columns, infinite=["thickness_m"], **options
        )

    return read


ROWS = [
    {"thickness_m": 0.25, "vp_m_s": 1500, "rock": "Névé"},
    {"thickness_m": math.inf, "vp_m_s": 3900.5, "rock": "NA"},
]


@pytest.mark.parametrize("ending", ["\n", "\r\n", "\r"])
@pytest.mark.parametrize(
    "encoding", ["utf-8-sig", "utf-16", "utf-16-le", "utf-16-be", "utf-32", "cp1252"]
)
def test_encodings_and_line_endings(table, encoding, ending):
    assert table(CLEAN.replace("\n", ending), encoding=encoding).rows == ROWS


@pytest.mark.parametrize(
    "text",
    [
        CLEAN.replace(",", ";").replace(".", ","),
        CLEAN.replace(",", "\t").replace(".", ","),
        CLEAN.replace(",", "   "),
        "#" + CLEAN.replace(",", " | "),
        'Model, 2019\n,,\n\n# 3" drill\n' + CLEAN.replace("\ninf", '\n,,\n# a "b\ninf'),
        "sep=;\nRock;Vp (m/s);THICKNESS [m];\nNévé;1.500;0,25;\nNA;3.900,5;Inf;\n",
        'thickness_m,vp_m_s,rock\n0.25,"1,500",Névé\ninf,"3,900.5",NA',
        'thickness_m,vp_m_s,rock\n"0,25",1 500,Névé\ninf,3\'900.5,NA',
        'thickness_m,vp_m_s,rock,note\nm,m/s\n2.5e-1,1500,Névé,"a,\nb"\ninf,3900.5,NA\n',
    ],
)
def test_other_ways_of_saving_give_the_same_rows(table, text):
    assert table(text).rows == ROWS


@pytest.mark.parametrize(
    ("text", "message"),
    [
        ("thickness_m;vp_m_s\n2;1,500\n", r"line 2, column vp_m_s: .*1\.5 or 1500"),
        ("thickness_m;vp_m_s\n2,5;1.500\n", r"1\.5 or 1500"),
        ("thickness_m,vp_m_s\n\n2,5,1500\n", "line 3: 3 values stand under 2"),
        ("thickness_m,Vp (km/s)\n2,1.5\n", "line 1: there is no column vp_m_s"),
        ("thickness_m,vp_m_s\nm,km/s\n2,1.5\n", "line 2, column thickness_m"),
        ("thickness_m,vp_m_s\n2,\n", "line 2, column vp_m_s: there is no value"),
        ("thickness_m,vp_m_s\n2,inf\n", "not finite"),
        ("thickness_m,vp_m_s\n2,1_0\n", "no number"),
        ('thickness_m,vp_m_s,rock\n1,2,"ice\n3,4,till\n', "line 2: a quote"),
        ("thickness_m,vp_m_s,VP_M_S\n1,2,3\n", "more than one column"),
        ("thickness_m,vp_m_s\n", "no row"),
        ("1,2\n", "no header"),
        ("PK\x03\x04", "spreadsheet"),
        ("abc\0def", "no text"),
    ],
)
def test_what_is_wrong_or_ambiguous_is_named(table, text, message):
    with pytest.raises(InputError, match=rf"t\.csv.*{message}"):
        table(text)


@pytest.mark.parametrize(
    "cell",
    [
        "2019-02-03T18:30:00Z",
        "2019-02-03 19:30+01:00",
        "2019-02-03T15:00:00.000-0330",
        "2019/2/3 18:30 UTC",
        "201902031830",
        "20190203T183000Z",
        "03.02.2019 18:30",
        "3-Feb-2019 6:30 PM",
        "February 3, 2019 6:30:00 pm",
    ],
)
def test_date_spellings(table, cell):
    found = table(f"Date/Time;t\n{cell};1\n", {"time": "time"})
    assert found.column("time") == [parse_time("2019-02-03T18:30:00Z")]


@pytest.mark.parametrize(
    ("cells", "expected"),
    [
        ("03/02/2019 13/02/2019", "2019-02-03"),
        ("03/02/2019 03/13/2019", "2019-03-02"),
        ("2019-02-02T24:00", "2019-02-03"),
        ("2/2/2019_12:00AM", "2019-02-02"),
    ],
)
def test_the_column_shows_whether_days_come_first(table, cells, expected):
    found = table("\n".join(["time", *cells.split()]), {"time": "time"})
    assert found.rows[0]["time"] == parse_time(expected)


@pytest.mark.parametrize(
    ("cells", "message"),
    [
        ("03/02/2019;\n04/02/2019", "day or the month first"),
        ("13/02/2019;\n02/13/2019", "some have the day first"),
        ("19-02-03", "two-digit year"),
        ("43499.75", "bare number"),
        ("2019-02-03 18:30 CET", "offset"),
        ("2019-02-30", "no calendar"),
        ("0019-02-03", "outside"),
    ],
)
def test_a_date_is_never_guessed(table, cells, message):
    with pytest.raises(InputError, match=f"line 2, column time: .*{message}"):
        table(f"time;t\n{cells};\n", {"time": "time"})


@pytest.mark.parametrize(
    "text",
    [
        "Date,2019-05-01\nDate,Time,Air (°C),Remarks\n2019-02-03,6:00,-3.5,iced\n"
        "2019-02-03,7:00,NAN,\n",
        '"TOA5","Mast"\n"TIMESTAMP","Air_C"\n"TS","Deg C"\n"","Avg"\n'
        '"2019-02-03 06:00:00",-3.5\n"2019-02-03 07:00:00","NAN"\n',
    ],
)
def test_logger_files_give_their_numeric_columns(table, text):
    assert table(text, {"time": "time"}, others="number?").rows == [
        {"time": parse_time("2019-02-03T06:00"), "air_c": -3.5},
        {"time": parse_time("2019-02-03T07:00"), "air_c": None},
    ]


def test_text_survives_a_stray_byte_and_warns_of_another_script(tmp_path, caplog):
    path = tmp_path / "site.toml"
    path.write_bytes("Zürich ".encode() + b"\xb0C")
    assert read_text(path) == "Zürich °C" and not caplog.text
    path.write_bytes(b"a\n" + "ледник".encode("cp1251"))
    read_text(path)
    assert "site.toml, line 2" in caplog.text and "UTF-8" in caplog.text


def test_a_missing_or_huge_file_is_refused(tmp_path, monkeypatch):
    with pytest.raises(InputError, match="absent: cannot be read"):
        read_text(tmp_path / "absent")
    monkeypatch.setattr(text_module, "LARGEST_MB", 1)
    (tmp_path / "big").write_bytes(b"1" * (10**6 + 1))
    with pytest.raises(InputError, match="1 MB at most"):
        read_text(tmp_path / "big")


PIECES = [*',;\t" \n#.-:/e01', "time", "x", "2019-02-03", "12:00", "999", "²", "٣"]


@settings(max_examples=300)
@given(st.sampled_from(["", "time,x\n", "x time\n"]), st.lists(st.sampled_from(PIECES)))
def test_any_text_gives_rows_or_names_the_file(tmp_path_factory, header, pieces):
    path = tmp_path_factory.getbasetemp() / "any.csv"
    path.write_text(header + "".join(pieces), encoding="utf-8")
    try:
        found = read_table(path, {"time": "time?", "x": "number?"}, others="number?")
    except InputError as error:
        assert str(error).startswith(str(path))
    else:
        assert all(x is None or math.isfinite(x) for x in found.column("x"))


@pytest.mark.parametrize("cell", ["#DIV/0!", "#WERT!", "#NAME?"])
def test_a_failed_formula_in_the_first_column_is_no_comment(table, cell):
    with pytest.raises(InputError, match="line 2, column thickness_m"):
        table(CLEAN.replace("0.25", cell))
