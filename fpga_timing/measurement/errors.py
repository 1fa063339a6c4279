"""A timer's errors are found here from its times alone: what the channels show, and what they share."""

from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np

from fpga_timing.timing.channels import own_resolutions
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.phase import Ripple
from fpga_timing.timing.resolution import Ratio, Resolution, ratio, resolution, score, spreads

_HARMLESS_PHASE_SAMPLES = 0.01


@dataclass(frozen=True)
class WithPhase(Resolution):
    """This resolution includes the error that repeats with the sub-sample phase."""

    phase_ps: float
    """That error has this rms. It is NaN if the clock is locked, as it then cannot be known."""
    phase_error_ps: float
    fault: str | None
    """This says so if that error is greater than what the channels show."""


@dataclass(frozen=True, eq=False)
class Errors:
    """The arrays are events x channels, in samples."""

    times: np.ndarray
    constraint: Constraint
    period_ns: float
    ripple: Ripple

    @cached_property
    def values(self) -> np.ndarray:
        """The pulls with the phase error included, by which every choice is made."""
        return self.ripple.errors(self.times, self.constraint)

    @property
    def score_ps(self) -> float:
        return 1e3 * self.period_ns * score(self.values)

    @property
    def _doubt(self) -> float:
        """The phase error's own statistical error changes the resolution by this share, which no bootstrap sees."""
        return self.ripple.mean_samples * self.ripple.error_samples / max(score(self.values) ** 2, 1e-18)

    def over(self, rival: "Errors") -> Ratio:
        found, doubt = ratio(self.values, rival.values), np.hypot(self._doubt, rival._doubt)
        std_error = np.hypot(found.std_error, doubt * found.std)
        return replace(found, std_error=std_error, robust_error=np.hypot(found.robust_error, doubt * found.robust))

    @cached_property
    def between_channels(self) -> Resolution:
        return resolution(self.constraint.pulls(self.times * self.period_ns))

    @cached_property
    def with_phase(self) -> WithPhase:
        found, ps = resolution(self.values * self.period_ns), 1e3 * self.period_ns
        phase_ps, phase_error_ps = ps * self.ripple.mean_samples, ps * self.ripple.error_samples
        seen_ps, fault = ps * min(spreads(self.constraint.pulls(self.times))), None
        if phase_ps > max(seen_ps, ps * _HARMLESS_PHASE_SAMPLES) + 2 * phase_error_ps:
            fault = f"errs with the sub-sample phase by {phase_ps:.3g} ps, where channels agree to {seen_ps:.3g} ps"
        return WithPhase(
            std_ps=found.std_ps,
            robust_ps=found.robust_ps,
            std_error_ps=float(np.hypot(found.std_error_ps, self._doubt * found.std_ps)),
            robust_error_ps=float(np.hypot(found.robust_error_ps, self._doubt * found.robust_ps)),
            phase_ps=phase_ps if self.ripple.is_known else np.nan,
            phase_error_ps=phase_error_ps,
            fault=fault,
        )

    @property
    def by_channel(self) -> list[Resolution | None]:
        pulls_ns = self.period_ns * self.constraint.pulls(self.times - self.ripple(self.times))
        return own_resolutions(pulls_ns, self.constraint, self.period_ns * self.ripple.rms_samples)
