"""Channel names from codes that nobody has vouched for."""

import re
from collections.abc import Sequence

_UNSAFE = re.compile(r"[^A-Za-z0-9_-]")
_LONGEST_CODE = 16


def safe_code(code: str) -> str:
    """A code in capitals that is harmless in a path, a topic, SQL and a terminal."""
    return _UNSAFE.sub("_", code.strip(" \0")[:_LONGEST_CODE]).upper()


def channel_name(network: str, station: str, location: str, channel: str) -> str:
    """`NET.STA.LOC.CHA`, with `--` as the empty location.

    >>> channel_name("xx", "../A ", "--", "HHZ")
    'XX.___A..HHZ'
    """
    codes = [safe_code(code) for code in (network, station, location, channel)]
    if codes[2] == "--":
        codes[2] = ""
    return ".".join(codes)


def channel_code(parts: Sequence[str]) -> str:
    """The channel code of an FDSN identifier's band, source and subsource.

    >>> channel_code(["H", "H", "Z"]), channel_code(["G", "HH", "Z"])
    ('HHZ', 'G_HH_Z')
    """
    return ("" if all(len(part) <= 1 for part in parts) else "_").join(parts)
