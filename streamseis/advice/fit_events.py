"""Fits the detectors, the families and their codas, with the rules that watch them."""

from streamseis.advice import rounding
from streamseis.advice.bursts import Bursts, look_at_events
from streamseis.advice.draft import FITTED, Draft, Table, comment, written
from streamseis.advice.scene import Scene
from streamseis.stages.families.layout import FIRST_ARRIVAL_M_S
from streamseis.stages.stalta import Settings as StaLtaSettings
from streamseis.times import HOUR, MINUTE, SECOND, duration, format_duration

#: The detectors' default for `max_moveout`.
_USUAL_MOVEOUT_S = 0.5
#: Entropy that falls by less in the strongest events would miss most others.
_CLEAR_SIGMAS = 10
_FASTEST_M_S = 6000
#: Unrelated events look alike in a window with a lower time-bandwidth product.
_LEAST_CYCLES = 30
#: Events this many times shorter or longer than the preset's window call for another.
_UNLIKE = 5
#: The preset's member count is taken to be reached within this time.
_MEMBERS_WITHIN_NS = 12 * HOUR


def fit_events(draft: Draft, scene: Scene) -> Bursts | None:
    """Gives what was seen of the events."""
    moveout_s = scene.spacing_m / FIRST_ARRIVAL_M_S
    bursts = look_at_events(scene, min(max(moveout_s, 1), 10))
    if bursts is None:
        draft.notes.append(
            "too few events were seen to fit bands and lengths to them; run init "
            "again on data that hold some"
        )
    if bursts and "stalta" not in draft and bursts.entropy_sigmas < _CLEAR_SIGMAS:
        reason = "the strongest events seen barely lower the entropy of this noise"
        table = f"[stalta]\nband_hz = {written(bursts.band_hz)}\n"
        draft.add(comment(f"{FITTED}: added, as {reason}") + table, after="entropy")
        draft.notes.append(f"added [stalta]: {reason}")
    for name in ("stalta", "entropy"):
        if name in draft and moveout_s > _USUAL_MOVEOUT_S:
            moveout = rounding.seconds(min(rounding.up(moveout_s), 10))
            reason = f"neighbours are {scene.spacing_m:.0f} m apart"
            draft[name].fit("max_moveout", moveout, reason)
    if "entropy" in draft:
        _fit_entropy(draft["entropy"], scene)
    if "families" in draft:
        _fit_families(draft, scene, bursts)
        _fit_stalta(draft, scene)
    if "stalta" in draft:
        _fit_pace(draft["stalta"], scene, bursts)
    if scene.length_ns is not None:
        _shorten(draft, scene, scene.length_ns)
    return bursts


def _fit_entropy(entropy: Table, scene: Scene) -> None:
    samples = min(entropy["window_samples"], int(10 * min(scene.rates_hz.values())))
    entropy.fit("window_samples", samples, "10 s of these slow data")
    # The baseline takes 16 windows, which should be over in half of the data.
    slowest_hz = min(scene.rates_hz.values())
    if scene.length_ns and scene.lacks(32 * samples / slowest_hz * SECOND):
        fewer = rounding.down(scene.length_ns / SECOND * slowest_hz / 32)
        entropy.shorten("window_samples", max(int(fewer), 10), scene.too_short)
    window_s = samples / max(scene.rates_hz.values())
    if scene.width_m > FIRST_ARRIVAL_M_S * window_s:
        reason = f"no wave crosses {scene.width_m:.0f} m within one window"
        entropy.fit("combine", "stations", reason)


def _fit_quorum(table: Table, scene: Scene) -> None:
    """Where there are three or more, one of them may fail."""
    offered = {"channels": len(scene.rates_hz), "stations": len(scene.stations)}
    for what, count in offered.items():
        if (table[f"min_{what}"] or 0) > (most := count - (count > 2)):
            spare = ", and one may fail" if most < count else ""
            table.fit(f"min_{what}", most, f"the site has {count}{spare}")


def _fit_families(draft: Draft, scene: Scene, bursts: Bursts | None) -> None:
    families, cwi = draft["families"], draft["cwi"]
    _fit_quorum(families, scene)
    band_hz = rounding.band_below(families["band_hz"], scene.top_hz)
    reason = scene.too_slow
    if bursts and not bursts.favours(band_hz):
        band_hz = bursts.band_hz
        reason = f"the {bursts.count} strongest events seen stand out most here"
        draft.notes.append(
            f"events are compared from {band_hz[0]:g} to {band_hz[1]:g} Hz: {reason}"
        )
    families.fit("band_hz", band_hz, reason)
    cwi.fit("band_hz", band_hz, "as in [families]")

    length_s = usual_s = families.span_ns("length") / SECOND
    if bursts and not 1 / _UNLIKE < bursts.duration_s / usual_s < _UNLIKE:
        length_s = rounding.up(1.5 * bursts.duration_s)
        reason = f"the strongest events last about {bursts.duration_s:.2g} s"
    else:
        reason = "in this band, shorter windows look alike by chance"
    length_s = max(length_s, rounding.up(_LEAST_CYCLES / (band_hz[1] - band_hz[0])))
    length_s = min(length_s, 60)
    families.fit("length", rounding.seconds(length_s), reason)
    coda_s = (duration(edge) / SECOND * length_s / usual_s for edge in cwi["coda"])
    cwi.fit("coda", [*map(rounding.seconds, coda_s)], "in step with families.length")


def _fit_stalta(draft: Draft, scene: Scene) -> None:
    stalta, families = draft["stalta"], draft["families"]
    _fit_quorum(stalta, scene)
    band_hz = rounding.band_below(stalta["band_hz"], scene.top_hz)
    stalta.fit("band_hz", band_hz, scene.too_slow)
    own_hz = families["band_hz"]
    if own_hz != rounding.band_below(families.preset["band_hz"], scene.top_hz):
        stalta.fit("band_hz", own_hz, "as in [families]")


def _fit_pace(stalta: Table, scene: Scene, bursts: Bursts | None) -> None:
    """The detector's spans, and its tests for knocks and wind, suit icequakes."""
    usual = StaLtaSettings.model_validate({})
    top_hz = stalta["band_hz"][1]
    shortest_s = min(short_ns for short_ns, _ in usual.windows) / SECOND
    if (slower := 1.5 / top_hz / shortest_s) > 1:
        factor = rounding.up(slower) / SECOND
        windows = [
            [rounding.seconds(factor * n) for n in pair] for pair in usual.windows
        ]
        stalta.fit("windows", windows, "a short window must hold a wave of this band")
        stalta.fit("min_sharpness", 0, "waves this long always swell slowly")
    if bursts:
        # Over a wide network, the moveout alone makes an event last.
        lasting_s = bursts.duration_s + scene.width_m / _FASTEST_M_S
        if lasting_s * SECOND < 2 * usual.min_duration:
            least = rounding.seconds(rounding.down(bursts.duration_s / 4))
            reason = f"the events last only about {bursts.duration_s:.2g} s"
            stalta.fit("min_duration", least, reason)


def _shorten(draft: Draft, scene: Scene, length_ns: int) -> None:
    def within(table: Table, key: str, times: int, least_ns: float = MINUTE) -> None:
        if scene.lacks(times * table.span_ns(key)):
            span_ns = rounding.span_within(length_ns / times, least_ns)
            if span_ns < table.span_ns(key):
                table.shorten(key, format_duration(span_ns), scene.too_short)

    within(draft["events"], "rate_window", 12)
    for rule in draft.rules_on("event_rates"):
        within(rule, "ratio_to", 2, 4 * draft["events"].span_ns("rate_window"))
    if "matching" in draft and scene.lacks(_MEMBERS_WITHIN_NS):
        matching = draft["matching"]
        members = matching["min_members"] * length_ns // _MEMBERS_WITHIN_NS
        matching.shorten("min_members", max(members, 4), scene.too_short)
    if "cwi" in draft:
        cwi = draft["cwi"]
        within(cwi, "bin", 4, max(MINUTE, 4 * duration(cwi["coda"][1])))
        bin_ns = cwi.span_ns("bin")
        if scene.lacks(cwi["rate_bins"] * bin_ns):
            cwi.shorten("rate_bins", max(length_ns // bin_ns // 2, 3), scene.too_short)
        for rule in draft.rules_on("displacement"):
            if rule.span_ns("persist") > bin_ns:
                rule.shorten("persist", format_duration(bin_ns), "one cwi.bin")
