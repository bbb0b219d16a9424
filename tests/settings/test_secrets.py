import pytest

from streamseis.errors import SettingError
from streamseis.settings.secrets import read_secret


@pytest.mark.parametrize("encoding", ["utf-8", "utf-8-sig", "utf-16"])
def test_a_file_as_editors_save_it(tmp_path, encoding):
    (tmp_path / "secret").write_bytes("pässword\r\n".encode(encoding))
    secret = read_secret("x.password", None, tmp_path / "secret")
    assert secret.get_secret_value() == "pässword"
    assert "ssword" not in f"{secret} {secret!r}"


def test_a_variable_or_nothing(monkeypatch):
    monkeypatch.setenv("TOKEN", "abc")
    assert read_secret("x.token", "TOKEN", None).get_secret_value() == "abc"
    assert read_secret("x.token", None, None) is None


def test_a_secret_pasted_in_place_of_a_name_is_not_shown():
    with pytest.raises(SettingError, match=r"x\.token_env") as caught:
        read_secret("x.token", "hunter2", None)
    assert "hunter2" not in f"{caught.value} {caught.value!r}"


@pytest.mark.parametrize(
    "data", [b"", b"hunter2\nBYE", b"hunter2\xff", b"hunter2" * 9999], ids=len
)
def test_a_file_that_holds_no_secret(tmp_path, data):
    (tmp_path / "secret").write_bytes(data)
    with pytest.raises(SettingError, match=r"x\.token_file") as caught:
        read_secret("x.token", None, tmp_path / "secret")
    assert "hunter2" not in str(caught.value)


def test_both_sources_at_once(tmp_path):
    with pytest.raises(SettingError, match="keep one"):
        read_secret("x.token", "TOKEN", tmp_path / "secret")
