"""Rows as MQTT topics and JSON payloads."""

import hashlib
import json

from streamseis.publish.names import escaped, key_text
from streamseis.publish.sink import Item
from streamseis.publish.told import ALERTS

_OURS = ("revised", "withdrawn")
_LONGEST_LEVEL = 200


def level(value: object) -> str:
    """A value as one topic level, which no other value shares.

    >>> level("XX.A..HHZ"), level("a/#"), level(""), level("-")
    ('XX.A..HHZ', 'a%2F%23', '-', '%2D')
    """
    text = escaped(key_text(value), "/+#")
    if len(text) > _LONGEST_LEVEL:
        digest = hashlib.sha256(text.encode()).hexdigest()
        return f"{text[: _LONGEST_LEVEL - 20]}%~{digest[:18]}"
    return {"": "-", "-": "%2D"}.get(text, text)


def message(root: str, item: Item) -> tuple[str, str]:
    """The topic of a row's series under a root, and the row as JSON."""
    values = item.plain(_OURS)
    names = (f"{name}_" if name in _OURS else name for name in item.schema.key[1:])
    branch = item.schema.name
    if branch == ALERTS and item.revised:
        # Whoever pages on each message under `alerts` must hear only news.
        branch = "alert_corrections"
    topic = "/".join([root, branch, *(level(values[n]) for n in names)])
    values |= {"revised": item.revised, "withdrawn": item.withdrawn}
    return topic, json.dumps(values, allow_nan=False, separators=(",", ":"))
