"""Tuning the classical methods on the training events, and applying them to records."""

import math
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpga_timing.pipeline.choose import rise_samples
from fpga_timing.pipeline.dataset import Dataset, Part
from fpga_timing.timing import classical
from fpga_timing.timing.classical import Cfd, Method, Shaping
from fpga_timing.timing.linearity import Probe

_TUNING_SAMPLES = 1 << 20


def amplitudes(data: Dataset, part: Part) -> np.ndarray:
    """Pulse heights in the window, events x channels."""
    return data.examples(part).heights.max(axis=-1)


def probe(data: Dataset, part: Part) -> Probe:
    return Probe(part.events.waveforms, part.constraint.fired, amplitudes(data, part))


@dataclass(frozen=True, eq=False)
class Baselines:
    """They start from the same anchors as the network, and choose how much to see around them."""

    data: Dataset

    @cached_property
    def rise(self) -> float:
        return rise_samples(self.data.surveys)

    @cached_property
    def span(self) -> tuple[int, int, list[int]]:
        """Samples before the anchor, how many of those hold no pulse, and the lengths to try."""
        front, early, late = self.data.front_end, 0.0, 0.0
        if not front.triggered:
            arrivals = np.concatenate([s.edges - np.median(s.edges) for s in self.data.surveys])
            early, late = np.minimum(np.abs(np.quantile(arrivals, [0.001, 0.999])), front.length)
        free = int(front.each("anchor").min() - early - 2 * self.rise) - front.baseline_samples
        quiet = int(np.clip(free, 0, max(16, 2 * self.rise)))
        before = math.ceil(quiet + early + 2 * self.rise)
        return before, quiet, [before + math.ceil(late + rises * self.rise) + 3 for rises in (1.5, 4)]

    def pulses(self, counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The stretch of each record that the methods see, and the sample at which it starts."""
        front, (before, _, lengths) = self.data.front_end, self.span
        early = before - front.before
        pulses, anchors = front.windows(counts, early, max(lengths) - early - front.length)
        return pulses, anchors - before

    def times(self, method: Method, counts: np.ndarray) -> np.ndarray:
        """In samples, events x channels."""
        pulses, starts = self.pulses(counts)
        return starts + classical.times(method, pulses)

    @property
    def plain_cfd(self) -> Cfd:
        """The textbook setting: half height, no filter."""
        return Cfd(Shaping(max(self.span[2])), 0.5)

    def ranked(self) -> tuple[list[Cfd], list[classical.Led]]:
        train, (_, quiet, lengths) = self.data.train, self.span
        events = max(500, _TUNING_SAMPLES // (max(lengths) * len(self.data.front_end.channels)))
        some = np.random.default_rng(0).permutation(len(train.index))[:events]
        candidates = list(classical.shapings(lengths, quiet, self.rise))
        pulses, starts = self.pulses(train.events.waveforms[some])
        return classical.ranked(candidates, pulses, starts, train.constraint[some], self.rise)

    def tuned(self) -> dict[str, tuple[Method, int]]:
        """For `cfd` and `led`: the best valid setting, and the number of invalid ones that looked better."""
        check, cut = probe(self.data, self.data.train), {}

        def is_valid(method: Method) -> bool:
            def times(records: np.ndarray) -> np.ndarray:
                if id(records) not in cut:  # the probe shows every method the same records
                    cut[id(records)] = self.pulses(records)
                pulses, starts = cut[id(records)]
                return starts + classical.times(method, pulses)

            return check(times).fit_for_a_baseline

        cfds, leds = self.ranked()
        return {"cfd": classical.first_valid(cfds, is_valid), "led": classical.first_valid(leds, is_valid)}
