"""Whatever repairs do, whoever hears only news knows whether an alarm stands."""

from contextlib import closing
from types import SimpleNamespace

from hypothesis import given, settings
from hypothesis import strategies as st

from streamseis.publish.outbox import Outbox
from streamseis.rows import Withdrawal
from streamseis.settings.publishing import MqttSettings
from tests.publish.station import Station, alert

HISTORY = st.lists(st.sampled_from([0, 20, 40, 100, 200, 230]), unique=True).map(sorted)


@settings(max_examples=30)
@given(
    st.lists(HISTORY, min_size=2, max_size=4), st.sampled_from([1, 100]), st.randoms()
)
def test_the_last_news_is_the_present_state(tmp_path_factory, histories, limit, random):
    folder, sink = tmp_path_factory.mktemp("store"), SimpleNamespace(retains=True)
    with (
        closing(Station(folder)) as station,
        closing(Outbox(folder, "mqtt", MqttSettings(), sink)) as outbox,
    ):
        old, believed = [], None
        for minutes in histories:
            new = [
                alert(m, ("raised", "cleared")[n % 2]) for n, m in enumerate(minutes)
            ]
            times = {row.time for row in new}
            changes = [Withdrawal(row) for row in old if row.time not in times] + new
            station.put(*random.sample(changes, len(changes)))
            old = new
            while batch := outbox.next(limit, alerts_only=True):
                for item in batch.items:
                    believed = believed if item.revised else item.values["state"]
                outbox.delivered(batch, 0)
            assert (believed == "raised") == bool(len(minutes) % 2)
