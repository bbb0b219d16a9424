import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.geodetics.base import calc_vincenty_inverse

from streamseis.methods.geodesy import to_degrees, to_local


@pytest.mark.parametrize("origin", [(46.3, 7.3), (-78.1, -84.0), (0.01, 120.0)])
@pytest.mark.parametrize("offset", [(0.05, 0.03), (-0.001, 0.002), (0.02, -0.06)])
def test_distance_and_azimuth_agree_with_vincenty(origin, offset):
    point = np.add(origin, offset)
    distance_m, azimuth_deg, _ = calc_vincenty_inverse(*origin, *point)
    east, north = to_local(*point, origin)
    assert np.hypot(east, north) == pytest.approx(distance_m, abs=0.01)
    assert np.degrees(np.arctan2(east, north)) % 360 == pytest.approx(
        azimuth_deg, abs=1e-4
    )


METRES = st.floats(-5e5, 5e5)


@given(st.floats(-90, 90), st.floats(-180, 180), METRES, METRES)
def test_the_inverse_is_exact_everywhere(latitude, longitude, east, north):
    origin, points = (latitude, longitude), np.array([[east, 0], [north, 1]])
    back = to_local(*to_degrees(*points, origin), origin)
    np.testing.assert_allclose(back, points, rtol=0, atol=1e-6)
