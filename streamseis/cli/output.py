"""Data go to standard output, and all else to standard error."""

import math
import sys
from collections.abc import Iterable


def say(message: str) -> None:
    """Tell the user something, apart from the data on standard output."""
    print(message, file=sys.stderr, flush=True)


def line(values: Iterable[object]) -> str:
    """One CSV row; a float gets seven digits, and NaN is an empty cell."""
    return ",".join(
        ("" if math.isnan(v) else f"{v + 0.0:.7g}") if isinstance(v, float) else str(v)
        for v in values
    )
