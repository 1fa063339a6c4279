"""A bench shows any timer the same events, whether for the report or for a choice between settings."""

from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from fpga_timing.fixed.front_end import FrontEnd
from fpga_timing.measurement.errors import Errors, WithPhase
from fpga_timing.measurement.linearity import Linearity, Probe, Timer
from fpga_timing.measurement.pickup import Pickup, PickupProbe
from fpga_timing.measurement.selection import Part, Selection
from fpga_timing.timing.phase import Ripple
from fpga_timing.timing.resolution import channel_medians

_PHASE_EVENTS_TIMES_VARIANCE = 20
"""This over the first resolution² in samples is enough events to see a phase error of a twentieth of it."""
_MOST_PHASE_EVENTS = 40_000

Faults = dict[str, str | None]
"""Each check that was made has an entry, which says what is wrong, or is None."""


@dataclass(frozen=True)
class Lost:
    """A method gives no time, or one that is far off, for this share of the pulses in events that are no outliers."""

    share: float
    share_error: float
    fault: str | None


@dataclass(frozen=True, eq=False)
class Bench:
    part: Part
    """Timers are measured on these events."""
    train: Part
    """These show the pulses' shapes, and add to the phases."""
    selection: Selection
    rises: list[float]
    clock_locked: bool
    _probes: dict[FrontEnd, Probe] = field(default_factory=dict, init=False, repr=False)

    def measure(self, timer: Timer, front: FrontEnd | None = None) -> "Measurement":
        """Measure a network with its `front` end, or a method that starts from the reference window."""
        times = timer(self.part.events.waveforms)
        more = timer(self._more.events.waveforms) if len(self._more) else times[:0]
        fired = np.concatenate([self.part.constraint.fired, self._more.constraint.fired])
        ripple = Ripple.fit(np.concatenate([times, more]), fired, self.clock_locked)
        return Measurement(times, self.part.constraint, self.part.events.sample_period_ns, ripple, self, timer, front)

    @cached_property
    def _more(self) -> Part:
        """The phases need more events than the resolution does, and training events will serve."""
        wanted = _PHASE_EVENTS_TIMES_VARIANCE / max(self.selection.sigma_samples, 1e-3) ** 2
        others = np.flatnonzero(~np.isin(self.train.index, self.part.index))
        return self.train[others[: max(0, round(min(wanted, _MOST_PHASE_EVENTS)) - len(self.part))]]

    def linearity_probe(self, front: FrontEnd | None = None) -> Probe:
        """Return the probe for the timers that count from the anchors of this `front` end, or of the reference."""
        front, part = front or self.selection.reference, self.part
        if front not in self._probes:
            records = part.events.waveforms
            self._probes[front] = Probe(
                records, part.constraint.fired, part.view.heights, front.find, self.clock_locked
            )
        return self._probes[front]

    @cached_property
    def pickup_probe(self) -> PickupProbe:
        return PickupProbe(self.part, self.train, self.selection.reference, self.rises)


@dataclass(frozen=True, eq=False)
class Measurement(Errors):
    """All that is known of one timer on a bench. Each probe runs when its result is first asked for."""

    bench: Bench
    timer: Timer
    front: FrontEnd | None

    @cached_property
    def linearity(self) -> Linearity:
        return self.bench.linearity_probe(self.front)(self.timer)

    @cached_property
    def pickup(self) -> Pickup:
        return self.bench.pickup_probe(self.timer)

    @cached_property
    def lost(self) -> Lost:
        part, selection = self.bench.part, self.bench.selection
        typical, lateness = part.typical, self.times - part.view.times
        lost = np.abs(lateness - channel_medians(lateness, typical)) > selection.limit_samples
        if self.front:  # its window may miss a pulse
            lost |= self.front.windows(part.events.waveforms)[0].max(axis=-1) < self.front.each("threshold_counts")
        share = float(lost[typical].mean()) if typical.any() else 0.0
        error, limit = float(np.sqrt(share * (1 - share) / len(part))), selection.config.checks.max_lost_share
        fault = f"loses {share:.1%} of the pulses, where {limit:.1%} is allowed" if share > limit + 2 * error else None
        return Lost(share, error, fault)

    @property
    def fault(self) -> str | None:
        return first_fault(faults(self.linearity, self.pickup, self.lost, self.with_phase if self.front else None))


def faults(linearity: Linearity, pickup: Pickup, lost: Lost, with_phase: WithPhase | None) -> Faults:
    """Say whether a timer is valid. Only a network fails by its phase error: that would let a rival off."""
    found = {"linearity": linearity.fault, "pickup": pickup.fault(), "lost pulses": lost.fault}
    return found | ({"phase": with_phase.fault} if with_phase else {})


def first_fault(found: Faults) -> str | None:
    return next(filter(None, found.values()), None)
