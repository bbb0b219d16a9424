"""The lines that a benchmark prints."""

import sys


def against(value, at_least=None, at_most=None) -> str:
    """How a figure stands to its target, if it has one."""
    if at_least:
        return f"  target {at_least:g}: {'met' if value >= at_least else 'MISSED'}"
    if at_most:
        return f"  limit {at_most:g}: {'met' if value <= at_most else 'MISSED'}"
    return ""


def cost(what: str, cpu_s: float) -> None:
    print(f"  {what:50} {cpu_s:8.3f} s")


def ratio(what: str, over_s: float, under_s: float, **target: float) -> None:
    value = over_s / under_s
    print(
        f"  {what:50} {over_s:8.3f} s / {under_s:7.3f} s = {value:6.2f}x"
        + against(value, **target)
    )


def check(what: str, value: float, low: float, high: float) -> None:
    """End the benchmark unless a value lies in a range."""
    if not low <= value <= high:
        sys.exit(f"  WRONG: {what} is {value:.4g}, outside {low:g} to {high:g}")
    print(f"  checked: {what} is {value:.4g}, within {low:g} to {high:g}")
