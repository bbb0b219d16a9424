"""An estimate of the resident memory of a run with one worker.

Ring buffers are sized as the engine sizes them, and catalogues from their limits. The
constants were measured on 64-bit Linux; `benchmarks/memory_estimate.py` repeats that.
"""

from collections.abc import Mapping, Sequence
from typing import Any, NamedTuple

from streamseis.channels import is_vertical
from streamseis.config import Config
from streamseis.config.building import setup_of
from streamseis.engine.buffers import slice_for, spans_for
from streamseis.engine.lane import Lane, obstacle
from streamseis.engine.rates import FASTEST_HZ, SLOWEST_HZ
from streamseis.engine.stage import Stage
from streamseis.times import SECOND

_MB = 1e6
#: Python with NumPy, SQLite and our own code; and with the parts of SciPy in use.
_BASE_BYTES, _SCIPY_BYTES = 60 * _MB, 25 * _MB
_SKLEARN_BYTES, _WINDOW_BYTES = 100 * _MB, 0.03 * _MB
_WITHOUT_SCIPY = {"health", "alerts", "stalta", "entropy", "events"}
_PUBLISHER_BYTES = 15 * _MB
#: Decoded records that wait to be read.
_CHANNEL_BYTES = 1.5 * _MB
#: A step holds the samples that it reads this many times over.
_WORKING_COPIES = 3
#: Checkpoints and growing search tables copy the catalogues.
_CATALOGUE_COPIES = 2.5
_SAMPLE_BYTES = 4
_ASSUMED_HZ, _ASSUMED_STATIONS = 500.0, 4


class Memory(NamedTuple):
    #: Whatever the channels.
    fixed_bytes: float
    first_bytes: float
    #: With every catalogue at its limit.
    most_bytes: float


def assumed_channels(config: Config) -> dict[str, float]:
    """Three components at each listed station, as far as the site selects them."""
    stations = config.site.stations or [f"XX.S{k}" for k in range(_ASSUMED_STATIONS)]
    upright = all(map(is_vertical, config.channels))
    names = [
        f"{station}..HH{c}" for station in stations for c in "ZNE"[: 3 - 2 * upright]
    ]
    return dict.fromkeys(names, _ASSUMED_HZ)


def memory_for(
    config: Config, stages: Sequence[Stage[Any]], rates_hz: Mapping[str, float]
) -> Memory:
    rates_hz = {c: hz for c, hz in rates_hz.items() if SLOWEST_HZ <= hz <= FASTEST_HZ}
    fixed = _BASE_BYTES + _SCIPY_BYTES * bool(config.sections.keys() - _WITHOUT_SCIPY)
    fixed += _PUBLISHER_BYTES * sum(map(bool, (config.influxdb, config.mqtt)))
    first = fixed + sum(_buffer_bytes(stages, *pair) for pair in rates_hz.items())
    first += max(_step_bytes(stage, rates_hz) for stage in stages)
    first += _stack_bytes(config, rates_hz) + _training_bytes(config)
    return Memory(fixed, first, first + catalogue_bytes(config, rates_hz))


def _buffer_bytes(stages: Sequence[Stage[Any]], channel: str, rate_hz: float) -> float:
    spans_ns = spans_for(stages, channel, rate_hz)
    # The stream that the others are filtered from holds one slice.
    between = _SAMPLE_BYTES * rate_hz * slice_for(rate_hz) / SECOND
    rings = Lane(channel, rate_hz, spans_ns, 0).nbytes if spans_ns else 0
    return _CHANNEL_BYTES + between + rings


def _step_bytes(stage: Stage[Any], rates_hz: Mapping[str, float]) -> float:
    """The samples that one step may read, with the copies that it works on."""
    worked_ns = _WORKING_COPIES * stage.needs.step_ns
    return sum(
        _SAMPLE_BYTES
        * (need.stream.rate_hz or rate_hz)
        * (need.before_ns + worked_ns + need.after_ns)
        / SECOND
        for need in stage.needs.samples
        for channel, rate_hz in rates_hz.items()
        if stage.selects(channel) and not obstacle(need.stream, rate_hz)
    )


def _stack_bytes(config: Config, rates_hz: Mapping[str, float]) -> float:
    """For each pair, the correlations of a stack, and a reference."""
    if not (correlation := config.sections.get("correlation")):
        return 0
    from streamseis.stages.correlation.pairs import choose_pairs

    windows = 2
    if dvv := config.sections.get("dvv"):
        windows += 8 + (dvv.stack // correlation.window if dvv.stack else 6)
    pairs = len(choose_pairs(correlation, rates_hz))
    return pairs * windows * (_SAMPLE_BYTES * 2 * correlation.recipe.lags + 500)


def _training_bytes(config: Config) -> float:
    """Stations train in turn: on their coefficients, and on all distances for Ward."""
    if not (features := config.sections.get("features")):
        return 0
    from streamseis.stages.features.stage import training_windows

    windows = training_windows(features, config.sections["scattering"].window) or 0
    return windows and _SKLEARN_BYTES + windows * (_WINDOW_BYTES + 8 * windows)


def catalogue_bytes(config: Config, rates_hz: Mapping[str, float]) -> float:
    """Events that wait for a repeat, families, and the events in the bins of `cwi`."""
    if not (families := config.sections.get("families")):
        return 0
    from streamseis.stages.families.layout import layout_of
    from streamseis.stages.matching.cuts import samples_in

    layout = layout_of(families, setup_of(config))
    cut = samples_in(layout.cutter.lead_ns + layout.cutter.tail_ns, layout.stream)
    samples = families.max_orphans * (cut + 2 * layout.frame.size)
    samples += families.max_families * (3 * cut + 4 * layout.frame.size)
    if cwi := config.sections.get("cwi"):
        samples += cwi.max_families * (2 * cwi.events_per_bin + 20) * cut
    return _CATALOGUE_COPIES * _SAMPLE_BYTES * samples * len(rates_hz)
