"""The frozen network's evaluation here is the reference that all firmware must equal."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.fixed.format import Format
from fpga_timing.fixed.front_end import Flag, FrontEnd, Trace
from fpga_timing.fixed.layers import LSTM, Layer
from fpga_timing.waveforms.events import Events

_CACHED_VALUES = 1 << 18
"""This many activations are evaluated at once, which is few enough to stay in the processor's cache."""
_RECORD_SAMPLES_AT_ONCE = 1 << 20


class Hits(NamedTuple):
    """The firmware gives these for each pulse."""

    ticks: np.ndarray
    """The time counts from the first sample, in units of `Core.tick_ps`."""
    flags: np.ndarray


class Pulses(NamedTuple):
    """Each array has one entry for each pulse."""

    time_ns: np.ndarray
    flags: np.ndarray
    height_counts: np.ndarray
    """This is the greatest height in the pulse's window."""


@dataclass(frozen=True, eq=False)
class Core:
    """A core is a front end and integer layers, with the calibration folded into the last one."""

    front_end: FrontEnd
    layers: tuple[Layer, ...]
    sample_period_ns: float
    calibrated_ticks: tuple[int, int]
    """The calibration covered the network's outputs from the first of these to the second."""
    volts_per_count: float | None = None

    def __repr__(self) -> str:
        front = self.front_end
        mode = "triggered" if front.triggered else "fixed"
        if front.normalizer:
            mode += f", normalized in {len(front.normalizer.bins)} bins"
        shapes = ", ".join(f"{layer.name} {layer.n_in} x {layer.n_out}" for layer in self.layers)
        return (
            f"Core for {len(front.channels)} channels with a sample period of {self.sample_period_ns:g} ns\n"
            f"  window: {mode}, {front.length} samples, {front.before} of them before the anchor\n"
            f"  weights: {shapes}\n"
            f"  {self.multiplications:,} multiplications; one tick is {self.tick_ps:.4g} ps"
        )

    @property
    def output(self) -> Format:
        """The network's output has this format. It is the time from the anchor, in samples."""
        return self.layers[-1].output

    @property
    def tick_ps(self) -> float:
        """One count of the firmware's output stands for this time."""
        return 1e3 * self.sample_period_ns * self.output.step

    @property
    def multiplications(self) -> int:
        return sum(layer.multiplications for layer in self.layers)

    def predict(self, events: Events | np.ndarray) -> np.ndarray:
        """Return times in ns from each record's first sample, up to a constant a channel.

        It takes `Events`, or ADC counts as events x channels x samples. The times are events x channels.
        """
        return self.measure(events)[0]

    def measure(self, events: Events | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Return the times of `predict`, and the `Flag`s of each."""
        time_ns, flags, _ = self.pulses(events)
        return time_ns, flags

    def pulses(self, events: Events | np.ndarray) -> Pulses:
        """Return the times and flags of `measure`, and each pulse's height."""
        counts = self.front_end.counts_of(events, self.sample_period_ns, self.volts_per_count)
        hits, heights = self._hits_and_heights(counts)
        return Pulses(hits.ticks * (self.tick_ps / 1e3), hits.flags, heights)

    def times_samples(self, counts: np.ndarray) -> np.ndarray:
        return self.hits(counts).ticks * self.output.step

    def hits(self, counts: np.ndarray) -> Hits:
        """Return one hit for each record of `counts`, which is events x channels x samples."""
        return self._hits_and_heights(counts)[0]

    def _hits_and_heights(self, counts: np.ndarray) -> tuple[Hits, np.ndarray]:
        front, shape = self.front_end, counts.shape[:2]
        hits, heights = Hits(np.empty(shape, np.int64), np.empty(shape, np.uint8)), np.empty(shape, np.int32)
        size = max(1, _RECORD_SAMPLES_AT_ONCE // (counts.shape[1] * counts.shape[2]))
        for start in range(0, len(counts), size):
            part = slice(start, start + size)
            trace = front.trace(counts[part])
            anchors = front.anchors(trace.crossings)
            hits.ticks[part], hits.flags[part] = self.hits_at(trace, anchors)
            heights[part] = front.cut(trace.heights, anchors).max(axis=-1)
        return hits, heights

    def stream(self, samples: np.ndarray, channel: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Return times in ns and `Flag`s of all pulses in one channel's stream of ADC counts, as the Verilog does."""
        if not self.front_end.triggered or np.ndim(samples) != 1 or not 0 <= channel < len(self.front_end.channels):
            raise InputError(
                "`stream` cannot work on this.",
                "It needs a network with a triggered window, one row of samples, and one of the network's channels.",
            )
        _, hits = self.stream_hits(
            Events(np.asarray(samples)[None, None], self.sample_period_ns).waveforms[0, 0], channel
        )
        return hits.ticks * (self.tick_ps / 1e3), hits.flags

    def stream_hits(self, samples: np.ndarray, channel: int) -> tuple[np.ndarray, Hits]:
        """Return the crossings whose windows are complete, and their hits."""
        front = replace(self.front_end, channels=(self.front_end.channels[channel],))
        trace = front.trace(samples[None, None])
        anchors = np.flatnonzero(trace.crossings)
        anchors = anchors[anchors - front.before + front.length <= len(samples)]
        ticks, flags = replace(self, front_end=front).hits_at(trace, anchors[None, None])
        return anchors, Hits(ticks[0, 0], flags[0, 0])

    def hits_at(self, trace: Trace, anchors: np.ndarray) -> Hits:
        front = self.front_end
        fine = self.evaluate(front.inputs(front.cut(trace.heights, anchors)))
        flags = front.flags(trace, anchors)
        flags[(fine < self.calibrated_ticks[0]) | (fine > self.calibrated_ticks[1])] |= int(Flag.OUT_OF_RANGE)
        return Hits((anchors.astype(np.int64) << self.output.fraction_bits) + fine, flags)

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        """Apply the layers alone to ... x inputs integers, and return ... integers."""
        return run_layers(self.layers, inputs).reshape(inputs.shape[:-1]).astype(np.int64)


def run_layers(layers: tuple[Layer, ...], inputs: np.ndarray) -> np.ndarray:
    """Map ... x inputs integers to waveforms x the last layer's outputs."""
    rows = inputs.reshape(-1, inputs.shape[-1], 1)
    # An LSTM takes one step at a time, so it needs many waveforms to keep NumPy busy.
    widest = max((4 * la.n_out if isinstance(la, LSTM) else la.n_out * la.steps_out for la in layers), default=1)
    size = max(16, _CACHED_VALUES // max(widest, 64))
    outputs = []
    for start in range(0, len(rows), size):
        x = rows[start : start + size]
        for layer in layers:
            x = layer(x)
        outputs.append(x.reshape(len(x), -1))
    return np.concatenate(outputs) if outputs else np.empty((0, 1))


def saturation(core: Core, inputs: np.ndarray) -> dict[str, float]:
    """Return the share of each layer's values at the end of their range. A ReLU's zero does not count."""
    x = inputs[: max(200, _RECORD_SAMPLES_AT_ONCE // inputs.shape[1]), :, None]
    shares = {}
    for layer in (None, *core.layers):
        name, fmt = (layer.name, layer.output) if layer else ("input", core.front_end.input)
        x = layer(x) if layer else x
        shares[name] = float(np.mean((x == fmt.max) | (fmt.signed & (x == fmt.min))))
    return shares
