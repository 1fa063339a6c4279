"""Which events and channels count. The rules are set on training events and hold for every method."""

from dataclasses import dataclass

import numpy as np

from fpga_timing.config import Config
from fpga_timing.errors import InputError
from fpga_timing.fixed.front_end import Flag, FrontEnd
from fpga_timing.timing.cfd import cfd
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.resolution import spreads
from fpga_timing.waveforms.events import Events


def geometry(config: Config, events: Events, usable: np.ndarray) -> Constraint:
    """The paper's ACQUIRE_GEOMETRY, for the channels that are `usable`: events x channels."""
    fired = usable if events.fired is None else usable & events.fired.astype(bool)
    return Constraint.of(fired, config.constraint.positions if events.positions is None else events.positions)


def _look(front: FrontEnd, events: Events, rise_samples: float) -> tuple[np.ndarray, np.ndarray]:
    """Each record's flags, and its time at half height in samples."""
    from scipy.ndimage import gaussian_filter1d

    heights = front.heights(events.waveforms)
    crossings = front.crossings(heights)
    anchors = front.anchors(crossings)
    smooth = gaussian_filter1d(front.cut(heights, anchors).astype(np.float32), rise_samples / 8, mode="nearest")
    return front.flags(events.waveforms, heights, crossings, anchors), anchors + cfd(smooth, 0.5)


@dataclass(frozen=True, eq=False)
class Selection:
    config: Config
    rough: FrontEnd
    rise_samples: float
    offsets_samples: np.ndarray
    """Cable delays and the like, as far as the constraint can see them."""
    sigma_samples: float
    """Robust resolution of the half-height times."""

    @classmethod
    def fit(cls, config: Config, rough: FrontEnd, train: Events, rise_samples: float) -> "Selection":
        flags, times = _look(rough, train, rise_samples)
        constraint = geometry(config, train, flags & Flag.EMPTY == 0)
        if np.count_nonzero(constraint.degrees_of_freedom) < 10:
            raise InputError(
                "too few training events have pulses in enough channels to constrain anything.",
                "Check adc.threshold_counts, adc.polarity and the window, and that the channels are in coincidence.",
            )
        pulls = constraint.pulls(times)
        sigma = spreads(pulls)[1]
        core = ~(np.abs(pulls) > 5 * sigma + rise_samples).any(axis=1)
        core |= core.mean() < 0.5
        return cls(config, rough, rise_samples, constraint[core].offsets(times[core]), sigma)

    def select(
        self, front: FrontEnd, events: Events, for_figures: bool
    ) -> tuple[np.ndarray, Constraint, dict[str, int]]:
        """Which events are kept, the constraint of every event, and the counts for the report."""
        cuts = self.config.cuts
        flags, _ = _look(front, events, self.rise_samples)
        cut_flags = Flag.EMPTY + cuts.clipped * Flag.CLIPPED + cuts.pile_up * Flag.PILE_UP
        constraint = geometry(self.config, events, flags & cut_flags == 0)
        times = _look(self.rough, events, self.rise_samples)[1] - self.offsets_samples
        limit = max(cuts.outlier_sigmas * self.sigma_samples, self.rise_samples)
        outliers = (np.abs(constraint.residuals(times)) > limit * np.sqrt(constraint.diagonal) + 1e-6).any(axis=1)
        kept = constraint.degrees_of_freedom > 0
        if cuts.outliers or not for_figures:
            kept &= ~outliers
        counts = {"events": len(events), "kept": int(kept.sum()), "outliers": int(outliers.sum())}
        for name, flag in (("empty", Flag.EMPTY), ("clipped", Flag.CLIPPED), ("pile_up", Flag.PILE_UP)):
            counts[name] = int(np.count_nonzero(flags & flag))
        return kept, constraint, counts
