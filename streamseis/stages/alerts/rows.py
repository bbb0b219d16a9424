"""The `alerts` table."""

from dataclasses import dataclass
from typing import Literal

from streamseis.rows import Row, Time

Severity = Literal["info", "warning", "critical"]


@dataclass(frozen=True, kw_only=True)
class Alert(Row, table="alerts", key=("rule", "series")):
    """A rule's change of state for one series, at the time the rule could know."""

    rule: str
    #: The key columns of the judged rows, as in `family=F0003`; may be empty.
    series: str = ""
    state: Literal["raised", "cleared"]
    #: The level, change or ratio that was compared with the limit.
    value: float | None = None
    #: The time of the row that was judged.
    value_time: Time | None = None
    severity: Severity = "warning"
    message: str = ""
