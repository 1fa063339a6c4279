"""`prepare` splits the events, and decides from the training events all that the config leaves open."""

import math
from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fpga_timing.architecture import Architecture, sizes
from fpga_timing.config import Config
from fpga_timing.dataset.adc import choose_adc, survey_channels
from fpga_timing.dataset.bins import trimmed
from fpga_timing.dataset.constants import front_end, normalized
from fpga_timing.dataset.decoys import decoys
from fpga_timing.dataset.examples import Examples
from fpga_timing.dataset.load import Loaded
from fpga_timing.dataset.pile_up import with_pile_up_limits
from fpga_timing.dataset.recipe import Recipe, reach_samples, with_recipe
from fpga_timing.dataset.reference import fit_selection
from fpga_timing.dataset.refusals import check_events, not_in_coincidence
from fpga_timing.dataset.start import Start
from fpga_timing.dataset.window import Placement, window_mode
from fpga_timing.errors import InputError
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.measurement.anatomy import Anatomy
from fpga_timing.measurement.bench import Bench
from fpga_timing.measurement.detector import Detector
from fpga_timing.measurement.selection import MIN_KEPT_EVENTS, Counts, Part, Selection
from fpga_timing.timing.delay import HALF_TAPS
from fpga_timing.timing.template import Template, fit_template
from fpga_timing.waveforms.survey import ChannelSurvey

PARTS = ("train", "validation", "test")
_TEMPLATE_MARGINS = (16, 48)
"""A short window holds too little of the pulse, so the template sees this many more samples before and after."""
_UNCLIPPED_SHARE = 0.98
FEW_TEST_EVENTS = 500
"""With fewer test events that count, the methods are compared by cross-validation."""
_FOLDS = 5
_RANKING_EVENTS = 10_000


@dataclass(frozen=True)
class DataSummary:
    source: str
    kind: str
    """The events are `simulated` or `recorded`."""
    sha256: str
    events: int
    available_events: int
    channels: int
    samples: int
    sample_period_ns: float
    train: Counts
    validation: Counts
    test: Counts


@dataclass(frozen=True, eq=False)
class Dataset:
    config: Config
    """Every key that the data decide is filled in."""
    loaded: Loaded
    architecture: Architecture
    surveys: list[ChannelSurvey]
    front_end: FrontEnd
    recipe: Recipe
    detector: Detector
    train: Part
    validation: Part
    test: Part
    counts: dict[str, Counts]
    guarded: bool = False
    """If this is true, training drowns any pickup in decoys."""
    _examples: dict[Part, Examples] = field(default_factory=dict, init=False, repr=False)

    @property
    def sample_period_ns(self) -> float:
        return self.loaded.events.sample_period_ns

    @property
    def start(self) -> Start | None:
        """A network that is being retrained starts from this one."""
        return self.architecture if isinstance(self.architecture, Start) else None

    @property
    def selection(self) -> Selection:
        return self.detector.selection

    @property
    def rises(self) -> list[float]:
        return self.selection.rises

    @property
    def multiplications(self) -> int:
        """The network has this many for one waveform, if none of its weights is zero."""
        return sizes(self.architecture.layers, self.front_end.input_count).multiplications

    def sized(self, dense: Sequence[int], trim: bool) -> "Dataset":
        """Return the same events for a normalized network with these hidden layers, and perhaps a trimmed window."""
        config, front = self.config.but(model=self.config.model.but(dense=list(dense))), self.front_end
        if trim:
            bins, before = trimmed(config.window.bins or [], front.before)
            config = config.but(window=config.window.but(bins=bins, before=before, length=sum(bins)))
            front, _ = _whole_front_end(config, self.surveys, self.selection, self.detector.uncut)
        return replace(self, config=config, architecture=config.model.architecture, front_end=front)

    @property
    def summary(self) -> DataSummary:
        loaded = self.loaded
        kind = "recorded" if loaded.events.true_time_ns is None else "simulated"
        events, channels, samples = loaded.events.waveforms.shape
        return DataSummary(
            source=loaded.source,
            kind=kind,
            sha256=loaded.sha256,
            events=events,
            available_events=loaded.available,
            channels=channels,
            samples=samples,
            sample_period_ns=self.sample_period_ns,
            **self.counts,
        )

    @cached_property
    def templates(self) -> list[Template | None]:
        if self.recipe.paper:
            return [None] * len(self.surveys)
        pulses = zip(self.whole_pulses(self.front_end), self.surveys, strict=True)
        return [fit_template(own, survey.rise_samples) for own, survey in pulses]

    def whole_pulses(self, front: FrontEnd) -> list[np.ndarray]:
        """Return each channel's training pulses that do not clip, as waveforms x samples around this front's window."""
        heights = front.windows(self.train.events.waveforms, *_TEMPLATE_MARGINS)[0].astype(np.float32)
        ceilings = np.abs(front.each("clip_counts") - front.each("baseline_counts"))
        whole = self.train.constraint.fired & (heights.max(axis=-1) < _UNCLIPPED_SHARE * ceilings)
        whole[:, ~whole.any(axis=0)] = True  # clipped pulses are better than none
        return [heights[used, channel] for channel, used in enumerate(whole.T)]

    def bench(self, part: Part) -> Bench:
        return Bench(part, self.detector)

    @property
    def for_rivals(self) -> "Dataset":
        """The classical methods are tuned on all training events that count, whatever the network's window holds."""
        return replace(self, train=self.detector.train)

    @property
    def all_but_test(self) -> Part:
        """These are the training and validation events that would count as test events do."""
        index = np.union1d(self.detector.uncut.index, self.validation.index)
        uncut = self.selection.uncut(self.loaded.events, index[:: math.ceil(len(index) / _RANKING_EVENTS)])
        return self.selection.counted(uncut, for_figures=True)

    def examples(self, part: Part) -> Examples:
        if part not in self._examples:
            margin, front = self.recipe.reach + HALF_TAPS, self.front_end
            heights, anchors = front.windows(part.events.waveforms, margin, margin)
            self._examples[part] = Examples(heights.astype(np.float32), anchors, part.constraint, front, self.templates)
        return self._examples[part]

    @cached_property
    def decoys(self) -> np.ndarray | None:
        """Guarded training adds random sums of these patterns to its windows."""
        if not self.guarded:
            return None
        anatomy = Anatomy.fit(self.train, self.selection)
        return decoys(self.train, anatomy, self.front_end, self.recipe.reach + HALF_TAPS)


def split(events: int, config: Config, fold: int = 0) -> list[np.ndarray]:
    """Return the indices of the training, validation and test events. Each event is a test event in one fold."""
    order = np.random.default_rng(config.seed).permutation(events)
    tests = max(1, round(config.data.test_fraction * events))
    validations = max(1, round(config.data.validation_fraction * events))
    if fold:
        starts = np.linspace(tests, events, config.data.folds or 0).round().astype(int)
        order, tests = np.roll(order, -starts[fold - 1]), starts[fold] - starts[fold - 1]
    test, validation, train = np.split(order, [tests, tests + validations])
    return [np.sort(part) for part in (train, validation, test)]


def prepare(config: Config, loaded: Loaded, own: Architecture | None = None, fold: int = 0) -> Dataset:
    """Make the events ready for the config's network, or for the user's `own`. Fold 0 gives the delivered core."""
    start = own if isinstance(own, Start) else None
    if start:
        config, loaded = start.pinned(config), start.in_its_counts(loaded)
    events, architecture = loaded.events, own or config.model.architecture
    check_events(config, loaded)
    config = _with_length_of(architecture, config)
    indices = dict(zip(PARTS, split(len(events), config, fold), strict=True))
    train = events[indices["train"]]
    surveys = survey_channels(train, config.adc)
    config = config.but(adc=choose_adc(config.adc, train, surveys))
    placement = Placement(surveys, train.waveforms.shape[2], loaded.source)
    selection, gate = fit_selection(config, placement, train)
    uncut = {name: selection.uncut(events, index) for name, index in indices.items()}
    if config.checks.coincidence and (found := selection.mismatch(uncut["train"], loaded.places)):
        raise not_in_coincidence(found, loaded)

    config = config.but(window=config.window.but(mode=window_mode(config, surveys)))
    if config.model.is_normalized and config.window.earliest is None:
        config = config.but(window=config.window.but(earliest=gate))
    config = with_recipe(config, architecture, selection, train)
    config = config.but(window=placement.choose(config, reach_samples(config.training)))
    front, gain = _whole_front_end(config, surveys, selection, uncut["train"], start)
    config = config.but(quantization=config.quantization.but(input_bits=front.input.bits))
    recipe = Recipe.of(config, selection, len(train), gain)

    parts, counts = {}, {}
    for name in PARTS:
        parts[name], counts[name] = _part(name, uncut[name], front, selection, loaded.source)
    folds = config.data.folds or (_FOLDS if len(parts["test"]) < FEW_TEST_EVENTS else 1)
    config = config.but(data=config.data.but(folds=folds))
    kept = parts["train"], parts["validation"], parts["test"]
    return Dataset(
        config, loaded, architecture, surveys, front, recipe, Detector(selection, uncut["train"]), *kept, counts
    )


def _whole_front_end(
    config: Config, surveys: list[ChannelSurvey], selection: Selection, train: Part, start: Start | None = None
) -> tuple[FrontEnd, float]:
    front, gain = front_end(config, surveys, train.events)
    if start:
        return start.front_end(front, train, selection.rise_samples), 1.0
    front = with_pile_up_limits(front, train.events.waveforms, train.typical, selection.rise_samples)
    if config.model.is_normalized:
        front = normalized(front, config, surveys, train.events.waveforms, train.typical)
    return front, gain


def _with_length_of(architecture: Architecture, config: Config) -> Config:
    if architecture.length is None:
        return config
    if config.window.length not in (None, architecture.length):
        raise InputError(
            f"window.length is {config.window.length}, but the model's input has {architecture.length} samples.",
            "Leave window.length out: the model's input gives it.",
        )
    return config.but(window=config.window.but(length=architecture.length))


def _part(name: str, uncut: Part, front: FrontEnd, selection: Selection, source: str) -> tuple[Part, Counts]:
    trace = front.trace(uncut.events.waveforms)
    flags = front.flags(trace, front.anchors(trace.crossings))
    # The network learns from what its own window holds, and is judged on all that there is.
    whole = selection.cut(uncut, flags if name == "train" else uncut.view.flags)
    kept = selection.kept(whole, for_figures=name == "test")
    counts = Counts.of(whole, kept, flags)
    if counts.kept < MIN_KEPT_EVENTS:
        raise InputError(
            f"too few {name} events of {source} are left after the cuts: {counts.kept} of {counts.events}, "
            f"with {counts.empty} empty channels.",
            "Check adc.threshold_counts, the window and the cuts, or record more events.",
        )
    return kept, counts
