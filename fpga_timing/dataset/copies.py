"""A normalized network is trained on what the firmware will show it.

Each record is delayed by parts of a sample, the core's own trigger finds its anchor again, and only then is the window
cut. All that is done once, ahead of the training, which then only picks among the copies.
"""

import math
from dataclasses import dataclass, replace

import numpy as np

from fpga_timing.dataset.examples import Examples
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.threads import side_by_side
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.delay import HALF_TAPS
from fpga_timing.timing.template import decompose

PHASES = 16
"""Each pulse has this many copies, whose delays are evenly spread over one sample."""
_SAMPLES_AT_ONCE = 1 << 17


@dataclass(frozen=True, eq=False)
class Copies:
    inputs: np.ndarray
    """The network's inputs, as pulses x PHASES x inputs."""
    shifts: np.ndarray
    """The paper's Δt: each pulse is later by so many samples in its copy than in its recorded window."""
    pulse_of: np.ndarray
    """The index of each of events x channels among the pulses. One that did not fire has that of another."""
    anchors: np.ndarray
    constraint: Constraint

    @classmethod
    def of(cls, examples: Examples, shift_samples: float, decoys: np.ndarray | None, seed: int) -> "Copies":
        """Copy each pulse. Its window is moved by up to `shift_samples` more, and gets any `decoys` at random sizes."""
        fired = examples.constraint.fired
        pieces = [
            (channel, events)
            for channel, used in enumerate(fired.T)
            for events in _in_pieces(np.flatnonzero(used), examples.heights.shape[-1])
        ]

        def copied(piece: tuple[int, np.ndarray]) -> tuple[np.ndarray, np.ndarray]:
            channel, events = piece
            rng = np.random.default_rng([seed, channel, events[0]])
            front = replace(examples.front_end, channels=examples.front_end.channels[channel : channel + 1])
            windows, shifts = _windows(front, _delayed(examples, events, channel), shift_samples, rng)
            if decoys is not None:
                windows = np.rint(windows + rng.standard_normal((*shifts.shape, len(decoys)), np.float32) @ decoys)
            return front.real_inputs(windows).astype(np.float32), shifts.astype(np.float32)

        inputs, shifts = map(np.concatenate, zip(*side_by_side(copied, pieces), strict=True))
        pulse_of = np.maximum(np.cumsum(fired.T) - 1, 0).reshape(fired.T.shape).T
        return cls(inputs, shifts, pulse_of, examples.anchors, examples.constraint)


def _in_pieces(events: np.ndarray, samples: int) -> list[np.ndarray]:
    return np.array_split(events, math.ceil(len(events) * samples / _SAMPLES_AT_ONCE)) if len(events) else []


def _delayed(examples: Examples, events: np.ndarray, channel: int) -> np.ndarray:
    """Return the heights as pulses x PHASES x samples, delayed by -1/2 of a sample up to nearly 1/2."""
    front, heights = examples.front_end, examples.heights[events, channel]
    starts = examples.anchors[events, channel, None] - front.before - examples.margin
    in_record = starts + np.arange(heights.shape[1])
    nearest = np.clip(in_record, 0, front.record_samples - 1)
    # The front end sees zeros beyond the record, but a step down to them would make the interpolation ring.
    continued = np.take_along_axis(heights, nearest - starts, axis=1)
    parts = decompose(continued[:, None], [examples.templates[channel]])
    delayed = np.concatenate([parts.delayed(phase / PHASES - 0.5) for phase in range(PHASES)], axis=1)
    ceilings = np.where(examples.clipped[events, channel], heights.max(axis=1), np.inf)
    return (np.minimum(delayed, ceilings[:, None, None]) * (nearest == in_record)[:, None]).astype(np.int32)


def _anchor_moves(front: FrontEnd, delayed: np.ndarray) -> np.ndarray:
    """Return how much later than the recorded anchor the trigger fires, as pulses x PHASES.

    If it does not fire near there, the pulse only just reached the threshold, and keeps its anchor.
    """
    moves = np.array(sorted(range(-HALF_TAPS // 2, HALF_TAPS // 2 + 1), key=abs))
    anchor = (delayed.shape[-1] - front.length) // 2 + front.before
    return moves[(front.crossings(delayed)[..., anchor + moves] & front.triggered).argmax(axis=-1)]


def _windows(
    front: FrontEnd, delayed: np.ndarray, shift_samples: float, rng: np.random.Generator
) -> tuple[np.ndarray, np.ndarray]:
    """Return pulses x PHASES windows, and by how many samples each pulse is later in them than as recorded."""
    pulses, _, samples = delayed.shape
    moves = _anchor_moves(front, delayed)
    further = rng.uniform(-shift_samples, shift_samples, moves.shape)
    steps = np.arange(PHASES) + np.rint(PHASES * further).astype(int)
    whole, phase = np.divmod(steps, PHASES)
    starts = (samples - front.length) // 2 + moves - whole
    all_windows = np.lib.stride_tricks.sliding_window_view(delayed, front.length, axis=-1)
    return all_windows[np.arange(pulses)[:, None], phase, starts], steps / PHASES - 0.5 - moves
