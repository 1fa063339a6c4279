"""Whether a core still holds is judged here, by what it makes of new events beside those stored from its training."""

from collections.abc import Iterator
from dataclasses import dataclass

import numpy as np

from fpga_timing.errors import CheckFailed, InputError
from fpga_timing.fixed.front_end import Flag
from fpga_timing.fixed.network import Core
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.phase import Ripple
from fpga_timing.timing.resolution import Resolution, channel_medians, resolution, robust_offsets, robust_sigma
from fpga_timing.waveforms.events import Events

WORSE_RESOLUTION = 0.1
MOVED_RESOLUTIONS = 0.5
MORE_FLAGS = 0.02
CHANGED_HEIGHT = 0.1
"""The core holds while resolution, offsets, shares of flags and heights change by no more than these."""
SIGMAS = 3
"""A limit is broken beyond this many errors. Many figures are tested at once, so two would often be chance."""
FLAGS = (Flag.CLIPPED, Flag.PILE_UP, Flag.OUT_OF_RANGE)
FEWEST_EVENTS = 50
_STRETCH_EVENTS = 400
_MOST_STRETCHES = 12
_MEASURED_EVENTS = 20_000
_MEDIAN_ERROR = np.sqrt(np.pi / 2)
"""The median of Gaussian values has this times the error of their mean."""
_HARMLESS_PHASE_SAMPLES = 0.01


@dataclass(frozen=True)
class State:
    """The core makes this of a stretch of events. Each list has an entry for each channel."""

    first_event: int
    last_event: int
    events: int
    resolution: Resolution
    offsets_ps: list[float]
    offset_errors_ps: list[float]
    heights_counts: list[float]
    height_errors_counts: list[float]
    flag_shares: dict[str, float]
    phase_ps: float
    phase_error_ps: float


@dataclass(frozen=True)
class Health:
    trained: State
    whole: State
    stretches: list[State]
    faults: dict[str, str | None]

    @property
    def holds(self) -> bool:
        return not any(self.faults.values())


@dataclass(frozen=True, eq=False)
class _Timed:
    """These are the events in which enough channels have a pulse. The arrays are events x channels."""

    places: np.ndarray
    time_ns: np.ndarray
    flags: np.ndarray
    height_counts: np.ndarray
    constraint: Constraint

    @classmethod
    def of(cls, core: Core, events: Events, places: np.ndarray, positions: np.ndarray | None) -> "_Timed":
        pulses = core.pulses(events)
        fired = pulses.flags & Flag.EMPTY == 0
        if events.fired is not None:
            fired &= events.fired.astype(bool)
        constraint = Constraint.of(fired, positions)
        return cls(places, *pulses, constraint)[constraint.degrees_of_freedom > 0]

    def __getitem__(self, which: np.ndarray | slice) -> "_Timed":
        return _Timed(*(values[which] for values in vars(self).values()))

    def state(self, period_ns: float, is_locked: bool) -> State:
        own = self[:: -(-len(self.places) // _MEASURED_EVENTS)]
        constraint, fired = own.constraint, own.constraint.fired
        found, pulses = resolution(constraint.pulls(own.time_ns)), np.maximum(fired.sum(axis=0), 1)
        columns = zip(own.height_counts.T, fired.T, strict=True)
        height_sigmas = np.array([robust_sigma(heights[used]) if used.any() else np.inf for heights, used in columns])
        ripple = Ripple.fit(own.time_ns / period_ns, fired, is_locked)
        return State(
            first_event=int(self.places[0]),
            last_event=int(self.places[-1]),
            events=len(own.places),
            resolution=found,
            offsets_ps=(1e3 * robust_offsets(constraint, own.time_ns)).tolist(),
            offset_errors_ps=(_MEDIAN_ERROR * found.robust_ps / np.sqrt(pulses)).tolist(),
            heights_counts=channel_medians(own.height_counts, fired).tolist(),
            height_errors_counts=(_MEDIAN_ERROR * height_sigmas / np.sqrt(pulses)).tolist(),
            flag_shares={str(flag.name): float(np.mean(own.flags[fired] & flag != 0)) for flag in FLAGS},
            phase_ps=1e3 * period_ns * float(np.sqrt(np.mean(ripple.rms_samples**2))),
            phase_error_ps=1e3 * period_ns * ripple.error_samples,
        )


def _beyond(change: float, limit: float, *errors: float) -> bool:
    return bool(change > limit + SIGMAS * np.hypot.reduce(errors))


def _faults(now: State, then: State, period_ns: float) -> Iterator[tuple[str, str]]:
    """Yield each check that fails, with what is wrong."""
    for kind in ("std", "robust"):
        new, old = (getattr(own.resolution, f"{kind}_ps") for own in (now, then))
        errors = (getattr(own.resolution, f"{kind}_error_ps") for own in (now, then))
        if _beyond(new - old, WORSE_RESOLUTION * old, *errors):
            yield "resolution", f"the {kind} is {new:.3g} ps, and was {old:.3g}"
    harmless_ps = max(now.resolution.robust_ps, 1e3 * period_ns * _HARMLESS_PHASE_SAMPLES)
    if _beyond(now.phase_ps, harmless_ps, now.phase_error_ps):
        yield "resolution", f"the times err with the sub-sample phase by {now.phase_ps:.3g} ps, which channels share"
    for channel, (new, old) in enumerate(zip(now.offsets_ps, then.offsets_ps, strict=True)):
        limit_ps = MOVED_RESOLUTIONS * then.resolution.robust_ps
        if _beyond(abs(new - old), limit_ps, now.offset_errors_ps[channel], then.offset_errors_ps[channel]):
            yield "offsets", f"that of channel {channel} has moved by {new - old:+.3g} ps"
    for name, new in now.flag_shares.items():
        old = then.flag_shares[name]
        errors = (np.sqrt(share * (1 - share) / own.events) for share, own in ((new, now), (old, then)))
        if _beyond(new - old, MORE_FLAGS, *errors):
            yield "flags", f"{new:.1%} of the pulses are flagged {name}, and {old:.1%} were"
    for channel, (new, old) in enumerate(zip(now.heights_counts, then.heights_counts, strict=True)):
        errors = (own.height_errors_counts[channel] for own in (now, then))
        if old and not new:
            yield "heights", f"channel {channel} has no pulses"
        elif _beyond(abs(new - old), CHANGED_HEIGHT * old, *errors):
            yield "heights", f"the median of channel {channel} is {new:.0f} counts, and was {old:.0f}"


def health(
    core: Core, stored: Events, events: Events, places: np.ndarray, positions: np.ndarray | None, is_locked: bool
) -> Health:
    """Judge `events`, which have these `places` in their files, and these `positions` unless they have their own."""

    def timed(own: Events, own_places: np.ndarray) -> _Timed:
        return _Timed.of(core, own, own_places, positions if own.positions is None else own.positions)

    then, now, period_ns = timed(stored, np.arange(len(stored))), timed(events, places), core.sample_period_ns
    if len(events) < FEWEST_EVENTS:
        raise InputError(f"{len(events)} events are too few to judge a core by.", f"Give at least {FEWEST_EVENTS}.")
    if len(then.places) < FEWEST_EVENTS / 2:
        mend = "Repeat `fpga-timing run` with a greater checks.csim_waveforms."
        raise InputError(f"the run has stored only {len(then.places)} test events to compare with.", mend)
    if len(now.places) < FEWEST_EVENTS / 2:
        raise CheckFailed(f"only {len(now.places)} of {len(events):,} events have pulses in enough channels.")

    trained, whole = then.state(period_ns, is_locked), now.state(period_ns, is_locked)
    parts = np.array_split(np.arange(len(now.places)), np.clip(len(now.places) // _STRETCH_EVENTS, 1, _MOST_STRETCHES))
    stretches = [now[part].state(period_ns, is_locked) for part in parts]
    faults: dict[str, str | None] = dict.fromkeys(("resolution", "offsets", "flags", "heights"))
    for state in (whole, *stretches):
        where = "" if state is whole else f", in the events from {state.first_event:,} to {state.last_event:,}"
        for check, fault in _faults(state, trained, period_ns):
            faults[check] = faults[check] or fault + where
    return Health(trained, whole, stretches, faults)
