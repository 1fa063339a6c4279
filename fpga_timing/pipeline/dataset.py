"""Events made ready for training: split, surveyed, windowed and cut. No TensorFlow is needed."""

import hashlib
import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpga_timing.config import Config
from fpga_timing.errors import InputError
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.pipeline import choose
from fpga_timing.pipeline.selection import Selection, geometry
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.delay import HALF_TAPS
from fpga_timing.timing.template import Template, fit_template
from fpga_timing.training.recipe import Examples, Recipe, with_recipe
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.recording import open_recording
from fpga_timing.waveforms.simulate import simulate
from fpga_timing.waveforms.survey import ChannelSurvey

MIN_EVENTS = 200
MAX_EVENTS = 200_000
MAX_SAMPLES = 1 << 27
"""What a run holds in memory, unless data.max_events says otherwise."""
PARTS = ("train", "validation", "test")


@dataclass(frozen=True, eq=False)
class Part:
    """The events of one part of the split that pass the cuts."""

    events: Events
    index: np.ndarray
    """Their places in the data."""
    constraint: Constraint
    counts: dict[str, int]
    """What was flagged and cut."""


@dataclass(frozen=True, eq=False)
class Dataset:
    config: Config
    """With every key that the data decide filled in."""
    sha256: str
    surveys: list[ChannelSurvey]
    front_end: FrontEnd
    recipe: Recipe
    train: Part
    validation: Part
    test: Part

    @property
    def sample_period_ns(self) -> float:
        return self.train.events.sample_period_ns

    def _heights(self, part: Part, early: int, late: int) -> tuple[np.ndarray, np.ndarray]:
        heights, anchors = self.front_end.windows(part.events.waveforms, early, late)
        return heights.astype(np.float32), anchors

    @cached_property
    def templates(self) -> list[Template | None]:
        if self.recipe.paper:
            return [None] * len(self.surveys)
        heights = self._heights(self.train, 16, 48)[0]  # a short window holds too little of the pulse
        ceilings = np.abs(self.front_end.each("clip_counts") - self.front_end.each("baseline_counts"))
        whole = self.train.constraint.fired & (heights.max(axis=-1) < 0.98 * ceilings)
        return [fit_template(heights[whole[:, c], c], s.rise_samples) for c, s in enumerate(self.surveys)]

    def examples(self, part: Part) -> Examples:
        margin = self.recipe.reach + HALF_TAPS
        return Examples(*self._heights(part, margin, margin), part.constraint, self.front_end, self.templates)


class Loaded(NamedTuple):
    events: Events
    source: str
    """A name for them in messages."""
    places: np.ndarray
    """Of these events among all."""
    available: int


def load_events(config: Config) -> Loaded:
    """All events or, if they are too many for memory, a seeded sample from all over the files."""
    if config.data.path is None:
        return Loaded(
            simulate(config.simulation), "the simulation", np.arange(config.simulation.events), config.simulation.events
        )
    recording = open_recording(config.data)
    available, channels, samples = recording.shape
    recording.events({"waveforms": np.zeros((0, channels, samples), int)})  # refuses a missing period at once
    most = config.data.max_events or int(np.clip(MAX_SAMPLES // (channels * samples), MIN_EVENTS, MAX_EVENTS))
    if min(most, available) * channels * samples > 8 * MAX_SAMPLES:
        raise InputError(
            f"{min(most, available):,} events of {channels} x {samples:,} samples are too many for memory.",
            "Lower data.max_events, or use fewer channels or shorter records.",
        )
    places = np.sort(np.random.default_rng(config.seed).choice(available, min(most, available), replace=False))
    return Loaded(recording.events(recording.take(places)), recording.name, places, available)


def split(events: int, config: Config) -> list[np.ndarray]:
    """Indices of the training, validation and test events."""
    order = np.random.default_rng(config.seed).permutation(events)
    tests = max(1, round(config.data.test_fraction * events))
    validations = max(1, round(config.data.validation_fraction * events))
    test, validation, train = np.split(order, [tests, tests + validations])
    return [np.sort(part) for part in (train, validation, test)]


def prepare(config: Config, events: Events, source: str) -> Dataset:
    """`source` names the events in messages."""
    if len(events) < MIN_EVENTS:
        raise InputError(
            f"there are too few events in {source}: {len(events)}.",
            f"At least {MIN_EVENTS} are needed, and some thousands do better.",
        )
    _check_geometry(config, events, source)
    indices = split(len(events), config)
    train = events[indices[0]]
    surveys = choose.survey_channels(train, config.adc)
    config = config.but(adc=choose.choose_adc(config.adc, train, surveys))
    rise = choose.rise_samples(surveys)
    samples = train.waveforms.shape[2]

    # A first window, with no room for shifts, measures the spread that the shifts are scaled to.
    rough = config.but(window=config.window.but(length=None, before=None), model=config.model.but(preset=None))
    rough = rough.but(window=choose.choose_window(rough, surveys, samples, 0, source))
    selection = Selection.fit(config, choose.front_end(rough, surveys, train)[0], train, rise)

    config = with_recipe(config, selection.sigma_samples, train)
    reach = math.ceil(config.training.shift_samples or 0) + (config.training.origin_samples or 0)
    config = config.but(window=choose.choose_window(config, surveys, samples, reach, source))
    front, gain = choose.front_end(config, surveys, train)
    config = config.but(quantization=config.quantization.but(input_bits=front.input.bits))
    parts = []
    for name, index in zip(PARTS, indices, strict=True):
        kept, constraint, counts = selection.select(front, events[index], for_figures=name == "test")
        if kept.sum() < 10:
            raise InputError(
                f"too few {name} events of {source} are left after the cuts: {kept.sum()} of {len(kept)}, "
                f"with {counts['empty']} empty channels.",
                "Check adc.threshold_counts, the window and the cuts, or record more events.",
            )
        parts.append(Part(events[index[kept]], index[kept], constraint[kept], counts))
    recipe = Recipe.of(config, selection.sigma_samples, selection.offsets_samples, gain)
    return Dataset(config, _hash(events), surveys, front, recipe, *parts)


def _check_geometry(config: Config, events: Events, source: str) -> None:
    positions, channels = config.constraint.positions, events.waveforms.shape[1]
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


def _hash(events: Events) -> str:
    digest = hashlib.sha256(repr((events.sample_period_ns, events.volts_per_count)).encode())
    for name, array in events.arrays().items():
        digest.update(repr((name, array.shape, array.dtype.str)).encode())
        digest.update(np.ascontiguousarray(array).data)
    return digest.hexdigest()
