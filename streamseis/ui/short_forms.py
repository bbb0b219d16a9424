"""Times, numbers and bands as people read them, on the dashboard and in the report."""

from collections.abc import Mapping

from streamseis.times import DAY, SECOND, roughly, to_datetime


def moment(time_ns: int, pattern: str = "%Y-%m-%d %H:%M:%S") -> str:
    return to_datetime(time_ns).strftime(pattern)


def minute(time_ns: int, year: bool = True) -> str:
    """
    >>> minute(DAY), minute(DAY, year=False)
    ('1970-01-02 00:00', 'Jan 02 00:00')
    """
    return moment(time_ns, "%Y-%m-%d %H:%M" if year else "%b %d %H:%M")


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


def band_label(low_hz: float, high_hz: float) -> str:
    """Three digits, or two below 1 Hz.

    >>> band_label(0.15625, 125), band_label(12.5, 1000)
    ('0.16-125 Hz', '12.5-1000 Hz')
    """
    edges = (float(f"{hz:.{2 if hz < 1 else 3}g}") for hz in (low_hz, high_hz))
    return "-".join(f"{hz:g}" for hz in edges) + " Hz"


def percent(value: float, error: float, places: int) -> str:
    """A change with its error, which no line break parts.

    >>> percent(-0.004, 0.21, 2).split()
    ['+0.00', '±', '0.21', '%']
    """
    return f"{value:+z.{places}f} ± {error:.{places}f} %".replace(" ", "\xa0")


def counted(count: int, one: str, many: str = "") -> str:
    """
    >>> counted(1, "pair"), counted(1200, "family", "families")
    ('1 pair', '1,200 families')
    """
    return f"{count:,} {one if count == 1 else many or one + 's'}"


def tallied(counts: Mapping[str, int]) -> str:
    return ", ".join(f"{count:,} {name}" for name, count in sorted(counts.items()))
