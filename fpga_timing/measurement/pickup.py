"""The check on pickup moves one ingredient of each record, leaves the rest, and sees what a time follows."""

import math
from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.measurement.anatomy import Anatomy
from fpga_timing.measurement.linearity import Timer
from fpga_timing.measurement.selection import Part, View

_GROUPS = 6
"""Each group of events has its own fit of the ingredients, so that their scatter holds the error of the fit too."""
_WAVEFORMS = 3000
_MOVED_RISES = 1 / 4
_FOLLOWED = (-3, 4)
"""A response beyond these is a jump to another pulse."""

Ingredient = Callable[[Anatomy, np.ndarray, np.ndarray, np.ndarray], np.ndarray]


class Limits(NamedTuple):
    least_pulse: float
    most_pattern: float


SUSPECT = Limits(0.9, 0.03)
"""Beyond these, a network is trained again with a guard, and a classical setting is not valid."""
FAILED = Limits(0.85, 0.05)


@dataclass(frozen=True)
class Pickup:
    """A time follows each ingredient with a slope."""

    pulse: float
    """This is for the part that grows with the pulse's height, and is ideally 1."""
    pulse_error: float
    pattern: float
    """This is for what lies at a fixed place in the record before the pulse, and is ideally 0."""
    pattern_error: float

    def fault(self, limits: Limits = FAILED) -> str | None:
        """Say what is beyond its limit by more than twice its error, if anything is."""
        if self.pulse + 2 * self.pulse_error < limits.least_pulse:
            return f"times pickup: it follows the pulse alone with slope {self.pulse:.2f}, not 1"
        if self.pattern - 2 * self.pattern_error > limits.most_pattern:
            return f"times pickup: it follows a fixed pattern before the pulse with slope {self.pattern:.2f}, not 0"
        return None


class PickupProbe:
    """It shows any method the records of one part, with each ingredient moved early and late."""

    def __init__(self, part: Part, train: Part, reference: FrontEnd, rises: list[float]) -> None:
        self.part = part[:: math.ceil(part.constraint.fired.sum() / _WAVEFORMS)]
        self.reference, self.moved_samples = reference, _MOVED_RISES * np.array(rises)
        self.anatomies = [Anatomy.fit(train[group::_GROUPS], reference, rises) for group in range(_GROUPS)]
        self.groups, self.used = np.arange(len(self.part)) % _GROUPS, self.part.sound
        for group, anatomy in enumerate(self.anatomies):
            self.used[group::_GROUPS] &= np.isin(np.arange(len(rises)), [*anatomy.pulses])
        self.records = [*self._moved(Anatomy.pulses_in), *self._moved(Anatomy.patterns_in)]
        self.half_height = np.stack([View.of(reference, moved, max(rises)).times for moved in self.records[:2]])

    def _moved(self, ingredient: Ingredient) -> np.ndarray:
        """Return (early, late) x events x channels x samples."""
        records = np.stack([self.part.events.waveforms] * 2).astype(np.int32)
        heights, rng = self.reference.heights(self.part.events.waveforms), np.random.default_rng(0)
        for group, anatomy in enumerate(self.anatomies):
            own = slice(group, None, _GROUPS)
            early, now, late = (
                ingredient(anatomy, heights[own], self.part.view.times[own], way * self.moved_samples)
                for way in (-1, 0, 1)
            )
            change = self.reference.each("polarity")[:, None] * (np.stack([early, late]) - now)
            # Rounding at random keeps, on average, a change of less than a count.
            records[:, own] += np.floor(change + rng.random(now.shape)).astype(np.int32)
        return records

    def __call__(self, method: Timer) -> Pickup:
        return self.judge(np.stack([method(records) for records in self.records]), list(range(self.used.shape[1])))

    def judge(self, times: np.ndarray, channels: list[int]) -> Pickup:
        """Judge the times, as records x events x channels, that a method gives for these `channels` of `records`."""

        def sums(values: np.ndarray | int) -> np.ndarray:
            return np.bincount(self.groups, (values * self.used[:, channels]).sum(axis=1), _GROUPS)

        def followed(early: np.ndarray, late: np.ndarray) -> np.ndarray:
            return sums(np.clip((late - early) / (2 * self.moved_samples[channels]), *_FOLLOWED))

        # Small and large pulses may differ in shape. A true time then follows as half height does, or more nearly by 1.
        ideal = min(followed(*self.half_height[..., channels]), sums(1), key=np.sum)
        return Pickup(*_slope(followed(*times[:2]), ideal), *_slope(followed(*times[2:]), sums(1)))


def _slope(followed: np.ndarray, ideal: np.ndarray) -> tuple[float, float]:
    """Return the ratio of the groups' sums, and its error."""
    if ideal.sum() <= 0:
        return np.nan, np.nan
    slope = followed.sum() / ideal.sum()
    return float(slope), float(np.std(followed - slope * ideal, ddof=1) * np.sqrt(_GROUPS) / ideal.sum())
