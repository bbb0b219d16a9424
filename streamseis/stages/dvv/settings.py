"""The `[dvv]` table."""

from typing import Annotated, Any, Literal

from pydantic import AfterValidator, BeforeValidator, Discriminator, Field, Tag

from streamseis.settings.fields import Band, Duration, Offset, Period, Section, Span
from streamseis.times import duration


class Rolling(Section):
    """A reference that moves along."""

    rolling: Duration = Field(description="This long a span before each stack.")


def _form(value: Any) -> str:
    if isinstance(value, list | tuple):
        return "as a period"
    return "as a table" if isinstance(value, dict | Rolling) else "as a duration"


def _spelt_out(value: Any) -> Any:
    if isinstance(value, str) and value.strip().lower().startswith("rolling"):
        raise ValueError('write a rolling reference as { rolling = "7d" }')
    if not isinstance(value, str | list | tuple | dict | Rolling):
        raise ValueError(
            'give two times, [START, END]; or the first span of data, such as "7d"; '
            'or { rolling = "7d" }'
        )
    return value


_Reference = Annotated[
    Annotated[Period, Tag("as a period")]
    | Annotated[Duration, Tag("as a duration")]
    | Annotated[Rolling, Tag("as a table")],
    Discriminator(_form),
    BeforeValidator(_spelt_out),
]


def _bands(value: Any) -> Any:
    single = isinstance(value, list) and value and isinstance(value[0], int | float)
    return [value] if single else value


def _distinct(bands: tuple[Any, ...]) -> tuple[Any, ...]:
    if not 1 <= len(set(bands)) == len(bands) <= 100:
        raise ValueError("list 1 to 100 different bands, like [[10, 14], [14, 18]]")
    return bands


def _switch(value: Any) -> Any:
    return {True: (10, 10), False: None}[value] if isinstance(value, bool) else value


_Cells = Annotated[int, Field(ge=1, le=101)]


class Settings(Section):
    """The relative change of velocity, for each pair and band."""

    bands_hz: Annotated[
        tuple[Band, ...], BeforeValidator(_bands), AfterValidator(_distinct)
    ] = Field(
        ((10.0, 14.0), (14.0, 18.0), (18.0, 22.0)),
        description="The bands measured, each within `correlation.whiten_hz`.",
    )
    coda: Span = Field(
        (duration("0.2s"), duration("0.5s")),
        description="The lags compared, on both sides.",
    )
    stack: Duration | None = Field(
        None,
        description="Correlations are averaged over this span, which moves by one "
        "window. Default: 6 windows.",
    )
    reference: _Reference | None = Field(
        None,
        description='A period, `[START, END]`; the first span of each pair, `"7d"`; or '
        'the span before each stack, `{ rolling = "7d" }`. Default: the first 24 '
        "windows.",
    )
    method: Literal["stretching", "cross_spectrum"] = Field(
        "stretching",
        description="`cross_spectrum` measures phase delays in moving windows, within "
        "the cycle that stretching chose.",
    )
    max_percent: float = Field(
        10.0, ge=0.001, le=50, description="The largest change searched for."
    )
    max_clock_shift: Offset | None = Field(
        None,
        description='The largest clock error searched for; "0s" trusts the clocks. '
        "Default: the end of the coda, or as much as `correlation.max_lag` leaves.",
    )
    wiener: Annotated[tuple[_Cells, _Cells] | None, BeforeValidator(_switch)] = Field(
        None,
        description="A Wiener filter over this many windows and lags, or false. There "
        "are 17 lags to the shortest whitened period (2 ms at 30 Hz).",
    )
    wiener_components: int | None = Field(
        None,
        ge=1,
        le=100,
        description="With `wiener`: keep this many singular components, each filtered.",
    )
    errors: Literal["fitted", "weaver"] = Field(
        "fitted",
        description="`fitted` applies the argument of Weaver et al. (2011) to the "
        "actual waveform. `weaver` is their formula, which assumes a long steady coda.",
    )
    min_cc: float = Field(
        0.6, ge=0, lt=1, description="A lower correlation is flagged `low_cc`."
    )
    min_coverage: float = Field(
        0.25,
        ge=0,
        le=1,
        description="A stack with a lower share of data is flagged `low_coverage`.",
    )
    max_jump_percent: float = Field(
        10.0,
        gt=0,
        description="A single value this many points from its neighbours is flagged "
        "`outlier`.",
    )
