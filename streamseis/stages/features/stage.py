"""The stage that trains a model for each station, and then describes its windows."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field

from streamseis.engine.stage import Needs, Setup, Stage, Step, Waiting
from streamseis.errors import InputError, SettingError
from streamseis.rows import Row
from streamseis.segment import Extent
from streamseis.stages import scattering
from streamseis.stages.features.model import Describer, commonest, fit
from streamseis.stages.features.model_file import load_models
from streamseis.stages.features.rows import FeatureModel, Features, TrainingWindow
from streamseis.stages.features.settings import Settings
from streamseis.stages.scattering import Scattering
from streamseis.stages.scattering.sensors import choose_sensors, rates_on_offer
from streamseis.times import DAY, format_duration, roughly

MAX_TRAINING_WINDOWS = 10_000
_USUAL_NS, _USUAL_WINDOWS = 14 * DAY, 4032


@dataclass
class Training:
    """The windows that a station has put into `feature_training`."""

    since_ns: int
    windows: int = 0
    #: Why the last attempt failed.
    trouble: str = ""


@dataclass
class State:
    training: dict[str, Training] = field(default_factory=dict)
    #: Those that the stage has fitted or begun to use.
    models: dict[str, FeatureModel] = field(default_factory=dict)
    #: The quality of each station's last window.
    qualities: dict[str, str] = field(default_factory=dict)
    reached_ns: int = 0


def training_windows(settings: Settings, window_ns: int) -> int | None:
    """How many windows a station trains on; None if it never does."""
    fewest = settings.size.fewest_windows
    if settings.training is None:
        return max(min(_USUAL_NS // window_ns, _USUAL_WINDOWS), fewest)
    if not settings.training:
        return None
    count = settings.training // window_ns
    if not fewest <= count <= MAX_TRAINING_WINDOWS:
        low, high = (window_ns * n for n in (fewest, MAX_TRAINING_WINDOWS))
        raise SettingError(
            "features.training",
            format_duration(settings.training),
            f"with this window and so many components and clusters, it must be from "
            f"{format_duration(low)} to {format_duration(high)}",
        )
    return count


class Featurer(Stage[State]):
    """A model, once fitted, stays: only new settings bring another."""

    name = "features"
    makes = (Features, FeatureModel, TrainingWindow)

    def __init__(
        self,
        settings: Settings,
        source: scattering.Settings,
        given: Mapping[str, FeatureModel],
    ) -> None:
        self._size, self._source, self._given = settings.size, source, given
        self._needed = training_windows(settings, source.window)
        self._describers: dict[str, Describer] = {}
        self.needs = Needs(source.window, rows=(Scattering,))
        self.state = State()

    def step(self, step: Step) -> Iterator[Row]:
        state, fresh = self.state, {}
        state.reached_ns = step.end_ns
        for window in step.rows(Scattering):
            station, quality = window.station, window.quality
            if station in self._given and station not in state.models:
                state.models[station] = self._given[station]
                yield self._given[station]
            if model := state.models.get(station):
                row = self._describer(model)(window)
                quality = row.quality
                yield row
            elif self._needed and quality == "ok":
                state.training.setdefault(station, Training(window.time)).windows += 1
                fresh[station] = TrainingWindow(**vars(window))
                yield fresh[station]
            state.qualities[station] = quality
        due = [
            station
            for station in sorted(fresh)
            if state.training[station].windows >= (self._needed or 0)
        ]
        # One fit a step keeps a large network from holding up the other stages.
        for station in due if step.final else due[:1]:
            yield from self._train(step, fresh[station])

    def _describer(self, model: FeatureModel) -> Describer:
        if model.model not in self._describers:
            self._describers[model.model] = Describer(model)
        return self._describers[model.model]

    def _train(self, step: Step, last: TrainingWindow) -> Iterator[Row]:
        state, station = self.state, last.station
        since_ns = state.training.pop(station).since_ns
        earlier = step.history(TrainingWindow, since_ns, last.time, station=station)
        windows = [*earlier, last]
        try:
            model = fit(commonest(windows), self._size)
        except InputError as error:
            state.training[station] = Training(step.end_ns, trouble=str(error))
            return
        state.models[station] = model
        yield model
        yield from map(self._describer(model), windows)

    def waiting(self) -> Waiting | None:
        state, window_ns = self.state, self._source.window
        for station, quality in sorted(state.qualities.items()):
            if quality == "other_channels":
                return Waiting(
                    f"{station} no longer gives what its model was fitted to, "
                    f"{state.models[station].layout}; restore that, or select what is "
                    "left with scattering.channels"
                )
        lacking = sorted(state.qualities.keys() - state.models.keys())
        if not lacking:
            return None if state.models else Waiting("no window has had data yet")
        if self._needed is None:
            return Waiting(
                f"{lacking[0]} has no model; save one with `streamseis explore` "
                "and name it in features.model"
            )
        if not (started := [name for name in lacking if name in state.training]):
            return Waiting(
                f"no window of {lacking[0]} was usable (the last: "
                f"{state.qualities[lacking[0]]}); see scattering.min_coverage"
            )
        training = state.training[started[0]]
        left = max(self._needed - training.windows, 1)
        again = f" again, because {training.trouble}" if training.trouble else ""
        return Waiting(
            f"{started[0]} is training{again}: {training.windows} of {self._needed} "
            f"windows, {roughly(left * window_ns)} to go; `streamseis explore` fits "
            "what there is now",
            state.reached_ns + left * window_ns,
        )

    def first_result_ns(self) -> int | None:
        windows = 1 if self._given else self._needed
        return windows and windows * self._source.window

    def check(self, extents: Sequence[Extent]) -> Iterator[str]:
        chosen = choose_sensors(self._source, rates_on_offer(self._source, extents))
        for station, layout in chosen.items() if self._given else ():
            if station not in self._given:
                then = "trains its own" if self._needed else "gets no features"
                yield f"features.model has no model of {station}, which {then}"
            elif (fitted := self._given[station].layout) != layout:
                yield (
                    f"features.model fits {fitted}, but the data have {layout}; such "
                    "windows get no features"
                )

    def identity(self) -> object:
        return sorted(model.model for model in self._given.values()) or None


def build(settings: Settings, setup: Setup) -> list[Stage[State]]:
    """The stage of a `[features]` table."""
    source = setup.section("scattering", scattering.Settings)
    if source is None:
        raise SettingError("features", None, "needs coefficients; add [scattering]")
    try:
        given = load_models(settings.model) if settings.model else {}
    except InputError as error:
        raise SettingError("features.model", None, str(error)) from None
    for model in given.values():
        if model.network != source.network:
            raise SettingError(
                "features.model",
                str(settings.model),
                f"it was fitted to the network {model.network!r}, and [scattering] is "
                f"now {source.network!r}; restore that, or fit a new model",
            )
    return [Featurer(settings, source, given)]
