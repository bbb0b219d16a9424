"""Text for messages."""

from collections.abc import Collection


def some(names: Collection[str], most: int = 6) -> str:
    """The first few names in order, and how many are left.

    >>> some({"C", "A", "B"}, 2)
    'A, B and 1 more'
    """
    shown = sorted(names)[:most]
    more = f" and {len(names) - len(shown)} more" if len(names) > len(shown) else ""
    return ", ".join(shown) + more


def printable(text: object) -> str:
    """Text from a record or a server must not reach a terminal as control codes.

    >>> printable("a\\x1b[2J\\nb")
    'a?[2J?b'
    """
    return "".join(one if one.isprintable() else "?" for one in str(text))
