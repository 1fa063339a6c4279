"""From ADC counts to the network's window: the one integer definition that training, `predict`
and both kinds of firmware follow. docs/firmware.md says the same in words.
"""

from dataclasses import dataclass
from enum import IntFlag

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.fixed.format import Format
from fpga_timing.waveforms.events import Events, same_period

BLOCK_SAMPLES = 8
"""The baseline moves once a block, so that it does not depend on the samples taken in a clock."""
TRACKING_BITS = 8
"""Fraction bits of the tracked baseline."""
QUIET_SAMPLES = 8
"""Samples below half the threshold that arm the trigger; also why a clock holds one hit at most."""


class Flag(IntFlag):
    """Why a time may be wrong."""

    EMPTY = 1
    CLIPPED = 2
    PILE_UP = 4
    OUT_OF_RANGE = 8


@dataclass(frozen=True)
class Channel:
    """One channel's constants, in ADC counts and samples."""

    polarity: int
    baseline_counts: int
    threshold_counts: int
    clip_counts: int
    """A sample at this ADC value, or beyond it, is clipped."""
    anchor: int
    """Where this channel's pulses usually cross the threshold."""
    earliest: int = 0
    """In a record, a crossing before this sample is used only if none follows."""
    tracking_step: int = 0
    """What the baseline moves in a block, in counts / 2**TRACKING_BITS."""


@dataclass(frozen=True)
class FrontEnd:
    channels: tuple[Channel, ...]
    adc: Format
    record_samples: int
    length: int
    before: int
    """Samples of the window that come before its anchor."""
    triggered: bool
    baseline_samples: int
    """If not 0, a power of two: the baseline starts as the mean of this many first samples."""
    pedestal_counts: int
    dropped_bits: int
    input: Format

    def each(self, constant: str) -> np.ndarray:
        """One of the channels' constants, for all channels."""
        return np.array([getattr(channel, constant) for channel in self.channels])

    @property
    def height(self) -> Format:
        """Holds any height, with the pedestal and the rounding, at the network's scale."""
        values = [0, self.adc.min, self.adc.max, *self.each("baseline_counts")]
        drift = (self.each("tracking_step").max() >> TRACKING_BITS) + 1
        peak = max(values) - min(values) + drift + self.pedestal_counts + (1 << self.dropped_bits)
        return Format.holding(peak, self.input.fraction_bits + self.dropped_bits)

    def counts_of(self, events: Events | np.ndarray, period_ns: float, volts_per_count: float | None) -> np.ndarray:
        """Return the records in the counts that training saw, or refuse them if they are of another kind."""
        if not isinstance(events, Events):
            events = Events(np.asarray(events), period_ns)
        if not same_period(events.sample_period_ns, period_ns):
            raise InputError(
                f"the data have a sample period of {events.sample_period_ns:g} ns, but the network "
                f"was trained at {period_ns:g} ns.",
                "Record at the network's rate, or train a network on these data.",
            )
        _, channels, samples = events.waveforms.shape
        if channels != len(self.channels):
            raise InputError(
                f"the data have {channels} channels, but the network was trained on {len(self.channels)}.",
                "Give the same channels, in the same order.",
            )
        needed = self.length + (0 if self.triggered else int(self.each("anchor").max()) - self.before)
        if samples < max(needed, self.baseline_samples):
            raise InputError(
                f"the records have {samples} samples, too few for the network's window.",
                f"Give records like those it was trained on, which had {self.record_samples}.",
            )
        return events.counts_at(volts_per_count)

    def heights(self, counts: np.ndarray) -> np.ndarray:
        """Pulses made positive, above their baseline. events x channels x samples, in and out."""
        polarity = self.each("polarity").astype(np.int32)
        x = np.clip(counts.astype(np.int32), self.adc.min, self.adc.max)
        x *= polarity[:, None]
        warm_up = self.baseline_samples
        level = np.broadcast_to(polarity * self.each("baseline_counts"), x.shape[:2])
        if warm_up:
            level = (x[..., :warm_up].sum(axis=-1) + warm_up // 2) // warm_up
            x[..., :warm_up] = 0
        step = self.each("tracking_step")
        if not step.any():
            x[..., warm_up:] -= level[..., None].astype(np.int32)
            return x
        # One step towards the block's first sample: this follows the median, and cannot lock up.
        fine = (level << TRACKING_BITS) + (1 << TRACKING_BITS - 1)
        for start in range(warm_up, x.shape[-1], BLOCK_SAMPLES):
            x[..., start : start + BLOCK_SAMPLES] -= (fine >> TRACKING_BITS)[..., None]
            fine = fine + step * np.sign(x[..., start])
        return x

    def crossings(self, heights: np.ndarray) -> np.ndarray:
        """True at each sample that reaches the threshold with the trigger armed."""
        threshold = self.each("threshold_counts")[:, None]
        loud = heights >= (threshold + 1) // 2
        recently_loud = np.zeros_like(loud)
        for age in range(1, QUIET_SAMPLES + 1):
            recently_loud[..., age:] |= loud[..., :-age]
        # Each quiet stretch starts a new period, and the first high sample of a period fires.
        period = np.cumsum(~recently_loud, dtype=np.int32).ravel()
        high = np.flatnonzero(heights >= threshold)
        fired = np.zeros(heights.size, bool)
        fired[high[np.diff(period[high], prepend=-1) != 0]] = True
        return fired.reshape(heights.shape)

    def anchors(self, crossings: np.ndarray) -> np.ndarray:
        """The sample that each record's time counts from. events x channels."""
        usual = np.broadcast_to(self.each("anchor"), crossings.shape[:2])
        if not self.triggered:
            return usual
        samples = crossings.shape[-1]
        in_time = crossings & (np.arange(samples) >= self.each("earliest")[:, None])
        last = samples - 1 - crossings[..., ::-1].argmax(axis=-1)
        return np.where(in_time.any(-1), in_time.argmax(-1), np.where(crossings.any(-1), last, usual))

    def cut(self, values: np.ndarray, anchors: np.ndarray, early: int = 0, late: int = 0) -> np.ndarray:
        """Each anchor's window, with `early` and `late` more samples; zeros outside the record.

        `values` is events x channels x samples. `anchors` is events x channels, or has a further
        axis for several hits in a record.
        """
        length, samples = early + self.length + late, values.shape[-1]
        starts = anchors - self.before - early
        left, right = max(0, -starts.min(initial=0)), max(0, starts.max(initial=0) + length - samples)
        if left or right:
            values = np.pad(values, ((0, 0), (0, 0), (left, right)))
        event, channel = np.indices(anchors.shape)[:2]
        return np.lib.stride_tricks.sliding_window_view(values, length, -1)[event, channel, starts + left]

    def inputs(self, windows: np.ndarray) -> np.ndarray:
        """Heights in the network's input format."""
        return self.input.cast(windows + self.pedestal_counts, self.input.fraction_bits + self.dropped_bits)

    def real_inputs(self, windows: np.ndarray, rounded: bool = True) -> np.ndarray:
        """The numbers that `inputs` stand for, as a Keras model takes them."""
        exact = (windows + self.pedestal_counts) * 2.0**-self.dropped_bits
        return (self.inputs(windows) if rounded else exact) * self.input.step

    def windows(self, counts: np.ndarray, early: int = 0, late: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Each record's window of heights, and its anchor."""
        heights = self.heights(counts)
        anchors = self.anchors(self.crossings(heights))
        return self.cut(heights, anchors, early, late), anchors

    def flags(self, counts: np.ndarray, heights: np.ndarray, crossings: np.ndarray, anchors: np.ndarray) -> np.ndarray:
        """The `Flag`s of each window, as far as they do not depend on the network."""
        polarity = self.each("polarity")[:, None]
        high = heights >= self.each("threshold_counts")[:, None]
        clipped = counts * polarity >= self.each("clip_counts")[:, None] * polarity
        start = anchors - self.before
        return (
            Flag.EMPTY * ~self.cut(high, anchors).any(-1)
            + Flag.CLIPPED * self.cut(clipped, anchors).any(-1)
            + Flag.PILE_UP * (self.cut(crossings, anchors, early=self.length).sum(-1) > 1)
            + Flag.OUT_OF_RANGE * ((start < 0) | (start + self.length > counts.shape[-1]))
        ).astype(np.uint8)
