"""Numbers as spreadsheets of different countries write them."""

import math
import re
from collections.abc import Iterable

_BLANKS = str.maketrans("\u2212\u2013\u00a0\u202f\u2009\u2019'", "--     ")
_PLAIN = re.compile(r"[+-]?(?:\d+([.,])?\d*|([.,])\d+)(?:e[+-]?\d+)?", re.ASCII)
_GROUPED = re.compile(r"[+-]?[1-9]\d{0,2}([., ])\d{3}(?:\1\d{3})*(?:(?!\1)([.,])\d*)?")
_EITHER = re.compile(r"[+-]?[1-9]\d{0,2}([.,])\d{3}")
_INFINITE = re.compile(r"\+?(inf|infinity|infinite|∞)")


class NumberStyle:
    """How one file writes numbers, learnt from all of them.

    `1,500` may be 1.5 or 1500. It is read only where the file shows which.

    >>> NumberStyle(["1,500", "0,25"], ";").read("1,500")
    1.5
    >>> NumberStyle(["1,500", "0.25"], ",").read("1,500")
    1500.0
    """

    def __init__(self, cells: Iterable[str], separator: str) -> None:
        self._decimal: set[str] = set()
        self._grouping: set[str] = set()
        for cell in cells:
            cell = cell.translate(_BLANKS).lower()
            if _EITHER.fullmatch(cell):
                continue
            if found := _PLAIN.fullmatch(cell):
                self._decimal.update(filter(None, found.groups()))
            elif found := _GROUPED.fullmatch(cell):
                self._grouping.add(found[1])
                self._decimal.update(found[2] or "")
        if separator == "," and self._decimal == {"."}:
            self._grouping.add(",")
        # Files with semicolons come from countries where a point may group thousands.
        if not self._decimal and "." not in self._grouping and separator != ";":
            self._decimal.add(".")

    def read(self, cell: str) -> float:
        """The number in a cell; `ValueError` gives the cause and the remedy."""
        text = cell.translate(_BLANKS).lower()
        if found := _EITHER.fullmatch(text):
            mark = found[1]
            decimal = mark in self._decimal
            if decimal != (mark in self._grouping):
                return float(text.replace(mark, "." if decimal else ""))
            raise ValueError(
                f"{cell!r} may be {float(text.replace(',', '.')):g} or "
                f"{text.replace(mark, '')}, and the other numbers do not show which; "
                "save the file with decimal points, commas between the columns and no "
                "thousands separators"
            )
        if _PLAIN.fullmatch(text):
            return float(text.replace(",", "."))
        if found := _GROUPED.fullmatch(text):
            return float(text.replace(found[1], "").replace(",", "."))
        if _INFINITE.fullmatch(text):
            return math.inf
        raise ValueError(
            f"{cell[:40]!r} is no number; write it like -12.5, with no unit"
        )
