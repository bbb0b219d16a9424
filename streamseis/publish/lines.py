"""Rows as InfluxDB line protocol."""

from influxdb_client import Point

from streamseis.publish.names import escaped, key_text
from streamseis.publish.sink import Item

_OURS = ("site", "withdrawn", "empty")
_ONE_LINE = str.maketrans({"\n": r"\n", "\r": r"\r"})


def line(site: str, item: Item) -> str:
    """One point, whose tags and time no other row of the site shares.

    InfluxDB cannot unset a field. `empty` names the columns that have no value, so
    that what an earlier version of the row left there can be told from a result.
    """
    values = item.plain(_OURS)
    del values["time"]
    point = Point(item.schema.name).time(item.values["time"])
    point.tag("site", escaped(site, "\\"))
    for name in item.schema.key[1:]:
        name = f"{name}_" if name in _OURS else name
        point.tag(name, escaped(key_text(values.pop(name)), "\\"))
    values["empty"] = ",".join(name for name in values if values[name] is None)
    values["withdrawn"] = item.withdrawn
    for name, value in values.items():
        point.field(
            escaped(name, '\\"'),
            value.translate(_ONE_LINE) if isinstance(value, str) else value,
        )
    return point.to_line_protocol()
