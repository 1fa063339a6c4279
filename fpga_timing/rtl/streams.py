"""The test bench's long streams are made here from recorded pulses, with the hits that they must give."""

from collections.abc import Iterator
from pathlib import Path

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.fixed.baseline import BLOCK_SAMPLES
from fpga_timing.fixed.front_end import QUIET_SAMPLES
from fpga_timing.fixed.network import Core

_PULSES_PER_STREAM = 4000
_JUMPS = 9


def _stream(core: Core, channel: int, records: np.ndarray, pulses: int, rng: np.random.Generator) -> np.ndarray:
    """Put pulses at every spacing and lane on a drifting baseline. Some clip, and some are as close as can trigger."""
    front = core.front_end
    own = front.channels[channel]
    anchors = front.windows(records)[1][:, channel]
    heights = own.polarity * (records[:, channel].astype(float) - own.baseline_counts)
    # Every other stream starts on a pulse, so that its window reaches back before the reset.
    pieces = [np.zeros(front.baseline_samples + rng.choice([0, 40]))]
    for index, kind in zip(rng.integers(len(records), size=pulses), rng.random(pulses), strict=True):
        lead = rng.integers(1, QUIET_SAMPLES + front.before + 24)
        tail = rng.integers(1, front.length - front.before + 16)
        piece = heights[index, max(anchors[index] - lead, 0) : anchors[index] + tail]
        if kind < 0.05:
            piece = piece * rng.choice([0.3, 4, 100, -3])
        elif kind < 0.07:
            piece = np.tile(np.r_[np.zeros(QUIET_SAMPLES), own.threshold_counts * rng.uniform(1, 4)], 6)
        elif kind < 0.08:
            piece = rng.uniform(-1, 1, 12) * (front.adc.max - front.adc.min)
        pieces.append(piece)
    stream = np.concatenate(pieces)
    stream += own.threshold_counts / 5 * np.sin(np.arange(len(stream)) / 5000)
    if front.stuck_blocks:  # the baseline also jumps, up and down, by less and by more than the threshold
        jumps = np.zeros(len(stream))
        every = max(len(stream) // _JUMPS, 4 * BLOCK_SAMPLES * front.stuck_blocks)
        jumps[every::every] = own.threshold_counts * np.resize([0.4, -0.4, 1.5, -1.5], len(jumps[every::every]))
        stream += np.cumsum(jumps)
    counts = np.clip(np.rint(own.baseline_counts + own.polarity * stream), front.adc.min, front.adc.max)
    return counts[: len(counts) // 8 * 8].astype(np.int64)


def _streams(core: Core, channel: int, records: np.ndarray, wanted_hits: int) -> Iterator[np.ndarray]:
    """Yield each as the words of bench.cpp. They take turns in having back-pressure and in being cut by the reset."""
    rng, total, count = np.random.default_rng(0), 0, 0
    while total < 1.25 * wanted_hits + 200 or count < 4:  # some are lost on purpose
        samples = _stream(core, channel, records, min(_PULSES_PER_STREAM, wanted_hits // 2 + 100), rng)
        anchors, hits = core.stream_hits(samples, channel)
        if not len(anchors):
            raise InputError(f"the stored records of channel {channel} give no hits.", "Choose another rtl.channel.")
        last_samples = anchors - core.front_end.before + core.front_end.length - 1
        header = [len(samples), len(anchors), count % 2, count % 4 >= 2]
        yield np.concatenate([header, samples, np.column_stack([*hits, last_samples]).ravel()])
        total, count = total + len(anchors), count + 1


def write_streams(path: Path, core: Core, channel: int, records: np.ndarray, wanted_hits: int) -> None:
    with path.open("wb") as file:
        for words in _streams(core, channel, records, wanted_hits):
            words.astype(np.int64).tofile(file)
