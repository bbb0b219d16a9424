import pytest

from streamseis.config.building import plan_stages
from streamseis.errors import ConfigError
from tests.drive import make_config


@pytest.mark.parametrize(
    ("correlation", "dvv", "words"),
    [
        ("", 'coda = ["1s", "3s"]', r"dvv.coda = \['1s', '3s'\].*max_lag, 2s"),
        (
            "",
            'coda = ["1.9s", "2s"]\nbands_hz = [5, 25]',
            "dvv.coda.*raise correlation",
        ),
        ("", 'coda = ["0.2s", "0.25s"]', "dvv.coda.*0.125 s at least"),
        ("", "bands_hz = [[25, 35]]", "dvv.bands_hz.*outside correlation.whiten_hz"),
        ("", "bands_hz = [[10, 14], [10, 14]]", "dvv.bands_hz.*different bands"),
        ("", "bands_hz = []", "dvv.bands_hz.*1 to 100"),
        ("", 'stack = "90min"', "dvv.stack = '90min'.*multiple of correlation.window"),
        ("", 'stack = "1000d"', "dvv.stack.*2000 whole windows"),
        ("", 'reference = "rolling"', 'dvv.reference.*{ rolling = "7d" }'),
        ("", "reference = 7", "dvv.reference = 7: give two times"),
        ("", "reference = 2019-01-01", "dvv.reference.*give two times"),
        ("", "reference = [2019-02-01, 2019-01-01]", "dvv.reference.*below the second"),
        ("", 'reference = { roling = "7d" }', "dvv.reference.roling.*rolling"),
        (
            "",
            "reference = [2019-01-01T00:00:00Z, 2019-01-01T00:10:00Z]",
            "dvv.reference.*holds no window of 1h",
        ),
        ("", 'max_clock_shift = "1.8s"', "dvv.max_clock_shift.*leaves 1.5 s"),
        ("", "wiener = [0, 10]", "dvv.wiener"),
        ("", "wiener_components = 5", "dvv.wiener_components.*add wiener"),
        ('max_lag = "120s"', 'coda = ["5s", "100s"]', "dvv.max_percent.*largest grid"),
        ("rate_hz = 25", "", "correlation.whiten_hz.*end by 11.25 Hz"),
        ('window = "5s"', "", "correlation.window = '5s'.*10 s at least"),
        ('segment = "5s"', "", "correlation.segment = '5s'"),
        ('window = "30d"', "", "correlation.window.*set dvv.stack"),
        ('max_lag = "1ms"', "", "correlation.max_lag.*from 0.04"),
        ("pairs = []", "", "correlation.pairs.*nothing is left"),
        ('pairs = ["XX.A", "XX.B"]', "", "correlation.pairs.*two names"),
        ('pairs = [["XX.A.HHZ", "XX.B"]]', "", "correlation.pairs.*four parts"),
        ('normalisation = "onebit"', "", "correlation.normalisation.*one_bit"),
    ],
)
def test_errors_name_the_file_the_key_and_the_remedy(correlation, dvv, words):
    with pytest.raises(ConfigError, match=f"test.toml: {words}"):
        plan_stages(make_config(f"[correlation]\n{correlation}\n[dvv]\n{dvv}"))


def test_each_form_of_reference_is_another_recipe():
    forms = ['"7d"', '{ rolling = "7d" }', "[2019-01-01, 2019-01-08]", '"8d"']
    prints = {
        one.fingerprint
        for form in forms
        for one in plan_stages(
            make_config(f"[dvv]\nreference = {form}\nwiener = false")
        )
        if one.section == "dvv"
    }
    assert len(prints) == len(forms)
