"""Within one sensor, the strong peak at zero lag must not hold dv/v near zero."""

import numpy as np
import pytest

from streamseis.config import parse_config
from streamseis.config.building import plan_stages
from tests.stages.noise.medium import within_sensor


@pytest.mark.parametrize(
    ("whiten_hz", "trouble"),
    [
        pytest.param([10, 14], {}, id="narrow whitening"),
        pytest.param([10, 14], {"method": "cross_spectrum"}, id="by cross-spectrum"),
        pytest.param([5, 17], {"stormy": True}, id="a storm"),
        pytest.param([0.2, 30], {"hum": 3}, id="a generator"),
        pytest.param([0.2, 30], {"hum": 0.07}, id="a faint one"),
        pytest.param(
            [5, 17], {"hum": 3, "keys": "normalisation = 'one_bit'"}, id="with one bit"
        ),
    ],
)
def test_a_weak_coda_gives_the_planted_change(whiten_hz, trouble):
    autos, crosses = within_sensor(whiten_hz, range(2), **trouble)
    for rows, tolerance in (autos, 0.2), (crosses, 0.06):
        assert [row["quality"] for row in rows] == ["ok"] * 6
        misses = np.array([row["dvv_percent"] - 1 for row in rows])
        assert abs(misses.mean()) < tolerance
        assert (np.abs(misses) < [3 * row["error_percent"] for row in rows]).all()


@pytest.mark.parametrize(
    ("keys", "versioned"),
    [
        ("auto = true", True),
        ('pairs = [["XX.A", "XX.A"]]', True),
        ('pairs = [["*", "*"]]\ncross_components = true', False),
    ],
)
def test_only_sites_with_autocorrelations_depend_on_their_version(
    tmp_path, keys, versioned
):
    planned = plan_stages(parse_config(f"[correlation]\n{keys}", tmp_path / "c.toml"))
    (stage,) = (one.stage for one in planned if one.section == "correlation")
    assert (stage.identity() is not None) == versioned
