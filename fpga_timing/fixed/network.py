"""The frozen network. Its evaluation here is the reference that all firmware must equal."""

from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.fixed.format import Format
from fpga_timing.fixed.front_end import Flag, FrontEnd
from fpga_timing.fixed.layers import LSTM, Layer
from fpga_timing.waveforms.events import Events, same_period

_CACHED_VALUES = 1 << 18
"""Activations evaluated at once: few enough to stay in the processor's cache."""
_RECORD_SAMPLES_AT_ONCE = 1 << 20


class Hits(NamedTuple):
    """What the firmware gives."""

    ticks: np.ndarray
    """Time from the first sample, in units of `Core.tick_ps`."""
    flags: np.ndarray


@dataclass(frozen=True, eq=False)
class Core:
    """A front end and integer layers, with the calibration folded into the last one."""

    front_end: FrontEnd
    layers: tuple[Layer, ...]
    sample_period_ns: float
    calibrated_ticks: tuple[int, int]
    """The least and greatest outputs of the network that the calibration covered."""
    volts_per_count: float | None = None

    @property
    def output(self) -> Format:
        """The network's output: time from the anchor, in samples."""
        return self.layers[-1].output

    @property
    def tick_ps(self) -> float:
        """The time that one count of the firmware's output stands for."""
        return 1e3 * self.sample_period_ns * self.output.step

    @property
    def multiplications(self) -> int:
        return sum(layer.multiplications for layer in self.layers)

    def predict(self, events: Events | np.ndarray) -> np.ndarray:
        """Times in ns from each record's first sample, up to a constant a channel.

        Takes `Events`, or ADC counts as events x channels x samples. Returns events x channels.
        """
        return self.measure(events)[0]

    def measure(self, events: Events | np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The times of `predict`, and the `Flag`s of each."""
        hits = self.hits(self._counts(events))
        return hits.ticks * (self.tick_ps / 1e3), hits.flags

    def times_samples(self, counts: np.ndarray) -> np.ndarray:
        return self.hits(counts).ticks * self.output.step

    def hits(self, counts: np.ndarray) -> Hits:
        """One hit for each record of `counts`, which is events x channels x samples."""
        front = self.front_end
        hits = Hits(np.empty(counts.shape[:2], np.int64), np.empty(counts.shape[:2], np.uint8))
        size = max(1, _RECORD_SAMPLES_AT_ONCE // (counts.shape[1] * counts.shape[2]))
        for start in range(0, len(counts), size):
            part = slice(start, start + size)
            heights = front.heights(counts[part])
            crossings = front.crossings(heights)
            hits.ticks[part], hits.flags[part] = self.hits_at(
                counts[part], heights, crossings, front.anchors(crossings)
            )
        return hits

    def stream(self, samples: np.ndarray, channel: int = 0) -> tuple[np.ndarray, np.ndarray]:
        """Times in ns and `Flag`s of all pulses in one channel's stream of ADC counts, as in the Verilog core."""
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
        """The crossings whose windows are complete, and their hits."""
        front = replace(self.front_end, channels=(self.front_end.channels[channel],))
        counts = samples[None, None]
        heights = front.heights(counts)
        crossings = front.crossings(heights)
        anchors = np.flatnonzero(crossings)
        anchors = anchors[anchors - front.before + front.length <= len(samples)]
        ticks, flags = replace(self, front_end=front).hits_at(counts, heights, crossings, anchors[None, None])
        return anchors, Hits(ticks[0, 0], flags[0, 0])

    def hits_at(self, counts: np.ndarray, heights: np.ndarray, crossings: np.ndarray, anchors: np.ndarray) -> Hits:
        front = self.front_end
        fine = self.evaluate(front.inputs(front.cut(heights, anchors)))
        flags = front.flags(counts, heights, crossings, anchors)
        flags[(fine < self.calibrated_ticks[0]) | (fine > self.calibrated_ticks[1])] |= int(Flag.OUT_OF_RANGE)
        return Hits((anchors.astype(np.int64) << self.output.fraction_bits) + fine, flags)

    def evaluate(self, inputs: np.ndarray) -> np.ndarray:
        """The layers alone: ... x window length input integers -> ... output integers."""
        return run_layers(self.layers, inputs).reshape(inputs.shape[:-1]).astype(np.int64)

    def _counts(self, events: Events | np.ndarray) -> np.ndarray:
        if not isinstance(events, Events):
            events = Events(np.asarray(events), self.sample_period_ns)
        if not same_period(events.sample_period_ns, self.sample_period_ns):
            raise InputError(
                f"the data have a sample period of {events.sample_period_ns:g} ns, but the network "
                f"was trained at {self.sample_period_ns:g} ns.",
                "Record at the network's rate, or train a network on these data.",
            )
        front = self.front_end
        _, channels, samples = events.waveforms.shape
        if channels != len(front.channels):
            raise InputError(
                f"the data have {channels} channels, but the network was trained on {len(front.channels)}.",
                "Give the same channels, in the same order.",
            )
        needed = front.length + (0 if front.triggered else int(front.each("anchor").max()) - front.before)
        if samples < max(needed, front.baseline_samples):
            raise InputError(
                f"the records have {samples} samples, too few for the network's window.",
                f"Give records like those it was trained on, which had {front.record_samples}.",
            )
        return events.counts_at(self.volts_per_count)


def run_layers(layers: tuple[Layer, ...], inputs: np.ndarray) -> np.ndarray:
    """... x window length input integers -> waveforms x the last layer's outputs."""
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
    """The share of each layer's values at the end of their range; a ReLU's zero does not count."""
    x = inputs[: max(200, _RECORD_SAMPLES_AT_ONCE // inputs.shape[1]), :, None]
    shares = {}
    for layer in (None, *core.layers):
        name, fmt = (layer.name, layer.output) if layer else ("input", core.front_end.input)
        x = layer(x) if layer else x
        shares[name] = float(np.mean((x == fmt.max) | (fmt.signed & (x == fmt.min))))
    return shares
