"""Short forms of numbers, times and states, for a terminal."""

from streamseis.store.reader import Values
from streamseis.times import DAY, SECOND, roughly, to_datetime
from streamseis.ui.condition import Condition


def moment(time_ns: int, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return to_datetime(time_ns).strftime(pattern)


def seconds(span_s: float | None) -> str:
    """
    >>> seconds(0.42), seconds(7200), seconds(5e8), seconds(None)
    ('0.42 s', '2 h', '16 yr', '-')
    """
    if span_s is None:
        return "-"
    years = span_s * SECOND / (365.25 * DAY)
    return (
        f"{years:.0f} yr" if abs(years) >= 2 else roughly(round(span_s * 100) * 10**7)
    )


def number(value: float | None, sign: str = "") -> str:
    """Three digits, in few columns.

    >>> number(0.01234), number(12345), number(-2.5, "+"), number(999.9), number(None)
    ('0.0123', '12.3k', '-2.5', '1k', '-')
    """
    if value is None:
        return "-"
    value = float(f"{value:.3g}")
    for size, prefix in ((1e9, "G"), (1e6, "M"), (1e3, "k")):
        if abs(value) >= size:
            return f"{value / size:{sign}.3g}{prefix}"
    return f"{value:{sign}.3g}"


def band(low_hz: float, high_hz: float) -> str:
    """
    >>> band(0.15625, 100)
    '0.16-100 Hz'
    """
    return "-".join(f"{float(f'{hz:.2g}'):g}" for hz in (low_hz, high_hz)) + " Hz"


def verdict(condition: Condition) -> str:
    if condition.stale:
        return "STALE"
    if any(alert["severity"] != "info" for alert in condition.alerts):
        return "ALERT"
    return "OK" if condition.well else "UNWELL"


def activity(condition: Condition) -> str:
    """Such as `live` or `replay 40%`."""
    progress = condition.progress
    if condition.mode is None:
        return "starting"
    if condition.state != "running":
        return f"{'daemon' if condition.mode == 'live' else 'replay'} {condition.state}"
    if condition.mode == "live":
        return "live"
    done_ns = progress["clock_ns"] - progress["start_ns"]
    return f"replay {done_ns / (progress['end_ns'] - progress['start_ns']):.0%}"


def reach(condition: Condition, now_ns: int) -> str:
    """How far the results go."""
    if condition.clock_ns is None or not condition.channels:
        return "no data yet"
    words = f"data to {moment(condition.clock_ns)} UTC"
    if condition.mode == "live":
        words += f" ({seconds(max(now_ns - condition.clock_ns, 0) // SECOND)} ago)"
    return words


def waiting_for(stage: Values, condition: Condition) -> str:
    """What a stage waits for, and for how much more data."""
    waiting, clock_ns = stage["waiting"], condition.clock_ns
    if not condition.channels:
        return f"{stage['name']} waits for the first data"
    due = ""
    if waiting["until_ns"] and clock_ns and waiting["until_ns"] > clock_ns:
        due = f" {roughly(waiting['until_ns'] - clock_ns)} more"
    return f"{stage['name']} waits{due}: {waiting['reason']}"
