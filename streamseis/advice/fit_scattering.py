"""Fits `[scattering]`, `[features]` and the rules that watch them."""

from collections import Counter
from typing import Any

from streamseis.advice import rounding
from streamseis.advice.draft import Draft
from streamseis.advice.scene import Scene
from streamseis.channels import is_vertical, sensor_of
from streamseis.methods.scattering import Layer, shortest_window_s
from streamseis.stages.features.model import Size
from streamseis.times import SECOND, format_duration

Layers = list[dict[str, Any]]

#: The wavelets hang from the Nyquist frequency, so the rate decides what they see.
_STUDY_HZ = 200
#: Short data are cut into about this many windows, of which half train the model.
_WINDOWS, _FEWEST_WINDOWS = 120, 30
_SMALL = 3


def fit_scattering(draft: Draft, scene: Scene) -> None:
    scattering = draft["scattering"]
    rate_hz = min(scene.rates_hz.values())
    if rate_hz > 2 * _STUDY_HZ:
        rate_hz = _STUDY_HZ
        scattering.fit("rate_hz", rate_hz, "puts the wavelets where frost shows")
    layers = _within(scattering["layers"], rate_hz, scattering.span_ns("window"))
    scattering.fit("layers", layers, f"at {rate_hz:g} Hz, longer wavelets do not fit")
    if scene.length_ns is not None:
        layers = _within(layers, rate_hz, scene.length_ns / _FEWEST_WINDOWS)
        scattering.shorten("layers", layers, scene.too_short)
        _shorten(draft, scene, scene.length_ns, _least_ns(layers, rate_hz))

    components = Counter(map(sensor_of, scene.rates_hz))
    if not any(
        components[sensor_of(c)] == 3 for c in filter(is_vertical, scene.rates_hz)
    ):
        for rule in draft.rules_on("hv_ratio"):
            rule.off = "no sensor has a vertical and two horizontal channels"


def _least_ns(layers: Layers, rate_hz: float) -> float:
    """Twice the longest wavelet, so that trimming leaves enough."""
    return 2 * shortest_window_s([Layer(**one) for one in layers], rate_hz) * SECOND


def _within(layers: Layers, rate_hz: float, window_ns: float) -> Layers:
    """The layers, less the low octaves that a window cannot hold."""
    while _least_ns(layers, rate_hz) > window_ns and all(
        one["octaves"] > 1 for one in layers
    ):
        layers = [one | {"octaves": one["octaves"] - 1} for one in layers]
    return layers


def _shorten(draft: Draft, scene: Scene, length_ns: int, least_ns: float) -> None:
    scattering, features = draft["scattering"], draft["features"]
    window_ns = scattering.span_ns("window")
    if scene.lacks(_WINDOWS * window_ns):
        window_ns = min(window_ns, rounding.span_within(length_ns / _WINDOWS, least_ns))
        scattering.shorten("window", format_duration(window_ns), scene.too_short)
    if scene.lacks(4 / 3 * features.span_ns("training")):
        windows = length_ns // window_ns // 2
        training: str | bool = format_duration(windows * window_ns)
        if windows < _fewest(_SMALL, _SMALL):
            training = False
            draft.notes.append(f"no features are trained, as {scene.too_short}")
        elif windows < _fewest(features["components"], features["clusters"]):
            for key in ("components", "clusters"):
                features.shorten(key, _SMALL, f"only {windows} windows train the model")
        features.shorten("training", training, scene.too_short)
    for rule in draft.rules_on("hv_ratio", "features"):
        for key, times in (("ratio_to", 2), ("persist", 12)):
            if scene.lacks(times * rule.span_ns(key)):
                span_ns = rounding.span_within(length_ns / times, window_ns)
                rule.shorten(key, format_duration(span_ns), scene.too_short)


def _fewest(components: int, clusters: int) -> int:
    return Size(components, clusters).fewest_windows
