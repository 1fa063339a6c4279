"""Training sees each window with a margin on both sides, out of which it is shifted."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.template import Decomposition, Template, decompose


@dataclass(frozen=True, eq=False)
class Examples:
    heights: np.ndarray
    """The windows and their margins are counts above the baseline, as events x channels x samples."""
    anchors: np.ndarray
    """Each window's time counts from this sample of its record, as events x channels."""
    constraint: Constraint
    front_end: FrontEnd
    templates: list[Template | None]
    clipped: np.ndarray
    """True for each of events x channels that clips."""

    @property
    def margin(self) -> int:
        return (self.heights.shape[-1] - self.front_end.length) // 2

    @cached_property
    def decomposition(self) -> Decomposition:
        return decompose(self.heights, self.templates)

    def windows(self, delay: float = 0, events: int | None = None) -> np.ndarray:
        """Do the paper's SHIFT_WAVEFORM for the fired channels, and return waveforms x window length."""
        whole = round(delay)
        heights = self.heights if delay == whole else self.decomposition.delayed(delay - whole)
        start = self.margin - whole
        return heights[:events, :, start : start + self.front_end.length][self.constraint.fired[:events]]
