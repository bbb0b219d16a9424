from hypothesis import given
from hypothesis import strategies as st

from streamseis.methods.coincidence import Coincidence, Pulse, Rule

RULE = Rule(voters=3, stations=2, hold_ns=40, longest_ns=1000)


def triggers(pulses, step=10**6, rule=RULE):
    """Pulses are (voter, on, off); the voter's first letter is its station."""
    counter, spans, lasting = Coincidence(), [], []
    for start in range(0, 3000, step):
        new = [(v, on, off) for v, on, off in pulses if start <= on < start + step]
        made = [Pulse(voter, voter[0], 0, on) for voter, on, _ in new]
        lasting += zip(made, (off for *_, off in new), strict=True)
        for pulse, off in lasting:
            pulse.off_ns = off if off < start + step else None
        spans += counter.advance(made, start + step, rule)
    assert counter == Coincidence()
    return [(s.start_ns, s.end_ns, " ".join(sorted(s.voters)), s.ended) for s in spans]


def test_it_takes_enough_voters_of_enough_stations():
    one_station = [("a1", 100, 150), ("a2", 101, 150), ("a3", 102, 160)]
    assert triggers(one_station) == []
    assert triggers([("a1", 100, 150), ("a1", 110, 150), ("b1", 120, 150)]) == []
    assert triggers([*one_station, ("b1", 120, 170)]) == [
        (100, 170, "a1 a2 a3 b1", True)
    ]


def test_a_pulse_votes_for_the_moveout_after_its_end():
    assert triggers([("a", 100, 105), ("b", 120, 125), ("c", 145, 150)]) != []
    assert triggers([("a", 100, 105), ("b", 120, 125), ("c", 146, 150)]) == []


def test_a_second_phase_joins_and_a_later_event_does_not():
    def event(on):
        return [(voter, on, on + 10) for voter in "abc"]

    found = triggers(event(100) + event(140) + event(200))
    assert [span[:2] for span in found] == [(100, 150), (200, 210)]


def test_a_stuck_channel_neither_dates_nor_joins_events():
    pulses = [("z", 10, 900)] + [(v, on, on + 20) for on in (300, 600) for v in "abc"]
    found = triggers(pulses)
    assert [(span[0], span[2]) for span in found] == [(300, "a b c"), (600, "a b c")]


def test_a_trigger_that_lasts_is_closed_once():
    assert triggers([(v, 100, 2500) for v in "abc"]) == [(100, 1100, "a b c", False)]


@given(
    st.lists(
        st.tuples(st.sampled_from("abcde"), st.integers(0, 600), st.integers(1, 200)),
        min_size=5,
        max_size=30,
    ),
    st.integers(5, 300),
)
def test_the_step_does_not_matter(pulses, step):
    pulses = [(voter, on, on + length) for voter, on, length in pulses]
    rule = RULE._replace(longest_ns=250)
    assert triggers(pulses, step, rule) == triggers(pulses, rule=rule)
