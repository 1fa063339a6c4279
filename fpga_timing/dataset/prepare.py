"""`prepare` splits the events, and decides from the training events all that the config leaves open."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from functools import cached_property

import numpy as np

from fpga_timing.architecture import Architecture, sizes
from fpga_timing.config import Config, Model, Window
from fpga_timing.dataset.adc import choose_adc, survey_channels
from fpga_timing.dataset.bins import trimmed
from fpga_timing.dataset.constants import front_end, normalized
from fpga_timing.dataset.examples import Examples
from fpga_timing.dataset.load import MIN_EVENTS, Loaded
from fpga_timing.dataset.pile_up import with_pile_up_limits
from fpga_timing.dataset.recipe import Recipe, reach_samples, with_recipe
from fpga_timing.dataset.selection import MIN_KEPT_EVENTS, Counts, Selection, geometry
from fpga_timing.dataset.window import Placement, rise_samples, window_mode
from fpga_timing.errors import InputError
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.timing.coincidence import Mismatch
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.delay import HALF_TAPS
from fpga_timing.timing.template import Template, fit_template
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.survey import ChannelSurvey

PARTS = ("train", "validation", "test")
_TEMPLATE_MARGINS = (16, 48)
"""A short window holds too little of the pulse, so the template sees this many more samples before and after."""
_UNCLIPPED_SHARE = 0.98


@dataclass(frozen=True, eq=False)
class Part:
    """These events of one part of the split pass the cuts."""

    events: Events
    index: np.ndarray
    """They have these indices among the loaded events."""
    constraint: Constraint
    counts: Counts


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
    selection: Selection
    train: Part
    validation: Part
    test: Part
    _examples: dict[Part, Examples] = field(default_factory=dict, init=False, repr=False)

    @property
    def sample_period_ns(self) -> float:
        return self.loaded.events.sample_period_ns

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
            train = self.loaded.events[split(len(self.loaded.events), config)[0]]
            front, _ = _whole_front_end(config, self.surveys, self.selection, train)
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
            train=self.train.counts,
            validation=self.validation.counts,
            test=self.test.counts,
        )

    @cached_property
    def templates(self) -> list[Template | None]:
        if self.recipe.paper:
            return [None] * len(self.surveys)
        heights, _ = self._heights(self.train, *_TEMPLATE_MARGINS)
        ceilings = np.abs(self.front_end.each("clip_counts") - self.front_end.each("baseline_counts"))
        whole = self.train.constraint.fired & (heights.max(axis=-1) < _UNCLIPPED_SHARE * ceilings)
        return [fit_template(heights[whole[:, c], c], survey.rise_samples) for c, survey in enumerate(self.surveys)]

    def examples(self, part: Part) -> Examples:
        if part not in self._examples:
            margin = self.recipe.reach + HALF_TAPS
            heights, anchors = self._heights(part, margin, margin)
            self._examples[part] = Examples(heights, anchors, part.constraint, self.front_end, self.templates)
        return self._examples[part]

    def _heights(self, part: Part, early: int, late: int) -> tuple[np.ndarray, np.ndarray]:
        heights, anchors = self.front_end.windows(part.events.waveforms, early, late)
        return heights.astype(np.float32), anchors


def split(events: int, config: Config) -> list[np.ndarray]:
    """Return the indices of the training, validation and test events."""
    order = np.random.default_rng(config.seed).permutation(events)
    tests = max(1, round(config.data.test_fraction * events))
    validations = max(1, round(config.data.validation_fraction * events))
    test, validation, train = np.split(order, [tests, tests + validations])
    return [np.sort(part) for part in (train, validation, test)]


def prepare(config: Config, loaded: Loaded, own: Architecture | None = None) -> Dataset:
    """Make the events ready for the config's network, or for the user's `own`."""
    events, architecture = loaded.events, own or config.model.architecture
    _check_events(config, loaded)
    config = _with_length_of(architecture, config)
    indices = split(len(events), config)
    train = events[indices[0]]
    surveys = survey_channels(train, config.adc)
    config = config.but(adc=choose_adc(config.adc, train, surveys))
    placement = Placement(surveys, train.waveforms.shape[2], loaded.source)
    config = config.but(window=config.window.but(mode=window_mode(config, surveys)))

    rough = config.but(window=_rough_window(config, placement))
    selection = Selection.fit(config, front_end(rough, surveys, train)[0], train, rise_samples(surveys))
    if config.checks.coincidence and (found := selection.mismatch(train, loaded.places[indices[0]])):
        raise _not_in_coincidence(found, loaded)

    if config.model.is_normalized and config.window.earliest is None:
        earliest = placement.gate(rough.window, selection.rough.windows(train.waveforms)[1], selection.typical(train))
        config = config.but(window=config.window.but(earliest=earliest))
    config = with_recipe(config, architecture, selection, train)
    config = config.but(window=placement.choose(config, reach_samples(config.training)))
    front, gain = _whole_front_end(config, surveys, selection, train)
    config = config.but(quantization=config.quantization.but(input_bits=front.input.bits))
    recipe = Recipe.of(config, selection, len(train), gain)
    parts = [_part(name, index, loaded, front, selection) for name, index in zip(PARTS, indices, strict=True)]
    return Dataset(config, loaded, architecture, surveys, front, recipe, selection, *parts)


def _rough_window(config: Config, placement: Placement) -> Window:
    """A first window, with no room for shifts, measures the resolution that the shifts are scaled to."""
    window = config.window.but(length=None, before=None, bins=None)
    if config.model.is_normalized:  # its gate is found from this window, so it must not steer it
        window = window.but(earliest=None)
    return placement.choose(config.but(window=window, model=Model()), reach=0)


def _not_in_coincidence(found: Mismatch, loaded: Loaded) -> InputError:
    cause = f"channel {found.channel} of {loaded.source} is not in coincidence with the rest"
    if found.lag:
        where = f"{abs(found.lag)} {'before' if found.lag > 0 else 'after'}"
        return InputError(
            f"{cause}: its pulses belong to the event {where}.",
            "Line the channels' events up; a file may have lost or gained one at its start.",
        )
    sigma_ns = found.sigma_samples * loaded.events.sample_period_ns
    return InputError(
        f"{cause}: its times agree to {sigma_ns:.3g} ns, no better than those of other events do.",
        "Check the files, data.channels and constraint.positions. If the pulses are locked to the trigger and "
        "truly jitter this much, set checks.coincidence: false.",
    )


def _whole_front_end(
    config: Config, surveys: list[ChannelSurvey], selection: Selection, train: Events
) -> tuple[FrontEnd, float]:
    front, gain = front_end(config, surveys, train)
    typical = selection.typical(train)
    front = with_pile_up_limits(front, train.waveforms, typical, selection.rise_samples)
    if config.model.is_normalized:
        front = normalized(front, config, surveys, train.waveforms, typical)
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


def _part(name: str, index: np.ndarray, loaded: Loaded, front: FrontEnd, selection: Selection) -> Part:
    kept, constraint, counts = selection.select(front, loaded.events[index], for_figures=name == "test")
    if counts.kept < MIN_KEPT_EVENTS:
        raise InputError(
            f"too few {name} events of {loaded.source} are left after the cuts: {counts.kept} of {counts.events}, "
            f"with {counts.empty} empty channels.",
            "Check adc.threshold_counts, the window and the cuts, or record more events.",
        )
    return Part(loaded.events[index[kept]], index[kept], constraint[kept], counts)


def _check_events(config: Config, loaded: Loaded) -> None:
    events, source = loaded.events, loaded.source
    positions, channels = config.constraint.positions, events.waveforms.shape[1]
    if len(events) < MIN_EVENTS:
        raise InputError(
            f"there are too few events in {source}: {len(events)}.",
            f"At least {MIN_EVENTS} are needed, and some thousands do better.",
        )
    if channels < 2:
        raise InputError(f"{source} has one channel.", "The method needs two or more that saw the same particle.")
    if positions is not None and len(positions) != channels:
        raise InputError(
            f"constraint.positions has {len(positions)} values, but {source} has {channels} channels.",
            "Give one position for each channel.",
        )
    if positions is not None and events.positions is not None:
        raise InputError(f"{source} has positions for each event.", "Leave constraint.positions out.")
    constraint = geometry(config, events, np.ones((len(events), channels), bool))
    if not np.isfinite(constraint.basis).all():
        raise InputError(f"the positions of fired cells in {source} are not all finite.", "Mend or remove them.")
    if not constraint.degrees_of_freedom.any():
        raise InputError(
            "constraint.positions constrain nothing: a line goes through any two points.",
            "Use three or more channels, or leave the section out if the channels see the same time.",
        )
