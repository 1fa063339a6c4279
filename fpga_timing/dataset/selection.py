"""These rules say which events and channels count. They are set on training events, and hold for every method."""

from dataclasses import dataclass

import numpy as np

from fpga_timing.config import Config, Cuts
from fpga_timing.errors import InputError
from fpga_timing.fixed.front_end import Flag, FrontEnd
from fpga_timing.timing.cfd import cfd
from fpga_timing.timing.coincidence import Mismatch, mismatch
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.resolution import spreads
from fpga_timing.waveforms.events import Events

MIN_KEPT_EVENTS = 10
_OFFSET_SIGMAS = 5
"""Offsets are fitted to the events within this many robust sigmas and a rise time, so that outliers cannot pull."""
_ROUNDING_SAMPLES = 1e-6


@dataclass(frozen=True)
class Counts:
    """The first three count events of one part of the split, and the others count its flagged channels."""

    events: int
    kept: int
    outliers: int
    empty: int
    clipped: int
    pile_up: int
    beyond_record: int = 0


def geometry(config: Config, events: Events, usable: np.ndarray) -> Constraint:
    """Do the paper's ACQUIRE_GEOMETRY for the channels that are `usable`, which is events x channels."""
    fired = usable if events.fired is None else usable & events.fired.astype(bool)
    positions = config.constraint.positions if events.positions is None else events.positions
    return Constraint.of(fired, positions)


def _flags(front: FrontEnd, events: Events) -> np.ndarray:
    trace = front.trace(events.waveforms)
    return front.flags(trace, front.anchors(trace.crossings))


def _half_height_times(front: FrontEnd, events: Events, rise_samples: float) -> np.ndarray:
    """Return when each lightly smoothed pulse reaches half its height, in samples, as events x channels."""
    from scipy.ndimage import gaussian_filter1d

    windows, anchors = front.windows(events.waveforms)
    smooth = gaussian_filter1d(windows.astype(np.float32), rise_samples / 8, mode="nearest")
    return anchors + cfd(smooth, 0.5)


def _cut_flags(cuts: Cuts) -> Flag:
    flags = Flag.EMPTY
    if cuts.clipped:
        flags |= Flag.CLIPPED
    if cuts.pile_up:
        flags |= Flag.PILE_UP
    return flags


@dataclass(frozen=True, eq=False)
class Selection:
    config: Config
    rough: FrontEnd
    """This front end gives the half-height times. Its window has no room for shifts."""
    rise_samples: float
    offsets_samples: np.ndarray
    """Each channel is late by this much, as far as the constraint can see."""
    sigma_samples: float
    """The first resolution is the robust sigma of the half-height times."""
    rare_samples: float
    """One half-height time in a hundred misses the constraint by more than this."""

    @classmethod
    def fit(cls, config: Config, rough: FrontEnd, train: Events, rise_samples: float) -> "Selection":
        has_pulse = _flags(rough, train) & Flag.EMPTY == 0
        constraint = geometry(config, train, has_pulse)
        if np.count_nonzero(constraint.degrees_of_freedom) < MIN_KEPT_EVENTS:
            raise InputError(
                "too few training events have pulses in enough channels to constrain anything.",
                "Check adc.threshold_counts, adc.polarity and the window, and that the channels are in coincidence.",
            )
        times = _half_height_times(rough, train, rise_samples)
        pulls = constraint.pulls(times)
        _, sigma = spreads(pulls)
        is_far = np.abs(pulls) > _OFFSET_SIGMAS * sigma + rise_samples
        typical = ~is_far.any(axis=1)
        if typical.mean() < 0.5:  # a minority is not typical
            typical[:] = True
        rare = float(np.nanquantile(np.abs(pulls), 0.99))
        return cls(config, rough, rise_samples, constraint[typical].offsets(times[typical]), sigma, rare)

    def select(self, front: FrontEnd, events: Events, for_figures: bool) -> tuple[np.ndarray, Constraint, Counts]:
        """Return which events are kept, the constraint of every event, and the counts for the report."""
        cuts, flags = self.config.cuts, _flags(front, events)
        constraint = geometry(self.config, events, flags & _cut_flags(cuts) == 0)
        outliers = self._outliers(events, constraint)
        kept = constraint.degrees_of_freedom > 0
        if cuts.outliers or not for_figures:
            kept &= ~outliers
        counts = Counts(
            events=len(events),
            kept=int(kept.sum()),
            outliers=int(outliers.sum()),
            empty=int(np.count_nonzero(flags & Flag.EMPTY)),
            clipped=int(np.count_nonzero(flags & Flag.CLIPPED)),
            pile_up=int(np.count_nonzero(flags & Flag.PILE_UP)),
            beyond_record=int(np.count_nonzero(flags & Flag.OUT_OF_RANGE)),
        )
        return kept, constraint, counts

    def typical(self, events: Events) -> np.ndarray:
        """Return which of events x channels hold a pulse, in an event that is no outlier."""
        constraint = self._with_pulses(events)
        return constraint.fired & ~self._outliers(events, constraint)[:, None]

    def mismatch(self, events: Events, places: np.ndarray) -> Mismatch | None:
        """Return a channel that is not in coincidence, if any. The events have these indices in the data."""
        times = _half_height_times(self.rough, events, self.rise_samples)
        return mismatch(times, places, self._with_pulses(events), self.rise_samples)

    def _with_pulses(self, events: Events) -> Constraint:
        return geometry(self.config, events, _flags(self.rough, events) & Flag.EMPTY == 0)

    def _outliers(self, events: Events, constraint: Constraint) -> np.ndarray:
        times = _half_height_times(self.rough, events, self.rise_samples) - self.offsets_samples
        limit_samples = max(self.config.cuts.outlier_sigmas * self.sigma_samples, self.rise_samples)
        allowed = limit_samples * np.sqrt(constraint.diagonal) + _ROUNDING_SAMPLES
        return (np.abs(constraint.residuals(times)) > allowed).any(axis=1)
