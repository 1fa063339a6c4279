"""A pulser's pickup, or a clock's pattern, can tell a network the trigger's time better than the light does.

Channels then agree far better than the detector allows. Two things tell the pulse from the rest: it grows with its
height, and nothing of it comes before its onset.
"""

import math
from dataclasses import dataclass

import numpy as np

from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.measurement.selection import Part
from fpga_timing.timing.delay import aligned

_LEAD_RISES, _TAIL_RISES = 3, 8
_SPARE_SAMPLES = 4
_FITTED_QUANTILES = (0.03, 0.9)
"""The smallest pulses are often noise, and the largest saturate."""
_ONSET_RISES = 1.5
"""A pulse starts no more than this many rise times before half height."""
_DOUBTED_RECORDS = 10
_FITTED_SAMPLES = 1 << 21
_FEWEST_PULSES = 10


@dataclass(frozen=True, eq=False)
class PulseAlone:
    """This is the part of one channel's records that grows in proportion to the pulse's height."""

    shape: np.ndarray
    gauge: np.ndarray
    """The samples' sum with these weights is the pulse's height, in units of `shape`."""
    before: int
    """Both arrays start this many samples before half height."""

    @classmethod
    def fit(cls, heights: np.ndarray, times: np.ndarray, rise_samples: float) -> "PulseAlone":
        """Fit waveforms x samples `heights`, whose pulses reach half height at these `times`."""
        before, after = (math.ceil(rises * rise_samples) + _SPARE_SAMPLES for rises in (_LEAD_RISES, _TAIL_RISES))
        pulses = aligned(heights, times - before, before + after)
        mean, rises = pulses.mean(axis=0), (np.arange(before + after) - before) / rise_samples
        gauge = mean * np.exp(-0.5 * ((rises - 1) / 1.5) ** 2)
        gauge /= gauge @ mean
        sizes = pulses @ gauge
        least, greatest = np.quantile(sizes, _FITTED_QUANTILES)
        usual = (least <= sizes) & (sizes <= greatest)
        spread = sizes[usual] - sizes[usual].mean()
        # This is the slope of each sample against the height. The intercept is all that does not grow with it.
        shape = spread @ pulses[usual] / (spread @ spread) if spread.any() else mean
        return cls(shape, gauge, before)

    def within(self, heights: np.ndarray, times: np.ndarray, later: float = 0) -> np.ndarray:
        """Return that part of waveforms x samples `heights`, as it would be had it come so many samples `later`."""
        sizes = aligned(heights, times - self.before, len(self.gauge)) @ self.gauge
        shapes = np.broadcast_to(self.shape, (len(times), len(self.shape)))
        return sizes[:, None] * aligned(shapes, self.before - times - later, heights.shape[1])


def fixed_pattern(heights: np.ndarray, times: np.ndarray, rise_samples: float) -> np.ndarray:
    """Return the mean of waveforms x samples `heights` before their pulses, which reach half height at `times`.

    It fades to zero where only a few pulses are still to come.
    """
    early = np.arange(heights.shape[1]) < times[:, None] - _ONSET_RISES * rise_samples
    return (heights * early).sum(axis=0) / (early.sum(axis=0) + _DOUBTED_RECORDS)


@dataclass(frozen=True, eq=False)
class Anatomy:
    """Each channel's records hold this pulse and this fixed pattern. One with too few sound pulses is left out."""

    pulses: dict[int, PulseAlone]
    patterns: dict[int, np.ndarray]

    @classmethod
    def fit(cls, part: Part, reference: FrontEnd, rises: list[float]) -> "Anatomy":
        part = part[:: math.ceil(len(part) * reference.record_samples / _FITTED_SAMPLES)]
        heights, found = reference.heights(part.events.waveforms), cls({}, {})
        for c, used in enumerate(part.sound.T):
            if used.sum() >= _FEWEST_PULSES:
                own = heights[used, c], part.view.times[used, c], rises[c]
                found.pulses[c], found.patterns[c] = PulseAlone.fit(*own), fixed_pattern(*own)
        return found

    def pulses_in(self, heights: np.ndarray, times: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Return the pulses alone of events x channels x samples `heights`, each channel's so many samples `later`."""
        alone = np.zeros(heights.shape, np.float32)
        for c, pulse in self.pulses.items():
            alone[:, c] = pulse.within(heights[:, c], times[:, c], later[c])
        return alone

    def patterns_in(self, heights: np.ndarray, times: np.ndarray, later: np.ndarray) -> np.ndarray:
        """Return the fixed patterns likewise."""
        alone = np.zeros(heights.shape, np.float32)
        for c, pattern in self.patterns.items():
            alone[:, c] = aligned(pattern[None], -later[c, None], len(pattern))
        return alone
