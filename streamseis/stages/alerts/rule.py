"""One `[[alerts]]` table: its keys, the rows it selects and its limits."""

import math
import re
from collections.abc import Iterable, Mapping
from difflib import get_close_matches
from fnmatch import fnmatchcase
from typing import Annotated, Any, Self

from pydantic import AfterValidator, Field, model_validator

from streamseis.errors import SettingError
from streamseis.rows import Schema
from streamseis.settings.fields import Duration, Offset, Section
from streamseis.stages.alerts.rows import Severity

_NUMERIC = ("int", "float", "bool")


def _is_number(value: object) -> bool:
    return isinstance(value, int | float) and math.isfinite(value)


def _options(condition: Any) -> list[Any]:
    return list(condition) if isinstance(condition, list | tuple) else [condition]


def _conditions(where: dict[str, Any]) -> dict[str, Any]:
    for column, condition in where.items():
        if isinstance(condition, dict):
            sound = (
                bool(condition)
                and set(condition) <= {"above", "below"}
                and all(map(_is_number, condition.values()))
                and condition.get("above", -math.inf) < condition.get("below", math.inf)
            )
        else:
            options = _options(condition)
            sound = bool(options) and all(
                isinstance(option, str) or _is_number(option) for option in options
            )
        if not sound:
            raise ValueError(
                f"no value of {column} can meet this; write a number, a text, a list "
                "of these, or a range like { above = 0.5, below = 2 }"
            )
    return where


def meets(value: Any, condition: Any) -> bool:
    """Whether a column's value meets one condition of `where`.

    >>> meets("XX.A-XX.B", "XX.A*"), meets(10.0, [10, 14]), meets(0.4, {"above": 0.6})
    (True, True, False)
    """
    if value is None:
        return False
    if isinstance(condition, dict):
        low, high = condition.get("above", -math.inf), condition.get("below", math.inf)
        return bool(low < value < high)
    return any(
        fnmatchcase(str(value), option)
        if isinstance(option, str)
        else math.isclose(value, option, rel_tol=1e-6)
        for option in _options(condition)
    )


def _advice(name: str, known: Iterable[str]) -> str:
    names = sorted(known)
    nearest = get_close_matches(name, names, n=1, cutoff=0.5)
    guess = f"did you mean {nearest[0]}? " if nearest else ""
    return f"{guess}There are: {', '.join(names)}"


class Settings(Section):
    """A rule on one numeric column of a result table."""

    name: str = Field(
        "", description="Names the rule in its alerts; default: `<table>_<column>`."
    )
    table: str = Field("", description="The result table to watch.")
    column: str = Field("", description="The numeric column to judge.")
    where: Annotated[dict[str, Any], AfterValidator(_conditions)] = Field(
        default_factory=dict,
        description="Conditions on columns; other rows are ignored. Unless `quality` "
        "is named here, it must be `ok`.",
    )
    change_over: Duration | None = Field(
        None, description="Judge the value minus the one this much earlier."
    )
    ratio_to: Duration | None = Field(
        None, description="Judge the value over its median in this span before it."
    )
    min_baseline: float | None = Field(
        None, gt=0, description="With `ratio_to`: the least divisor."
    )
    above: float | None = Field(None, description="Raise above this.")
    below: float | None = Field(None, description="Raise below this.")
    hysteresis: float = Field(
        0.0, ge=0, description="Clear only once back inside the limit by this much."
    )
    persist: Offset = Field(
        0, description="Raise only once every value for this long is beyond the limit."
    )
    expire: Duration | None = Field(
        None,
        description="Clear a series that has had no usable value for this long; "
        "default: never.",
    )
    severity: Severity = Field("warning", description="Passed on with each alert.")
    message: str = Field("", description="Added to the text of a raised alert.")

    @model_validator(mode="after")
    def _is_complete(self) -> Self:
        if self.blank:
            return self
        if not self.table:
            raise SettingError("table", None, 'a rule needs one, such as "dvv"')
        if not self.column:
            raise SettingError(
                "column", None, 'a rule needs one, such as "dvv_percent"'
            )
        if self.table == "alerts":
            raise SettingError("table", self.table, "a rule cannot watch the alerts")
        if not re.fullmatch(r"\w([\w .-]{0,78}\w)?", self.title):
            raise SettingError(
                "name", self.title, "use up to 80 letters, digits, spaces, _, . and -"
            )
        if self.above is None and self.below is None:
            raise SettingError("above", None, "a rule needs `above`, `below` or both")
        if self.change_over and self.ratio_to:
            raise SettingError(
                "ratio_to", None, "cannot go with `change_over`; write two rules"
            )
        if self.min_baseline and not self.ratio_to:
            raise SettingError(
                "min_baseline", self.min_baseline, "has no effect without `ratio_to`"
            )
        if self.above is not None and self.below is not None:
            if self.below >= self.above:
                raise SettingError(
                    "below",
                    self.below,
                    f"must be less than above = {self.above}, or every value raises",
                )
            if self.below + self.hysteresis >= self.above - self.hysteresis:
                raise SettingError(
                    "hysteresis",
                    self.hysteresis,
                    "must be under half the span between the limits, or nothing clears",
                )
        return self

    @property
    def blank(self) -> bool:
        """Whether the table has only defaults, and so is no rule."""
        return not self.model_dump(exclude_defaults=True)

    @property
    def title(self) -> str:
        """The rule's name, given or not."""
        return self.name or f"{self.table}_{self.column}"

    def beyond(self, number: float, margin: float = 0.0) -> bool:
        """Whether a number is outside the limits, each drawn in by `margin`."""
        return (self.above is not None and number > self.above - margin) or (
            self.below is not None and number < self.below + margin
        )

    def check_against(self, schemas: Mapping[str, Schema]) -> None:
        """Refuse a rule that names what no stage makes, as it could never fire."""
        if self.table not in schemas:
            raise SettingError(
                "table",
                self.table,
                f"no configured stage makes this table for the rule {self.title}; "
                + _advice(self.table, set(schemas) - {"alerts"}),
            )
        kinds = schemas[self.table].columns
        numeric = [name for name, kind in kinds.items() if kind in _NUMERIC]
        texts = [name for name, kind in kinds.items() if kind == "text"]

        def is_numeric(column: str) -> bool:
            # The entries of a `numbers` column are known only once rows come.
            return column in numeric or (
                column not in kinds and "numbers" in kinds.values()
            )

        if not is_numeric(self.column):
            raise SettingError(
                "column",
                self.column,
                f"{self.table} has no such column of numbers for the rule "
                f"{self.title}; {_advice(self.column, numeric)}",
            )
        for column, condition in self.where.items():
            if column not in texts and not is_numeric(column):
                raise SettingError(
                    f"where.{column}",
                    condition,
                    f"{self.table} has no such column for the rule {self.title}; "
                    + _advice(column, numeric + texts),
                )
            if any(
                isinstance(option, str) != (column in texts)
                for option in _options(condition)
            ):
                remedy = "text; quote it" if column in texts else "numbers; unquote it"
                raise SettingError(
                    f"where.{column}", condition, f"this column holds {remedy}"
                )
