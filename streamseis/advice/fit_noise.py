"""Fits `[correlation]`, `[dvv]` and the rules that watch dv/v."""

from itertools import pairwise
from typing import NamedTuple

from streamseis.advice import rounding
from streamseis.advice.coherence import Band, Coherence, look_at_noise
from streamseis.advice.draft import Draft
from streamseis.advice.scene import Scene
from streamseis.channels import is_vertical, sensor_of, station_of
from streamseis.times import SECOND, duration, format_duration, roughly

#: The distance between the study's stations.
_STUDY_M = 35
#: Travel times within this factor of the study's leave its values alone.
_LIKE_STUDY = 2
_OCTAVES_HZ = (0.1, 0.2, 0.5, 1, 2, 4, 8, 16, 32, 64, 128)
#: What a stack should reach in a band, and in the late half of a coda.
_GOOD_CC, _LATE_CC = 0.8, 0.7
#: So many stacks should fit into the data, end to end.
_STACKS = 6


class Choice(NamedTuple):
    """Bands, of which the first is the best, with their coda."""

    bands_hz: list[Band]
    coda_s: Band
    reason: str


def fit_noise(draft: Draft, scene: Scene) -> None:
    correlation, dvv = draft["correlation"], draft["dvv"]
    between = len({station_of(c) for c in scene.rates_hz if is_vertical(c)}) > 1
    if not between:
        several = len({*map(sensor_of, scene.rates_hz)}) < len(scene.rates_hz)
        reason = "no two stations have a vertical channel, so each is used alone"
        correlation.fit("cross_components" if several else "auto", True, reason)
    if choice := _choose(draft, scene, between):
        _apply(draft, scene, choice)
    else:
        kept = [band for band in dvv["bands_hz"] if band[1] <= scene.top_hz]
        dvv.fit("bands_hz", kept, scene.too_slow)
        whiten_hz = rounding.band_below(correlation["whiten_hz"], scene.top_hz)
        correlation.fit("whiten_hz", whiten_hz, scene.too_slow)
        _point_rules(draft, kept[-1][0], 1)
    _shorten(draft, scene)
    if choice and not dvv.off:
        low, high = dvv["bands_hz"][0][0], dvv["bands_hz"][-1][1]
        draft.notes.append(
            f"dv/v is measured at {low:g} to {high:g} Hz: {choice.reason}"
        )


def _choose(draft: Draft, scene: Scene, between: bool) -> Choice | None:
    """None to keep the preset's bands and coda."""
    dvv = draft["dvv"]
    start_s, end_s = (duration(edge) / SECOND for edge in dvv["coda"])
    low, high = dvv["bands_hz"][0][0], dvv["bands_hz"][-1][1]
    # Longer waves reach deeper, faster ground: velocity grows as the cube root.
    distance_m = scene.distance_m if between else 0
    scale = (distance_m / _STUDY_M) ** (2 / 3) or 1
    alike = 1 / _LIKE_STUDY**2 < scale < _LIKE_STUDY
    alike &= dvv["bands_hz"][0][1] <= scene.top_hz
    stack_ns = dvv.span_ns("stack")
    if scene.lacks(_STACKS * stack_ns):
        stack_ns = (scene.length_ns or 0) // _STACKS

    if look := look_at_noise(scene, between):
        band_hz = low, min(high, scene.top_hz)
        if alike and look.expected_cc(band_hz, (start_s, end_s), stack_ns) >= _LATE_CC:
            return None
        direct_s = scale * start_s if distance_m else 0
        for span_ns in (stack_ns, 4 * stack_ns):
            if choice := _from_data(look, scene.top_hz, direct_s, span_ns):
                if span_ns > stack_ns:
                    reason = "the noise does not repeat well enough in a shorter one"
                    dvv.fit("stack", format_duration(span_ns), reason)
                return choice
            if scene.lacks(4 * _STACKS * dvv.span_ns("stack")):
                break
    draft.notes.append(
        (
            f"in no band did the noise repeat well enough for stacks of "
            f"{roughly(stack_ns)}, so expect dv/v to be flagged low_cc"
            if look
            else "there were too few samples to see in which bands the noise repeats"
        )
        + "; run init again on a day of data or more"
    )
    if alike:
        return None
    reason = f"scaled to stations {distance_m:.0f} m apart, from {_STUDY_M} m"
    if high / scale > scene.top_hz:
        scale, reason = high / scene.top_hz, scene.too_slow
    top_hz = rounding.down(high / scale)
    coda_s = rounding.nearest(scale * start_s), rounding.up(2 * scale * end_s)
    return Choice([(rounding.down(top_hz * low / high), top_hz)], coda_s, reason)


def _from_data(
    look: Coherence, top_hz: float, direct_s: float, stack_ns: int
) -> Choice | None:
    """The octave that promises the least error, and others that share its coda."""
    edges = [hz for hz in _OCTAVES_HZ if look.band_hz[0] <= hz <= look.band_hz[1]]
    octaves = [band for band in pairwise(edges) if band[1] <= top_hz]
    found = []
    for band in octaves:
        after_s = max(direct_s, look.arrival_s(band) + 1 / band[0], 2 / band[0])
        start_s = rounding.nearest(after_s)
        for times in (6, 4, 3, 2):
            end_s = rounding.nearest(times * start_s)
            cc = look.expected_cc(band, (start_s, end_s), stack_ns)
            late = look.expected_cc(band, ((start_s + end_s) / 2, end_s), stack_ns)
            if cc >= _GOOD_CC and late >= _LATE_CC:
                # The inverse variance of stretching, after Weaver et al. (2011).
                worth = cc**2 / (1.01 - cc**2) * band[1] ** 3 * (end_s**3 - start_s**3)
                found.append((worth, band, (start_s, end_s), cc))
                break
    if not found:
        return None
    _, best, coda_s, cc = max(found)
    bands = [best] + [
        band
        for band in octaves
        if band != best
        and 1 / 6 < band[0] / best[0] < 3
        and band[0] * coda_s[0] >= 1
        and look.expected_cc(band, coda_s, stack_ns) >= _GOOD_CC
    ]
    reason = f"the noise repeats here, with a cc near {cc:.2f} in {roughly(stack_ns)}"
    return Choice(bands, coda_s, reason)


def _apply(draft: Draft, scene: Scene, choice: Choice) -> None:
    correlation, dvv = draft["correlation"], draft["dvv"]
    bands, (_, end_s) = sorted(choice.bands_hz), choice.coda_s
    low, high = bands[0][0], bands[-1][1]
    cycles = dvv["bands_hz"][-1][1] * duration(dvv["coda"][1]) / SECOND
    percent = min(dvv["max_percent"], dvv["max_percent"] * cycles / (high * end_s))
    percent = max(rounding.up(percent), 1)
    shrunk = percent / dvv["max_percent"]
    dvv.fit("bands_hz", bands, choice.reason)
    coda = [*map(rounding.seconds, choice.coda_s)]
    dvv.fit("coda", coda, "after the direct wave, at the scale of these bands")
    dvv.fit("max_percent", percent, "a wider search would skip cycles in this coda")
    whiten_hz = [rounding.down(low / 2), min(rounding.up(1.2 * high), scene.top_hz)]
    correlation.fit("whiten_hz", whiten_hz, "around dvv.bands_hz")
    if 1.25 * end_s * SECOND > correlation.span_ns("max_lag"):
        lag = rounding.seconds(rounding.up(1.25 * end_s))
        correlation.fit("max_lag", lag, "beyond the end of dvv.coda")
    _point_rules(draft, choice.bands_hz[0][0], shrunk)


def _point_rules(draft: Draft, best_hz: float, shrunk: float) -> None:
    """Keep the rules on a band that exists, with limits that can be reached."""
    present = [band[0] for band in draft["dvv"]["bands_hz"]]
    for rule in draft.rules_on("dvv"):
        where = rule["where"] or {}
        if where.get("fmin_hz", best_hz) not in present:
            rule.fit("where", where | {"fmin_hz": best_hz}, "the best band here")
        for key in ("above", "below", "hysteresis"):
            if rule[key] and shrunk < 1:
                reason = "in step with dvv.max_percent; set it from the site's record"
                rule.fit(key, rounding.nearest(rule[key] * shrunk), reason)


def _shorten(draft: Draft, scene: Scene) -> None:
    """Twelve windows and six stacks are to fit, and the reference takes three quarters.

    A stack that is much of its own reference would resemble it even if all were noise.
    """
    if scene.length_ns is None:
        return
    correlation, dvv = draft["correlation"], draft["dvv"]
    window_ns = correlation.span_ns("window")
    if scene.lacks(12 * window_ns):
        longest_period_ns = SECOND / correlation["whiten_hz"][0]
        least_ns = max(4 * correlation.span_ns("max_lag"), 2 * longest_period_ns)
        window_ns = rounding.span_within(scene.length_ns / 12, least_ns)
        correlation.shorten("window", format_duration(window_ns), scene.too_short)
    if scene.lacks(_STACKS * window_ns):
        reason = f"{scene.too_short}, under {_STACKS} windows; see init --duration"
        return draft.switch_off(reason, "dvv")
    rules = draft.rules_on("dvv")
    spans = [(dvv, "stack", _STACKS), (dvv, "reference", 4 / 3)]
    spans += [(rule, "change_over", 4) for rule in rules]
    spans += [(rule, "persist", 12) for rule in rules]
    for table, key, times in spans:
        if scene.lacks(times * table.span_ns(key)):
            span_ns = (
                max(int(scene.length_ns / window_ns / times + 1e-3), 1) * window_ns
            )
            table.shorten(key, format_duration(span_ns), scene.too_short)
