"""A retrained core is held here against the one that it started from, on test events that neither has seen."""

from dataclasses import dataclass

import numpy as np

from fpga_timing.dataset.prepare import Dataset
from fpga_timing.fixed.network import Core
from fpga_timing.measurement.errors import WithPhase
from fpga_timing.timing.resolution import Ratio, robust_offsets

_SIGMAS = 2


@dataclass(frozen=True)
class Comparison:
    old: WithPhase
    new: WithPhase
    new_over_old: Ratio
    old_fault: str | None
    """The old core fails this check on the new data."""
    steps_ps: list[float]
    """The new core's times are later by this much in each channel. A system's new offsets take that off."""
    misaligned_ps: list[float]
    """With those offsets, each channel is still late by this much. Continuity keeps any drift that it had."""
    is_better: bool
    """The new core is better beyond doubt, or the old one fails a check."""


def compare(data: Dataset, new: Core) -> Comparison:
    assert data.start
    old, test, bench = data.start.core, data.test, data.bench(data.test)
    before, after = (bench.measure(core.times_samples, core.front_end) for core in (old, new))
    found, old_fault = after.over(before), before.fault
    # Core and tails count alike. Their errors are taken as fully correlated, which is cautious.
    worst = np.sqrt((found.std + _SIGMAS * found.std_error) * (found.robust + _SIGMAS * found.robust_error))
    steps = data.start.steps_samples(after.times, test.events.waveforms, test.constraint.fired)
    late = robust_offsets(test.constraint, after.times - steps - data.start.offsets_samples)
    ps = 1e3 * data.sample_period_ns
    return Comparison(
        old=before.with_phase,
        new=after.with_phase,
        new_over_old=found,
        old_fault=old_fault,
        steps_ps=(ps * steps).tolist(),
        misaligned_ps=(ps * late).tolist(),
        is_better=bool(old_fault or worst < 1),
    )
