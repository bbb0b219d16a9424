"""What stages are shown of awkward records."""

import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st

from streamseis.engine.gridding import put_on_grid
from streamseis.engine.ring import Ring
from streamseis.engine.streams import Stream, index_at
from streamseis.segment import Segment
from streamseis.times import EARLIEST, LATEST, SECOND
from tests.drive import drive
from tests.engine.toys import T0, Recorder, cut, noise

A = "XX.A..HHZ"


def ground(seconds):
    return 1000 * np.sin(2 * np.pi * 7.3 * seconds) + 50_000


def record(start_s, count, rate, channel=A):
    samples = ground(start_s + np.arange(count) / rate)
    return Segment(channel, T0 + round(start_s * SECOND), rate, samples)


def shown(segments, stream=None, step_ns=2 * SECOND):
    recorder = Recorder(stream, step_ns)
    recorder.notices = drive("", segments, extra=[recorder]).notices
    return recorder


@pytest.mark.fault(1)
def test_rate_slightly_off_nominal_is_one_stream_that_does_not_slip():
    segments, start_s = [], 0.0
    for number in range(900):
        rate = 99.9999 if number % 2 else 100.0
        segments.append(record(start_s, 400, rate))
        start_s += 400 / rate
    times, values = shown(segments).trace(A)
    assert len(times) == 360_000
    # A slip of 1.8 ms would be an error of 82 counts.
    assert np.abs(values - ground(times))[10:-10].max() < 3


def test_one_long_trace_at_an_odd_rate_is_resampled():
    times, values = shown([record(0, 60_000, 100.04)]).trace(A)
    assert np.allclose(np.diff(times), 0.01)
    assert np.abs(values - ground(times))[10:-10].max() < 3


@pytest.mark.fault(2)
def test_records_each_a_microsecond_late_leave_no_gap_at_midnight():
    segments = [record(-100 + n * 0.030001, 3, 100.0) for n in range(6000)]
    times, values = shown(segments).trace(A)
    assert np.allclose(np.diff(times), 0.01)
    assert times[0] < 0 < times[-1]
    assert np.abs(values - ground(times))[10:-10].max() < 3


@pytest.mark.fault(3)
def test_restart_off_the_grid_is_interpolated_not_rounded():
    times, values = shown([record(0, 1000, 100.0), record(15.002, 1000, 100.0)]).trace(
        A
    )
    inner = (times < 9.9) | ((times > 15.1) & (times < 24.9))
    assert len(times) == 2000
    assert np.abs(values - ground(times))[inner].max() < 3


@pytest.mark.fault(4)
def test_mixed_rates_are_all_resampled_and_a_slow_one_is_named():
    rates = {
        "XX.A..HHZ": 100.0,
        "XX.B..BHZ": 50.0,
        "XX.C..BHZ": 40.0,
        "XX.D..MHZ": 10.0,
    }
    segments = [record(0, int(30 * rate), rate, name) for name, rate in rates.items()]
    recorder = shown(segments, Stream(rate_hz=25, top_hz=10, setting="toy.band_hz"))
    for channel in list(rates)[:3]:
        times, values = recorder.trace(channel)
        assert len(times) > 700
        assert np.abs(values - ground(times)).max() < 1
    (notice,) = recorder.notices
    assert "XX.D..MHZ" in notice and "toy.band_hz" in notice


def test_a_channel_that_changes_its_rate_stays_one_trace():
    segments = [record(0, 1000, 100.0), record(10.5, 2000, 200.0)]
    recorder = shown(segments, Stream(rate_hz=50), 30 * SECOND)
    times, values = recorder.trace(A)
    assert [traces.channels for traces in recorder.shown] == [(A,)]
    assert times[0] < 1 and times[-1] > 20
    assert np.abs(values - ground(times)).max() < 1


@pytest.mark.fault(5)
def test_steps_that_are_not_whole_samples_show_each_sample_once():
    times, values = shown([record(0.005, 500, 100.0)], step_ns=25_000_000).trace(A)
    assert len(times) == 500 and np.allclose(np.diff(times), 0.01)
    assert np.abs(values - ground(times))[10:-10].max() < 3


@pytest.mark.fault(9)
def test_disorder_and_duplicates_change_nothing():
    one, two, three, four, five = cut(noise(A, 0.0031, 50), 500)
    muddled = shown([one, two, four, three, three, five, four]).trace(A)
    np.testing.assert_array_equal(muddled, shown([noise(A, 0.0031, 50)]).trace(A))


def test_records_that_contradict_each_other_are_a_gap():
    times, _ = shown([noise(A, 0, 20), noise(A, 19, 20, seed=1)]).trace(A)
    assert ((times >= 19) & (times < 20)).sum() <= 2
    assert (times < 19).sum() == (times >= 20).sum() == 950


@pytest.mark.fault(18)
def test_zero_filled_hole_is_a_gap_and_a_spike_is_mended():
    segment = record(0.004, 6000, 100.0)
    segment.samples[2000:3000] = 0
    segment.samples[4000] = 1e8
    times, values = shown([segment]).trace(A)
    assert len(times) == 5000
    assert np.abs(values - ground(times)).max() < 200
    (health,) = drive("", [segment]).rows("health")
    assert (health["flat_fraction"], health["spikes"]) == (1000 / 6000, 1)


def test_infinite_samples_are_gaps():
    segment = record(0, 1000, 100.0)
    segment.samples[[100, 200, 300]] = np.inf, np.nan, 1e300
    assert len(shown([segment]).trace(A)[0]) == 997


@given(
    size=st.integers(1, 700),
    offset_us=st.integers(0, 19_999),
    split=st.integers(1, 1099),
    order=st.randoms(use_true_random=False),
)
def test_grid_is_the_same_for_any_records_and_any_spans(size, offset_us, split, order):
    whole = [noise(A, offset_us / 1e6, 8), noise(A, 9.0071, 12, seed=1)]
    whole[0].samples[100:140] = 7
    whole[1].samples[300] = 10**7
    records = [one for segment in whole for one in cut(segment, size)]
    records += order.choices(cut(whole[1], 77), k=3)
    order.shuffle(records)
    first = index_at(T0, 50.0)

    def grid(segments, start, end):
        span, limits = (first + start, first + end), (EARLIEST, LATEST)
        arrays = put_on_grid(segments, 50.0, span, ["clean"], limits).arrays
        return arrays.get("clean", np.full(end - start, np.nan))

    parts = np.concatenate([grid(records, 0, split), grid(records, split, 1100)])
    np.testing.assert_array_equal(parts, grid(whole, 0, 1100))


@given(
    st.integers(1, 40),
    st.lists(
        st.tuples(st.integers(1, 60), st.integers(0, 80), st.booleans()), max_size=20
    ),
)
def test_ring_holds_what_it_was_told_to_keep(capacity, writes):
    ring, truth, keep_from = Ring(100, capacity), np.full(100, np.nan, np.float32), 0
    for count, kept, gap in writes:
        values = np.arange(count, dtype=np.float32) + len(truth)
        truth = np.append(truth, values * np.nan if gap else values)
        keep_from = max(keep_from, len(truth) - kept)
        ring.extend(len(truth), None if gap else values, keep_from)
        expected = np.append(truth[keep_from:], [np.nan] * 3)
        np.testing.assert_array_equal(ring.read(keep_from, len(truth) + 3), expected)
    assert ring.nbytes <= 4 * 100


def test_ring_refuses_to_give_overwritten_samples():
    ring = Ring(0, 4)
    ring.extend(10, np.ones(10, np.float32), 8)
    with pytest.raises(IndexError):
        ring.read(2, 8)
