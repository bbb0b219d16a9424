"""Curves show flags as flags and gaps as gaps, thinned or not."""

from collections import Counter

import numpy as np
from hypothesis import given
from hypothesis import strategies as st
from matplotlib.figure import Figure

from streamseis.times import DAY
from streamseis.ui.figures.curves import pin_flagged
from streamseis.ui.report.curve import Curve, runs_of_times


def curve_of(days, values, good):
    rows = np.zeros(len(days), [("time", "i8"), ("value", "f8")])
    rows["time"], rows["value"] = np.multiply(days, DAY), values
    good = np.array(good, bool)
    runs = runs_of_times(rows["time"], good)
    return Curve({}, rows, "value", good, runs, len(rows), Counter(), False)


def drawn(curve):
    axes = Figure().add_subplot()
    curve.draw(axes, label="good")
    pin_flagged(axes)
    return axes, {line.get_label(): line.get_xydata() for line in axes.lines}


def test_no_line_touches_a_flagged_value_or_crosses_a_gap():
    days, values = [0, 1, 2, 3, 4, 8, 9, 10], [1, 2, 1.5, 2, 1, 2, 1, 50]
    axes, lines = drawn(curve_of(days, values, [1, 1, 0, 1, 1, 1, 1, 0]))
    np.testing.assert_equal(lines["good"][:, 0], [0, 1, np.nan, 3, 4, np.nan, 8, 9])
    assert lines["flagged"].tolist() == [[2, 1.5], [10, 50]]
    assert axes.get_ylim()[1] < 3
    assert lines["flagged, off scale"].tolist() == [[10, axes.get_ylim()[1]]]


def test_values_that_are_all_flagged_set_the_scale():
    axes, lines = drawn(curve_of([0, 1], [40, 50], [0, 0]))
    assert not len(lines["good"])
    assert axes.get_ylim()[0] < 40 and axes.get_ylim()[1] > 50


@given(st.integers(0, 999), st.integers(10, 200), st.booleans())
def test_thinning_keeps_extremes_and_joins_nothing_new(seed, most, evenly):
    rng = np.random.default_rng(seed)
    days = np.flatnonzero(rng.random(600) > 0.03)
    whole = curve_of(days, rng.normal(size=len(days)), rng.random(len(days)) > 0.03)
    thin = whole.thinned(most, evenly)
    assert len(thin.rows) <= most
    assert {*thin.rows.tolist()} <= {*whole.rows.tolist()}
    for pick in (np.min, np.max, lambda values: values[-1]):
        assert pick(thin["value"][thin.good]) == pick(whole["value"][whole.good])
    usable = {*days[whole.good].tolist()}
    kept = (thin["time"] // DAY)[thin.good]
    joined = np.diff(thin.runs[thin.good]) == 0
    for first, last in zip(kept[:-1][joined], kept[1:][joined], strict=True):
        assert usable >= {*range(first, last + 1)}
