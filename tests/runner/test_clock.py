"""How far the daemon lets the engine go. Times are in seconds here."""

import pytest

from streamseis.runner.daemon.clock import DataClock, Now
from streamseis.times import EARLIEST, SECOND

YEAR = 365 * 86_400
START = 55 * YEAR


class Site:
    """A clock with max_wait of 120 s, and a computer whose calendar may be off."""

    def __init__(self, calendar_off=0, reaches=None):
        reaches = {name: (START + t) * SECOND for name, t in (reaches or {}).items()}
        self.clock = DataClock(120 * SECOND, reaches)
        self.off, self.now, self.at_ns = calendar_off, 0, EARLIEST

    def moment(self):
        wall_ns = round((START + self.now + self.off) * SECOND)
        return Now(wall_ns, round(self.now * SECOND))

    def hear(self, channel, start, length=4):
        start_ns = (START + start) * SECOND
        self.clock.hear(channel, start_ns, start_ns + length * SECOND, self.moment())

    def reached(self):
        self.at_ns = self.clock.target_ns(self.at_ns, self.moment())
        return self.at_ns / SECOND - START

    def live(self, seconds, **delays):
        """Each channel sends four-second records in real time, with its delay."""
        for _ in range(seconds // 4):
            self.now += 4
            for channel, delay in delays.items():
                self.hear(channel, self.now - 4 - delay)
            self.reached()
            self.now += 3
            self.reached()
            self.now -= 3


@pytest.fixture(params=[0, 15 * YEAR, -3 * 86_400], ids=["right", "ahead", "behind"])
def site(request):
    site = Site(calendar_off=request.param)
    site.live(40, A=0, B=0)
    assert site.reached() == 40
    return site


def test_a_channel_within_max_wait_holds_the_clock(site):
    site.live(100, A=0)
    assert site.reached() == 40
    site.live(40, A=0)
    assert site.reached() == 180


@pytest.mark.fault(15)
def test_a_station_that_is_always_late_is_not_waited_for():
    site = Site()
    site.live(60, A=0, B=0, C=600)
    assert site.reached() == 60


@pytest.mark.fault(7)
@pytest.mark.parametrize("off", [45 * YEAR, 11 * YEAR, 2 * 86_400, -20 * YEAR])
def test_a_few_mistimed_records_move_nothing(site, off):
    site.live(20, A=0, B=-off)
    assert site.reached() == 40
    site.live(20, A=0, B=0)
    assert site.reached() == 80


def test_a_station_that_stays_years_ahead_does_not_take_the_clock_along(site):
    site.live(2000, A=0, B=-11 * YEAR)
    assert site.reached() == 2040


def test_a_station_an_hour_fast_does_not_make_the_others_late():
    site = Site()
    site.live(400, Fast=-3600, A=0, B=0)
    assert site.reached() == 400


def test_all_stations_jumping_into_the_future_are_not_followed():
    site = Site()
    site.live(40, A=0, B=0)
    site.live(2000, A=-YEAR, B=-YEAR)
    assert site.reached() == 40


@pytest.mark.parametrize(("outage", "proof"), [(3600, 12), (9 * 86_400, 612)])
def test_the_clock_follows_a_real_gap(site, outage, proof):
    site.now += outage
    site.live(proof if site.off else 12, A=0, B=0)
    assert site.reached() == site.now


def test_a_backlog_is_waited_for_while_it_flows():
    site = Site(calendar_off=86_400, reaches={"A": 0, "B": 0})
    for second in range(60):
        site.now = second
        site.hear("A", second * 1000, 1000)
        if second >= 20:  # its server answers later
            site.hear("B", (second - 20) * 100, 100)
        assert site.reached() <= max(second - 19, 0) * 100
    assert site.reached() == 4000
    site.now += 11
    assert site.reached() == 60_000
