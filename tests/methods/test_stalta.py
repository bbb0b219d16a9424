import numpy as np
import pytest
from hypothesis import given
from hypothesis import strategies as st
from obspy.signal.trigger import classic_sta_lta, recursive_sta_lta, trigger_onset

from streamseis.errors import InputError
from streamseis.methods.coincidence import switchings
from streamseis.methods.stalta import RunningRatios, sta_lta

BOTH = pytest.mark.parametrize("recursive", [False, True])


def bursts(count=30_000, seed=0):
    rng = np.random.default_rng(seed)
    samples = rng.standard_normal(count)
    for start in range(count // 6, count, count // 6):
        samples[start : start + 150] *= rng.uniform(3, 300)
    return samples


@pytest.mark.parametrize("short, long", [(100, 2500), (40, 400), (2, 9), (50, 9000)])
def test_classic_equals_obspy(short, long):
    samples = bursts()
    ratio = sta_lta(samples, short, long)
    assert np.isnan(ratio[: long - 1]).all()
    wanted = classic_sta_lta(samples, short, long)
    np.testing.assert_allclose(ratio[long - 1 :], wanted[long - 1 :], 1e-6, 1e-8)


@pytest.mark.parametrize("short, long", [(25, 500), (40, 400), (2, 9)])
def test_recursive_equals_obspy_but_for_its_high_start(short, long):
    samples = bursts()
    samples[0] = 0  # which ObsPy skips
    ratio = sta_lta(samples, short, long, recursive=True)
    wanted = recursive_sta_lta(samples, short, long)
    np.testing.assert_allclose(ratio[25 * long :], wanted[25 * long :], 1e-9)
    count = np.arange(1, len(samples) + 1)
    wanted *= (1 - (1 - 1 / long) ** count) / (1 - (1 - 1 / short) ** count)
    np.testing.assert_allclose(ratio[long:], wanted[long:], 1e-9)


@BOTH
def test_steady_power_reads_one_from_the_first_value_on(recursive):
    ratio = sta_lta(np.resize([7.0, -7.0], 3000), 10, 500, recursive=recursive)
    np.testing.assert_allclose(ratio[499:], 1)


@BOTH
@given(
    cuts=st.sets(st.integers(1, 599), max_size=12),
    gaps=st.sets(st.integers(0, 599), max_size=3),
)
def test_blocks_do_not_matter_and_a_gap_is_a_new_start(recursive, cuts, gaps):
    samples, pairs = np.stack((bursts(600), bursts(600, 1))), [(5, 90), (3, 20)]
    samples[0, sorted(gaps)] = np.nan
    running = RunningRatios.fresh(2, pairs, recursive)
    parts = [running.feed(part, pairs) for part in np.split(samples, sorted(cuts), 1)]
    for ratios, pair in zip(np.concatenate(parts, axis=2), pairs, strict=True):
        wanted = np.full(600, np.nan)
        edges = [-1, *sorted(gaps), 600]
        for run in map(slice, np.add(edges[:-1], 1), edges[1:]):
            wanted[run] = sta_lta(samples[0, run], *pair, recursive=recursive)
        other = sta_lta(samples[1], *pair, recursive=recursive)
        np.testing.assert_allclose(ratios, [wanted, other], 1e-6, 1e-8)


@BOTH
def test_channels_come_and_go_without_touching_the_others(recursive):
    samples, pairs = np.stack([bursts(600, seed) for seed in range(3)]), [(5, 90)]
    running = RunningRatios.fresh(2, pairs, recursive)
    running.feed(samples[:2, :300], pairs)
    running.select([1, -1])
    kept, new = running.feed(samples[1:, 300:], pairs)[0]
    np.testing.assert_allclose(
        kept, sta_lta(samples[1], 5, 90, recursive=recursive)[300:]
    )
    np.testing.assert_allclose(
        new, sta_lta(samples[2, 300:], 5, 90, recursive=recursive)
    )


@given(
    short=st.integers(2, 80),
    more=st.integers(1, 300),
    width=st.sampled_from([36, 100, 101, 240]),
    seed=st.integers(0, 99),
)
def test_a_coarse_ratio_is_no_lower_than_the_true_one(short, more, width, seed):
    samples, pairs = bursts(2400, seed)[None], [(short, short + more)]
    exact, coarse = (RunningRatios.fresh(1, pairs, False) for _ in range(2))
    for first in range(0, 2400 - width, width):
        block = samples[:, first : first + width]
        wanted, found = exact.feed(block, pairs), coarse.feed(block, pairs, least=4)
        if found.shape == wanted.shape:
            np.testing.assert_array_equal(found, wanted)
        else:
            highest = wanted.reshape(*found.shape, -1).max(axis=3)
            assert (highest <= found * (1 + 1e-6)).all() and found.max() < 4


def test_quiet_blocks_are_judged_coarsely_and_loud_ones_exactly():
    pairs = [(100, 2500), (40, 400)]
    running = RunningRatios.fresh(1, pairs, False)
    blocks = np.split(bursts()[None, :10_000], 10, axis=1)
    widths = [running.feed(block, pairs, least=5).shape[2] for block in blocks]
    assert widths[4:8] == [100, 1000, 100, 100]


def test_a_huge_burst_leaves_no_rounding_error_behind():
    samples = np.random.default_rng(0).standard_normal(40_000)
    wanted = sta_lta(samples, 40, 400)
    samples[1000:1500] *= 1e9
    np.testing.assert_allclose(sta_lta(samples, 40, 400)[9000:], wanted[9000:], 1e-9)


def test_switchings_are_obspys():
    ratio = np.nan_to_num(sta_lta(bursts(), 10, 200))
    spans = [(on, off - 1) for _, on, off in switchings(ratio[None], 3, 1.2)]
    assert len(spans) > 5
    assert spans == [tuple(span) for span in trigger_onset(ratio, 3, 1.2)]


@pytest.mark.parametrize("short, long", [(1, 10), (10, 10)])
def test_impossible_windows_are_refused(short, long):
    with pytest.raises(InputError, match="two samples"):
        sta_lta(np.ones(100), short, long)
