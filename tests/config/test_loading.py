"""A mistake in a configuration is told with its file, key, value and remedy."""

from pathlib import Path

import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseis.config import load_config, parse_config
from streamseis.config.building import plan_stages
from streamseis.config.loading import GENERAL
from streamseis.config.plugins import stage_module
from streamseis.config.presets import PRESETS, preset_text
from streamseis.errors import ConfigError, InputError
from streamseis.stages import MODULES, REPEATED


def planned(text):
    return plan_stages(parse_config(text, Path("site.toml")))


@pytest.mark.parametrize(
    ("text", "words"),
    [
        ("[correlation]\nmax_lags = '2s'", "correlation.max_lags = '2s'|mean max_lag?"),
        ("[corelation]", "[corelation]|mean correlation?"),
        ("[correlation]\nwindow = 3600", 'correlation.window = 3600|"3600s"'),
        ("[correlation]\nwindow = '1m'", "correlation.window = '1m'|min"),
        ("[correlation]\nwhiten_hz = [30, 1]", "whiten_hz = [30, 1]|[low, high]"),
        ("[correlation]\nwhiten_hz = [1]", "whiten_hz = [1]|[low, high]"),
        ("[correlation]\nwhiten_hz = [1, nan]", "correlation.whiten_hz|finite"),
        ("[dvv]\ncoda = ['1s', '5s']", "dvv.coda|5s|max_lag"),
        ("[site]\nchannels = ['HHZ']", "site.channels|NET.STA.LOC.CHA"),
        ("[site]\nstations = 'no.csv'", "site.stations|no.csv"),
        ("[site]\ntimezone = 'Alps'", "site.timezone = 'Alps'|Europe/Zurich"),
        ("name = 'x'", "name = 'x'|before any table"),
        ("[site]\nname = x", "line 2|quotes"),
        ("[site]\nname =\xa0'x'", "line 2|special space"),
        ("```toml\n[site]\n```", "line 1|copied example"),
        ("[site]\n[site]", "once only"),
        ("['line 99']\n['line 99']", "line 2|once only"),
        ("[alerts]\nabove = 1", "[[alerts]]"),
        ("[[site]]", "one table"),
    ],
)
def test_a_mistake_is_explained(text, words):
    with pytest.raises(ConfigError) as caught:
        planned(text)
    message = str(caught.value)
    assert message.startswith("site.toml: ")
    assert [word for word in words.split("|") if word not in message] == []


def test_all_mistakes_are_told_at_once():
    with pytest.raises(ConfigError) as caught:
        planned("[site]\nnam = 'a'\n[correlation]\nwindow = 1\nmax_lag = 2")
    assert len(str(caught.value).splitlines()) == 3


def test_paths_are_relative_to_the_file(tmp_path):
    (tmp_path / "s.csv").write_text("network,station,x_m,y_m\nXX,A,1,2\n")
    (tmp_path / "site.toml").write_text("[site]\nstations = 's.csv'")
    assert load_config(tmp_path / "site.toml").site.stations["XX.A"].y_m == 2


@pytest.mark.parametrize("name", PRESETS)
def test_presets_are_valid(name, tmp_path):
    (tmp_path / "stations.csv").write_text(
        "network,station,x_m,y_m\nXX,A,0,0\nXX,B,30,0\nXX,C,0,30\n"
    )
    config = parse_config(preset_text(name), tmp_path / "site.toml")
    assert len(plan_stages(config)) > 4


def model_of(table):
    return GENERAL.get(table) or stage_module(table).Settings


@pytest.mark.parametrize("table", [*GENERAL, *MODULES])
def test_every_key_is_described(table):
    fields = model_of(table).model_fields
    assert [name for name, field in fields.items() if not field.description] == []


ODD_VALUES = (
    *("0", "-1", "1", "1e300", "1e-300", "9223372036854775807", "inf", "true", "''"),
    *("'0s'", "'1us'", "'36000d'", "'x'", "[]", "[0, 0]", "[1e-6, 1e6]", "[[1]]"),
    *("['0s', '36000d']", "[['1us', '36000d']]", "[1e-6, 2e-6]", "{}", "[{}]"),
    *("0001-01-01T00:00:00Z", "[1970-01-01, 2100-01-01]", "12:00:00"),
)


@pytest.mark.parametrize("table", [*GENERAL, *MODULES])
def test_any_value_of_any_key_is_taken_or_refused_in_words(table):
    head = f"[[{table}]]" if table in REPEATED else f"[{table}]"
    crashes = []
    for key in model_of(table).model_fields:
        for value in ODD_VALUES:
            try:
                planned(f"{head}\n{key} = {value}")
            except InputError:
                pass
            except Exception as error:
                crashes.append(f"{key} = {value}: {error!r}")
    assert crashes == []


@given(st.text("[]=\"'\n.,{}# sitednamv1", max_size=40))
def test_any_text_is_taken_or_refused_in_words(text):
    try:
        assert planned(text)
    except ConfigError as error:
        assert str(error).startswith("site.toml: ")
