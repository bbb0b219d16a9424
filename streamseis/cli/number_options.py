"""Options that hold several numbers."""

import math

from streamseis.errors import InputError


def numbers(flag: str, text: str, example: str) -> list[float]:
    """Finite numbers, separated by commas."""
    try:
        values = [float(part) for part in text.strip("[]() ").split(",")]
    except ValueError:
        values = [math.nan]
    if not all(map(math.isfinite, values)):
        raise InputError(f"{flag} {text!r} cannot be read; write it like {example}")
    return values


def pair(flag: str, text: str, example: str) -> tuple[float, float]:
    values = numbers(flag, text, example)
    if len(values) != 2:
        raise InputError(f"{flag} takes two numbers; write it like {example}")
    return values[0], values[1]


def interval(
    flag: str, text: str, example: str, within: tuple[float, float]
) -> tuple[float, float]:
    """Two rising numbers within limits."""
    low, high = pair(flag, text, example)
    if not within[0] <= low < high <= within[1]:
        raise InputError(
            f"{flag} {text}: give two rising numbers from {within[0]:g} to "
            f"{within[1]:g}, like {example}"
        )
    return low, high
