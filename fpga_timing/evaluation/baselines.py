"""The classical methods are tuned here on the training events, and applied to records."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from fpga_timing.dataset.prepare import Dataset, Part
from fpga_timing.dataset.window import arrivals, rise_samples
from fpga_timing.timing import classical
from fpga_timing.timing.classical import Cfd, Led, Method, Shaping
from fpga_timing.timing.linearity import Probe

_TUNING_SAMPLES = 1 << 20
_SEARCHED_RISES = (1.5, 4)
"""The search for the peak ends this many rise times after the anchor. Both are tried."""


def amplitudes(data: Dataset, part: Part) -> np.ndarray:
    """Return the pulses' heights in counts, as events x channels."""
    return data.examples(part).heights.max(axis=-1)


def probe(data: Dataset, part: Part) -> Probe:
    def anchors(counts: np.ndarray) -> np.ndarray:
        return data.front_end.anchors(data.front_end.trace(counts).crossings)

    return Probe(part.events.waveforms, part.constraint.fired, amplitudes(data, part), anchors)


@dataclass(frozen=True)
class Tuned:
    settings: Cfd | Led
    invalid_settings: int
    """This many other settings looked better, and were not valid."""


class Span(NamedTuple):
    """The methods see this stretch of a record."""

    before: int
    """It starts this many samples before the anchor."""
    quiet: int
    """This many of its first samples hold no pulse."""
    lengths: list[int]


@dataclass(frozen=True, eq=False)
class Baselines:
    """The methods start from the same anchors as the network, and choose how much to see around them."""

    data: Dataset

    @cached_property
    def rise(self) -> float:
        return rise_samples(self.data.surveys)

    @cached_property
    def span(self) -> Span:
        front, early, late = self.data.front_end, 0.0, 0.0
        if not front.triggered:
            extremes = np.quantile(arrivals(self.data.surveys), [0.001, 0.999])
            early, late = np.minimum(np.abs(extremes), front.length)
        free = int(front.each("anchor").min() - early - 2 * self.rise) - front.baseline_samples
        quiet = int(np.clip(free, 0, max(16, 2 * self.rise)))
        before = math.ceil(quiet + early + 2 * self.rise)
        afters = [math.ceil(late + rises * self.rise) + 3 for rises in _SEARCHED_RISES]
        return Span(before, quiet, [before + after for after in afters])

    def pulses(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the stretch of each record that the methods see, and the sample at which it starts."""
        front, span = self.data.front_end, self.span
        early = span.before - front.before
        pulses, anchors = front.windows(counts, early, max(span.lengths) - early - front.length)
        return pulses, anchors - span.before

    def times(self, method: Method, counts: np.ndarray) -> np.ndarray:
        """Return the times of events x channels x samples `counts`, in samples from each record's start."""
        pulses, starts = self.pulses(counts)
        return starts + classical.times(method, pulses)

    @property
    def plain_cfd(self) -> Cfd:
        """The textbook setting is half height, with no filter."""
        return Cfd(Shaping(max(self.span.lengths)), 0.5)

    def ranked(self) -> tuple[list[Cfd], list[Led]]:
        train, span = self.data.train, self.span
        events = max(500, _TUNING_SAMPLES // (max(span.lengths) * len(self.data.front_end.channels)))
        some = np.random.default_rng(0).permutation(len(train.index))[:events]
        candidates = list(classical.shapings(span.lengths, span.quiet, self.rise))
        pulses, starts = self.pulses(train.events.waveforms[some])
        return classical.ranked(candidates, pulses, starts, train.constraint[some], self.rise)

    def tuned(self) -> dict[str, Tuned]:
        """Return the best valid setting of `cfd` and of `led`."""
        check, cut = probe(self.data, self.data.train), {}

        def is_valid(method: Method) -> bool:
            def times(records: np.ndarray) -> np.ndarray:
                if id(records) not in cut:  # the probe shows every method the same records
                    cut[id(records)] = self.pulses(records)
                pulses, starts = cut[id(records)]
                return starts + classical.times(method, pulses)

            return check(times).fit_for_a_baseline

        cfds, leds = self.ranked()
        return {
            "cfd": Tuned(*classical.first_valid(cfds, is_valid)),
            "led": Tuned(*classical.first_valid(leds, is_valid)),
        }

    def methods(self, tuned: dict[str, Tuned]) -> dict[str, Method]:
        """Return every classical method of the report, by its name there."""
        return {name: found.settings for name, found in tuned.items()} | {"cfd_50": self.plain_cfd}
