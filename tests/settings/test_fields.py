import pytest

from streamseis.config import parse_config
from streamseis.errors import ConfigError


@pytest.mark.parametrize(
    ("table", "key"), [("correlation", "clip_rms"), ("stalta", "min_channels")]
)
def test_true_is_not_taken_for_one(tmp_path, table, key):
    with pytest.raises(ConfigError, match=f"{table}.{key} = .*give a number"):
        parse_config(f"[{table}]\n{key} = true", tmp_path / "site.toml")


def test_a_path_in_nobodys_home_is_one_that_cannot_be_read(tmp_path):
    with pytest.raises(ValueError, match=r"~stations/a\.csv: cannot be read"):
        parse_config('[site]\nstations = "~stations/a.csv"', tmp_path / "site.toml")


def test_true_may_still_stand_for_a_default(tmp_path):
    config = parse_config("[correlation]\n[dvv]\nwiener = true", tmp_path / "site.toml")
    assert config.sections["dvv"].wiener == (10, 10)
