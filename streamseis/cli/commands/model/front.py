"""`streamseis model front`."""

import math
from enum import StrEnum
from itertools import pairwise, product
from typing import TYPE_CHECKING, Annotated, Any

import typer

from streamseis.cli.options import End, Start, StoreFolder, time_span
from streamseis.cli.output import line, say
from streamseis.errors import InputError
from streamseis.times import format_time

if TYPE_CHECKING:
    from streamseis.store.reader import Reader


class Model(StrEnum):
    SHEAR = "shear"
    TENSILE = "tensile"


class Damage(StrEnum):
    LINEAR = "linear"
    SQUARED = "squared"


def front_fit(
    store: StoreFolder,
    series: Annotated[
        str, typer.Option(metavar="NAME", help="The imported front velocity, in m/day.")
    ] = "radar_velocity",
    family: Annotated[
        str | None,
        typer.Option(metavar="NAME", help="Default: the one that has moved farthest."),
    ] = None,
    model: Annotated[Model | None, typer.Option(help="Default: both.")] = None,
    damage: Annotated[Damage | None, typer.Option(help="Default: both.")] = None,
    critical_m: Annotated[
        float, typer.Option(help="The displacement at which the damage is complete.")
    ] = 14.0,
    fix_critical: Annotated[
        bool, typer.Option("--fix-critical", help="Do not search about --critical-m.")
    ] = False,
    thickness_m: Annotated[float, typer.Option(help="Of the glacier.")] = 40.0,
    active_m: Annotated[float, typer.Option(help="Of the layer being damaged.")] = 10.0,
    slope_deg: Annotated[float, typer.Option(help="Of the bed.")] = 45.0,
    start: Start = None,
    end: End = None,
    curves: Annotated[
        bool, typer.Option("--curves", help="Print the velocities in each bin instead.")
    ] = False,
) -> None:
    """Fit damage models of a family's displacement to the front's measured velocity."""
    span_ns = time_span(start, end)

    from streamseis.models.front import Ice, fit_front, pair_up
    from streamseis.store.reader import Reader
    from streamseis.store.series import read_series

    ice = Ice(critical_m, thickness_m, active_m, slope_deg)
    with Reader(store) as reader:
        family, rows = _displacements(reader, family, span_ns)
        radar = read_series(reader, series)
        if not radar:
            known = ", ".join(sorted(row["name"] for row in reader.latest("series")))
            raise InputError(
                f"{store} has no series {series!r} (it has {known or 'none'}); choose "
                "one with --series, or add it with `streamseis import`"
            )
    times = [row["time"] for row in rows]
    bin_ns = math.gcd(*(later - earlier for earlier, later in pairwise(times)))
    moved_m = [row["displacement_m"] for row in rows]
    starts, points_m, seen = pair_up(
        times, moved_m, [*radar], [*radar.values()], bin_ns
    )
    try:
        fits = {
            (one.value, kind.value): fit_front(
                points_m, seen, one.value, kind.value, ice, fix_critical
            )
            for one, kind in product(
                [model] if model else Model, [damage] if damage else Damage
            )
        }
    except InputError as error:
        raise InputError(
            f"{family} ({_span(times)}) against {series} ({_span([*radar])}): {error}"
        ) from None

    if curves:
        names = (f"{one}_{kind}_m_per_day" for one, kind in fits)
        print(line(["time", "displacement_m", "measured_m_per_day", *names]))
        modelled = (fit.modelled for fit in fits.values())
        for time, *values in zip(
            starts.tolist(), points_m, seen, *modelled, strict=True
        ):
            print(line([format_time(time), *values]))
    else:
        print("family,model,damage,n,n_low,n_high,c,critical_m,agreement_percent,bins")
        for names_of, fit in fits.items():
            numbers = fit.n, fit.n_low, fit.n_high, fit.c, round(fit.critical_m, 2)
            percent, bins = round(100 * fit.agreement, 1), int((seen > 0).sum())
            print(line([family, *names_of, *numbers, percent, bins]))
    if left_out := int((seen <= 0).sum()):
        say(f"warning: left out {left_out} bins whose velocity is not above zero")
    best = max(fits.values(), key=lambda fit: fit.agreement)
    if not 1 < best.n < 4:
        say(f"warning: the best n, {best.n:g}, is at the end of its range; a poor fit")


def _displacements(
    reader: "Reader", family: str | None, span_ns: tuple[int | None, int | None]
) -> tuple[str, list[dict[str, Any]]]:
    """A family that has moved, and its measured rows."""
    reader.schema("displacement")
    rows = [
        row
        for row in reader.rows("displacement", *span_ns)
        if row["displacement_m"] is not None
    ]
    moved = sorted(
        (row for row in rows if row["quality"] == "ok"),
        key=lambda row: -row["displacement_m"],
    )
    names = list(dict.fromkeys(row["family"] for row in moved))
    if not names:
        raise InputError(
            f"no family in {reader.folder} has measurably moved, so there is no damage "
            "to fit; look at the table displacement, and at --start and --end"
        )
    if family and family not in names:
        raise InputError(
            f"--family {family} has no measurable movement; choose one of "
            + ", ".join(names[:20])
        )
    family = family or names[0]
    return family, [row for row in rows if row["family"] == family]


def _span(times: list[int]) -> str:
    return f"{format_time(times[0])} to {format_time(times[-1])}"
