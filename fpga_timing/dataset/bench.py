"""Any method is measured here in one way, whether for the report or for a choice between settings."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpga_timing.dataset.prepare import Dataset
from fpga_timing.dataset.selection import Part
from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.timing.channels import own_resolutions
from fpga_timing.timing.linearity import Probe, Timer
from fpga_timing.timing.phase import Ripple
from fpga_timing.timing.resolution import Ratio, Resolution, channel_medians, ratio, resolution, score, spreads

_PHASE_EVENTS_TIMES_VARIANCE = 20
"""This over the first resolution² in samples is enough events to see a phase error of a twentieth of it."""
_MOST_PHASE_EVENTS = 40_000
HARMLESS_PHASE_SAMPLES = 0.01


@dataclass(frozen=True)
class WithPhase(Resolution):
    """This resolution includes the error that repeats with the sub-sample phase."""

    phase_ps: float
    """That error has this rms. It is NaN if the clock is locked, as it then cannot be known."""
    phase_error_ps: float
    fault: str | None
    """This says so if that error is greater than what the channels show."""


@dataclass(frozen=True)
class Lost:
    """A method gives no time, or one that is far off, for this share of the pulses in events that are no outliers."""

    share: float
    share_error: float
    fault: str | None


@dataclass(frozen=True, eq=False)
class Measured:
    """The arrays are events x channels, in samples."""

    times: np.ndarray
    errors: np.ndarray
    """These are the pulls with the phase error included, by which every choice is made."""
    ripple: Ripple
    lost: Lost

    @property
    def phase_samples(self) -> float:
        return float(np.sqrt(np.mean(self.ripple.rms_samples**2)))

    @property
    def doubt(self) -> float:
        """The phase error's own statistical error changes the resolution by this share, which no bootstrap sees."""
        return self.phase_samples * self.ripple.error_samples / max(score(self.errors) ** 2, 1e-18)

    def over(self, rival: "Measured") -> Ratio:
        found, doubt = ratio(self.errors, rival.errors), np.hypot(self.doubt, rival.doubt)
        std_error, robust_error = np.hypot(
            [found.std_error, found.robust_error], doubt * np.array([found.std, found.robust])
        )
        return replace(found, std_error=std_error, robust_error=robust_error)


@dataclass(frozen=True, eq=False)
class Bench:
    """A bench shows every method the same events."""

    data: Dataset
    part: Part

    @cached_property
    def _more(self) -> Part:
        """The phases need more events than the resolution does, and training events will serve."""
        wanted = _PHASE_EVENTS_TIMES_VARIANCE / max(self.data.selection.sigma_samples, 1e-3) ** 2
        others = np.flatnonzero(~np.isin(self.data.train.index, self.part.index))
        return self.data.train[others[: max(0, round(min(wanted, _MOST_PHASE_EVENTS)) - len(self.part))]]

    def measure(self, timer: Timer, front: FrontEnd | None = None) -> Measured:
        """Measure a method. With its `front` end, a pulse that its window misses counts as lost too."""
        times = timer(self.part.events.waveforms)
        more = timer(self._more.events.waveforms) if len(self._more) else times[:0]
        fired = np.concatenate([self.part.constraint.fired, self._more.constraint.fired])
        ripple = Ripple.fit(np.concatenate([times, more]), fired, self.data.clock_locked)
        return Measured(times, ripple.errors(times, self.part.constraint), ripple, self._lost(times, front))

    def _lost(self, times: np.ndarray, front: FrontEnd | None) -> Lost:
        typical, lateness = self.part.typical, times - self.part.view.times
        lost = np.abs(lateness - channel_medians(lateness, typical)) > self.data.selection.limit_samples
        if front:
            lost |= front.windows(self.part.events.waveforms)[0].max(axis=-1) < front.each("threshold_counts")
        share = float(lost[typical].mean()) if typical.any() else 0.0
        error, limit = float(np.sqrt(share * (1 - share) / len(self.part))), self.data.config.checks.max_lost_share
        fault = f"loses {share:.1%} of the pulses, where {limit:.1%} is allowed" if share > limit + 2 * error else None
        return Lost(share, error, fault)

    def score_ps(self, found: Measured) -> float:
        return 1e3 * self.data.sample_period_ns * score(found.errors)

    def between_channels(self, found: Measured) -> Resolution:
        return resolution(self.part.constraint.pulls(found.times * self.data.sample_period_ns))

    def with_phase(self, found: Measured) -> WithPhase:
        own, ps = resolution(found.errors * self.data.sample_period_ns), 1e3 * self.data.sample_period_ns
        phase_ps, phase_error_ps = ps * found.phase_samples, ps * found.ripple.error_samples
        seen_ps, fault = ps * min(spreads(self.part.constraint.pulls(found.times))), None
        if phase_ps > max(seen_ps, ps * HARMLESS_PHASE_SAMPLES) + 2 * phase_error_ps:
            fault = f"errs with the sub-sample phase by {phase_ps:.3g} ps, where channels agree to {seen_ps:.3g} ps"
        return WithPhase(
            std_ps=own.std_ps,
            robust_ps=own.robust_ps,
            std_error_ps=float(np.hypot(own.std_error_ps, found.doubt * own.std_ps)),
            robust_error_ps=float(np.hypot(own.robust_error_ps, found.doubt * own.robust_ps)),
            phase_ps=np.nan if self.data.clock_locked else phase_ps,
            phase_error_ps=phase_error_ps,
            fault=fault,
        )

    def by_channel(self, found: Measured) -> list[Resolution | None]:
        period_ns, constraint = self.data.sample_period_ns, self.part.constraint
        pulls = constraint.pulls(found.times - found.ripple(found.times))
        return own_resolutions(period_ns * pulls, constraint, period_ns * found.ripple.rms_samples)


def probe(data: Dataset, part: Part, front: FrontEnd) -> Probe:
    """Return the probe of linearity for the methods that count from the anchors of this `front` end."""

    def anchors(counts: np.ndarray) -> np.ndarray:
        return front.anchors(front.trace(counts).crossings)

    return Probe(part.events.waveforms, part.constraint.fired, part.view.heights, anchors, data.clock_locked)
