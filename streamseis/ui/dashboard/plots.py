"""Series drawn with characters. None is a gap, and stays blank."""

from collections.abc import Sequence
from itertools import pairwise

Series = Sequence[float | None]

_BARS = {True: "▁▂▃▄▅▆▇█", False: "_.-=+*#@"}
#: The bit of each dot in a Braille character, by column and then by row from the top.
_DOTS = ((1, 2, 4, 64), (8, 16, 32, 128))


def limits(*series: Series, least: float = 0.0) -> tuple[float, float]:
    """The lowest and highest value, at least so far apart."""
    known = [value for values in series for value in values if value is not None]
    low, high = min(known, default=0.0), max(known, default=0.0)
    spare = max(least - (high - low), 0) / 2
    return low - spare, high + spare


def _level(value: float, scale: tuple[float, float], count: int) -> int:
    share = (value - scale[0]) / (scale[1] - scale[0]) if scale[1] > scale[0] else 0.0
    return min(max(int(share * count), 0), count - 1)


def bars(
    values: Series, scale: tuple[float, float], height: int, unicode: bool
) -> list[str]:
    """One column for each value.

    >>> bars([0, 4, None, 8], (0, 8), 1, True)
    ['▁▅ █']
    """
    levels = [-1 if v is None else _level(v, scale, 8 * height) for v in values]
    return [
        "".join(
            _BARS[unicode][min(level - 8 * row, 7)] if level >= 8 * row else " "
            for level in levels
        )
        for row in reversed(range(height))
    ]


def curve(
    values: Series, scale: tuple[float, float], height: int, unicode: bool
) -> list[str]:
    """A line through the values, one column each; in a single row, bars.

    >>> curve([0, 1, 2, 3, None, 5], (0, 6), 2, False)
    ["   _ '", "_-'   "]
    """
    if height == 1:
        return bars(values, scale, 1, unicode)
    fine = 4 if unicode else 3
    count = fine * height
    rows = [None if v is None else count - 1 - _level(v, scale, count) for v in values]
    cells = [[0] * len(values) for _ in range(height)]
    for column, (before, row) in enumerate(pairwise([None, *rows])):
        if row is None:
            continue
        if not unicode:
            cells[row // 3][column] = ord("'-_"[row % 3])
            continue
        low, high = sorted((row if before is None else before, row))
        for side, dot in [(1, row), *((0, one) for one in range(low, high + 1))]:
            cells[dot // 4][column] |= 0x2800 | _DOTS[side][dot % 4]
    return ["".join(chr(cell or 32) for cell in line) for line in cells]
