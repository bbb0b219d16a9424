import pytest

from streamseis.config import parse_config
from streamseis.errors import ConfigError
from streamseis.settings.seedlink import SeedLinkSettings, parse_address


@pytest.mark.parametrize(
    ("text", "meant"),
    [
        ("logger", ("logger", 18000, False)),
        (" 10.0.0.2:18001 ", ("10.0.0.2", 18001, False)),
        ("example.org:18500", ("example.org", 18500, True)),
        ("tcp://example.org:18500", ("example.org", 18500, False)),
        ("TLS://[::1]", ("::1", 18500, True)),
    ],
)
def test_addresses_read_back_as_they_print(text, meant):
    assert parse_address(text) == meant
    assert parse_address(str(parse_address(text))) == meant


@pytest.mark.parametrize(
    ("values", "words"),
    [
        ({"servers": ["a:70000"]}, "no server address"),
        ({"servers": ["http://a"]}, "no server address"),
        ({"servers": ["a" * 500 + " b"]}, "no server address"),
        ({"servers": []}, "at least 1"),
        ({"username": "me"}, "password_env"),
        ({"token_env": "T", "protocol": 3}, "version 4"),
        ({"token_env": "T", "servers": ["a", "b"]}, "may see the credentials"),
        (
            {"token_env": "T", "servers": "a", "login_servers": "b"},
            "also be in servers",
        ),
    ],
)
def test_refusals(values, words):
    with pytest.raises(ValueError, match=words):
        SeedLinkSettings(**values)


@pytest.mark.parametrize(
    ("line", "words"),
    [
        ('password = "hunter2"', "seedlink.password: secrets stay out"),
        ('token = "hunter2"', "use token_env or token_file"),
        ('servers = ["a", "me:hunter2@b"]', "seedlink.servers: must hold no name"),
    ],
)
def test_a_secret_in_the_file_is_refused_unseen(tmp_path, line, words):
    with pytest.raises(ConfigError, match=words) as caught:
        parse_config(f"[seedlink]\n{line}", tmp_path / "site.toml")
    assert "hunter2" not in str(caught.value)


def test_a_server_named_twice_is_used_once():
    assert len(SeedLinkSettings(servers=["a", "A:18000"]).addresses()) == 1
