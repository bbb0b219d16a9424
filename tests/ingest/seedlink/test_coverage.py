from hypothesis import given
from hypothesis import strategies as st

from streamseis.ingest.records import Header
from streamseis.ingest.seedlink.coverage import MOST_HOLES, Coverage
from streamseis.ingest.seedlink.position import Position
from streamseis.times import SECOND, parse_time


def second(number, shift_ns=0):
    start_ns = number * SECOND + shift_ns
    return Header("XX.A..HHZ", start_ns, start_ns + SECOND, 100, 100, 512, True)


def missing(coverage):
    return [
        number
        for hole in coverage.holes
        for number in range(hole.start_ns // SECOND, hole.end_ns // SECOND)
    ]


@given(st.lists(st.integers(0, 40), min_size=1))
def test_the_holes_are_what_has_not_come(numbers):
    coverage = Coverage(0)
    for number in numbers:
        coverage.add(second(number))
    assert missing(coverage) == sorted(set(range(max(numbers))) - set(numbers))


def test_unsteady_stamps_make_no_holes_but_a_lost_record_does():
    coverage = Coverage(0)
    for number in [*range(50), *range(51, 100)]:
        header = second(number, -12_000_000 * (number % 2))
        coverage.add(header)
        coverage.follows(header)
    assert [hole.start_ns // SECOND for hole in coverage.holes] == [49]


def test_of_too_many_holes_the_long_ones_stay():
    coverage = Coverage(0)
    for number in range(100, 100 + 4 * MOST_HOLES, 2):
        coverage.add(second(number))
    assert len(coverage.holes) == MOST_HOLES
    assert missing(coverage)[:100] == list(range(100))


def test_holes_are_still_seen_after_a_first_record_from_the_future():
    position = Position({"*.*.*.*": None})
    position.advance(second(parse_time("2070-01-01") // SECOND), 0)
    for number in [*range(20), 21]:
        position.advance(second(number), number)
    assert missing(position.channels["XX.A..HHZ"]) == [20]
