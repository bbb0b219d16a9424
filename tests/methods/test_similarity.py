import numpy as np
import pytest

from streamseis.methods.running_stack import MEMORY, RunningStack
from streamseis.methods.similarity import (
    Frame,
    Library,
    Probe,
    print_of,
    window_starts,
)
from streamseis.methods.subsample import cut_at
from tests.stages.families.planted import Source

FRAME = Frame(window=150, ahead=15, moveout=60, lag=50, band=(0.1, 0.4))
DELAYS_S = (0, 0.1, 0.2, 0.3, 0.4, 0.25)
ALL = np.ones(6, bool)


def sampled(source, first, count):
    """At 100 Hz, with the source's time at column `25 - first`."""
    times_s = (first - 25 + np.arange(count)) / 100
    return np.float32([source.wave(row, times_s) for row in range(6)])


def stored(source):
    waveforms = sampled(source, 0, FRAME.width)
    return print_of(waveforms, window_starts(waveforms, FRAME), FRAME)


def event(source, late=0.0, noise=1e-3):
    clean = sampled(source, -FRAME.margin - late, FRAME.event_width)
    return clean + np.float32(noise * np.random.default_rng(0).normal(size=clean.shape))


@pytest.mark.parametrize("late", [-41.7, -0.5, 0, 0.25, 13.37])
def test_the_lag_is_found_to_a_hundredth_of_a_sample(late):
    source = Source(1, DELAYS_S)
    found = Probe(event(source, late), FRAME).compare(stored(source), ALL, 4, 0.9)
    assert found.position - FRAME.margin == pytest.approx(late, abs=0.01)
    assert found.cc.min() > 0.99


def test_the_same_waveforms_with_other_moveouts_do_not_match():
    moved = Source(1, DELAYS_S[::-1])
    assert (
        Probe(event(moved), FRAME).compare(stored(Source(1, DELAYS_S)), ALL, 4, 0.7)
        is None
    )


def test_only_so_many_channels_need_to_agree():
    source = Source(1, DELAYS_S)
    waveforms = event(source, 3.3)
    waveforms[0], waveforms[1] = np.nan, 100 * event(Source(2))[1]
    probe = Probe(waveforms, FRAME)
    assert probe.compare(stored(source), ALL, 5, 0.9) is None
    found = probe.compare(stored(source), ALL, 4, 0.9)
    assert found.position - FRAME.margin == pytest.approx(3.3, abs=0.01)


@pytest.mark.parametrize("band_hz", [(12, 36), (36, 39)])
def test_the_quick_bound_is_never_below_a_match(band_hz):
    sources = [Source(seed, DELAYS_S, band_hz) for seed in range(3)]
    prints = [stored(source) for source in sources]
    for late in np.linspace(0, 1, 9):
        probe = Probe(event(sources[1], late), FRAME)
        most = probe.could_reach(prints, np.ones((3, 6), bool), 4)
        assert most[1] >= np.sort(probe.compare(prints[1], ALL, 4, 0.9).cc)[-4]
        assert max(most[0], most[2]) < 0.9


def test_the_ranking_puts_the_true_source_first():
    sources = [Source(seed, DELAYS_S) for seed in range(210)]
    library = Library(FRAME, 6)
    for slot, source in enumerate(sources):
        library.put(slot, stored(source))
    for slot, late in ((0, -49), (77, 0.5), (209, 49)):
        ranks = library.rank(Probe(event(sources[slot], late, 0.1), FRAME), 210)
        assert ranks.argmax() == slot
        assert ranks[slot] > 2 * np.delete(ranks, slot).max()


@pytest.mark.parametrize("cycles", [0.05, 0.25, 0.4])
def test_fractional_cuts_of_a_sinusoid(cycles):
    wave = np.float32(np.sin(2 * np.pi * cycles * np.arange(200)))[None]
    for position in 50 + np.linspace(0, 1, 11):
        exact = np.sin(2 * np.pi * cycles * (position + np.arange(100)))
        assert np.abs(cut_at(wave, position, 100)[0] - exact).max() < 2e-3


def test_a_young_stack_is_the_mean_of_its_scaled_members():
    rng = np.random.default_rng(0)
    members = np.float32(rng.normal(size=(MEMORY, 2, 50)))
    members /= np.sqrt((members**2).mean(axis=2, keepdims=True))
    stack = RunningStack.empty(50)
    for member in members:
        stack = stack.plus(("N", "Z"), member * np.float32(rng.lognormal(0, 3)))
    assert stack.mean == pytest.approx(members.mean(axis=0), abs=1e-5)


def test_a_stack_follows_its_members_and_ignores_scraps():
    old, new = np.float32([[1, -1, 1, -1]]), np.float32([[1, 1, -1, -1]])
    stack = RunningStack.empty(4)
    for member in [old] * 500 + [new] * 5 * MEMORY:
        stack = stack.plus(("Z",), member)
    stack = stack.plus(("Z",), np.float32([[np.nan, np.nan, np.nan, 9]]))
    assert stack.waveforms == pytest.approx(new, abs=0.02)
