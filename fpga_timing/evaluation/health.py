"""Whether a core still holds is judged here, by what it makes of new events beside those stored from its training."""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from fpga_timing.config import Config
from fpga_timing.errors import CheckFailed, InputError
from fpga_timing.fixed.front_end import Flag
from fpga_timing.fixed.network import Core
from fpga_timing.measurement.errors import Errors
from fpga_timing.measurement.selection import geometry
from fpga_timing.timing.constraint import Constraint
from fpga_timing.timing.phase import Ripple
from fpga_timing.timing.resolution import Resolution, channel_means, channel_medians, robust_offsets, robust_sigma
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
_STRETCH_EVENTS, _TRAINED_STRETCH_EVENTS = 400, 50
_MOST_STRETCHES = 12
_VARIED_BY_CHANCE = 0.01
_MEASURED_EVENTS = 20_000
_MEDIAN_ERROR = np.sqrt(np.pi / 2)
"""The median of Gaussian values has this times the error of their mean."""
_FORMATS = {"resolution": "{:.3g} ps", "offsets": "{:+.1f} ps", "flags": "{:.1%}", "heights": "{:.0f} counts"}


class Figure(NamedTuple):
    value: float
    error: float


@dataclass(frozen=True)
class Allowed:
    """Training's events had a figure from `lowest` to `highest`, so it may now be from `low` to `high`."""

    lowest: Figure
    highest: Figure
    low: float
    high: float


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
    flag_errors: dict[str, float]
    phase_ps: float
    phase_error_ps: float

    def figures(self) -> dict[str, dict[str, Figure]]:
        """Return each check's figures, by the words for them."""
        own = self.resolution
        offsets = map(Figure, self.offsets_ps, self.offset_errors_ps)
        heights = map(Figure, self.heights_counts, self.height_errors_counts)
        return {
            "resolution": {
                "the std": Figure(own.std_ps, own.std_error_ps),
                "the robust sigma": Figure(own.robust_ps, own.robust_error_ps),
            },
            "offsets": {f"that of channel {channel}": figure for channel, figure in enumerate(offsets)},
            "flags": {
                f"the share of {name}": Figure(share, self.flag_errors[name])
                for name, share in self.flag_shares.items()
            },
            "heights": {f"the median of channel {channel}": figure for channel, figure in enumerate(heights)},
        }


@dataclass(frozen=True)
class Empty:
    """These shares of the pulses are EMPTY. A silent channel takes its events out of a `State`, so here all count."""

    trained: Figure
    whole: Figure
    stretches: list[Figure]
    middle_events: list[int]

    @property
    def fault(self) -> str | None:
        """Only the whole is judged, as a run does not store how this share varied in training."""
        allowed = Allowed(self.trained, self.trained, 0, self.trained.value + MORE_FLAGS)
        return _fault("flags", "the share of EMPTY", self.whole, allowed)


@dataclass(frozen=True)
class Health:
    trained: State
    whole: State
    stretches: list[State]
    empty: Empty
    allowed: dict[str, dict[str, Allowed]]
    faults: dict[str, str | None]

    @property
    def holds(self) -> bool:
        return not any(self.faults.values())


def _share(flagged: np.ndarray, counted: np.ndarray) -> Figure:
    """Return the share of the `counted` pulses that are flagged. An event's pulses may go together, or not."""
    some, of = (flagged & counted).sum(axis=1), counted.sum(axis=1)
    share = some.sum() / of.sum()
    return Figure(float(share), float(np.linalg.norm(some - share * of) / of.sum()))


@dataclass(frozen=True, eq=False)
class _Timed:
    """The core has timed these events. The arrays are events x channels."""

    places: np.ndarray
    time_ns: np.ndarray
    flags: np.ndarray
    height_counts: np.ndarray
    should_fire: np.ndarray
    constraint: Constraint

    @classmethod
    def of(cls, core: Core, events: Events, places: np.ndarray, config: Config) -> "_Timed":
        pulses = core.pulses(events)
        return cls(places, *pulses, events.should_fire, geometry(config, events, pulses.flags & Flag.EMPTY == 0))

    def __getitem__(self, which: np.ndarray | slice) -> "_Timed":
        return _Timed(*(values[which] for values in vars(self).values()))

    def with_enough_pulses(self) -> "_Timed":
        return self[self.constraint.degrees_of_freedom > 0]

    @property
    def residual_scales(self) -> np.ndarray:
        """Each channel's residual has this times the resolution: √Mᵢᵢ, or 1 if it has none."""
        diagonal = channel_means(self.constraint.diagonal, self.constraint.fired)
        return np.sqrt(np.where(diagonal > 0, diagonal, 1))

    def stretches(self, least_events: int) -> list["_Timed"]:
        count = np.clip(len(self.places) // least_events, 1, _MOST_STRETCHES)
        return [self[part] for part in np.array_split(np.arange(len(self.places)), count)]

    @property
    def empty_share(self) -> Figure:
        return _share(self.flags & Flag.EMPTY != 0, self.should_fire)

    def errors(self, period_ns: float, is_locked: bool) -> Errors:
        times = self.time_ns / period_ns
        return Errors(times, self.constraint, period_ns, Ripple.fit(times, self.constraint.fired, is_locked))

    def state(self, period_ns: float, is_locked: bool) -> State:
        own = self[:: -(-len(self.places) // _MEASURED_EVENTS)]
        constraint, fired, errors = own.constraint, own.constraint.fired, own.errors(period_ns, is_locked)
        found, pulses = errors.between_channels, np.maximum(fired.sum(axis=0), 1)
        columns = zip(own.height_counts.T, fired.T, strict=True)
        height_sigmas = np.array([robust_sigma(heights[used]) if used.any() else 0 for heights, used in columns])
        shares = {str(flag.name): _share(own.flags & flag != 0, fired) for flag in FLAGS}
        return State(
            first_event=int(self.places[0]),
            last_event=int(self.places[-1]),
            events=len(own.places),
            resolution=found,
            offsets_ps=(1e3 * robust_offsets(constraint, own.time_ns)).tolist(),
            offset_errors_ps=(_MEDIAN_ERROR * found.robust_ps * own.residual_scales / np.sqrt(pulses)).tolist(),
            heights_counts=channel_medians(own.height_counts, fired).tolist(),
            height_errors_counts=(_MEDIAN_ERROR * height_sigmas / np.sqrt(pulses)).tolist(),
            flag_shares={name: share.value for name, share in shares.items()},
            flag_errors={name: share.error for name, share in shares.items()},
            phase_ps=1e3 * period_ns * errors.ripple.mean_samples,
            phase_error_ps=1e3 * period_ns * errors.ripple.error_samples,
        )


def _fault(check: str, name: str, now: Figure, allowed: Allowed) -> str | None:
    for sign, bound, limit in ((1, allowed.highest, allowed.high), (-1, allowed.lowest, allowed.low)):
        if sign * (now.value - limit) > SIGMAS * np.hypot(now.error, bound.error):
            return f"{name} is {_FORMATS[check].format(now.value)}, and was {_FORMATS[check].format(bound.value)}"
    return None


def _empty(now: _Timed, trained: Figure) -> Empty:
    along = now[np.flatnonzero(now.should_fire.any(axis=1))].stretches(_STRETCH_EVENTS)
    middle_events = [int(own.places[0] + own.places[-1]) // 2 for own in along]
    return Empty(trained, now.empty_share, [own.empty_share for own in along], middle_events)


def _has_varied(whole: Figure, along: list[Figure]) -> bool:
    """Make a χ² test of whether the stretches, which are of equal length, have one value."""
    from scipy.special import chdtri

    squares = sum((own.value - whole.value) ** 2 for own in along)
    return len(along) > 1 and squares > len(along) * whole.error**2 * chdtri(len(along) - 1, _VARIED_BY_CHANCE)


def _allowed(trained: State, stretches: list[State], residual_scales: np.ndarray) -> dict[str, dict[str, Allowed]]:
    """Training covered a figure's value on all its events or, if that clearly varied, those of all stretches."""
    allowed: dict[str, dict[str, Allowed]] = {}
    along = [own.figures() for own in stretches]
    moved_ps = (MOVED_RESOLUTIONS * trained.resolution.robust_ps * residual_scales).tolist()
    for check, figures in trained.figures().items():
        allowed[check] = {}
        for index, (name, whole) in enumerate(figures.items()):
            others = [own[check][name] for own in along]
            covered = [whole, *others] if _has_varied(whole, others) else [whole]
            lowest, highest = min(covered), max(covered)
            match check:
                case "resolution":
                    low, high = 0.0, (1 + WORSE_RESOLUTION) * highest.value
                case "offsets":
                    low, high = lowest.value - moved_ps[index], highest.value + moved_ps[index]
                case "flags":
                    low, high = 0.0, highest.value + MORE_FLAGS
                case "heights":
                    low, high = (1 - CHANGED_HEIGHT) * lowest.value, (1 + CHANGED_HEIGHT) * highest.value
            allowed[check][name] = Allowed(lowest, highest, low, high)
    return allowed


def health(
    core: Core, stored: Events, events: Events, places: np.ndarray, config: Config, is_locked: bool, was_empty: Figure
) -> Health:
    """Judge `events`, which have these `places` in their files."""
    all_new, period_ns = _Timed.of(core, events, places, config), core.sample_period_ns
    then = _Timed.of(core, stored, np.arange(len(stored)), config).with_enough_pulses()
    now = all_new.with_enough_pulses()
    if len(events) < FEWEST_EVENTS:
        raise InputError(f"{len(events)} events are too few to judge a core by.", f"Give at least {FEWEST_EVENTS}.")
    if len(then.places) < FEWEST_EVENTS / 2:
        mend = "Repeat `fpga-timing run` with a greater checks.csim_waveforms."
        raise InputError(f"the run has stored only {len(then.places)} test events to compare with.", mend)
    if len(now.places) < FEWEST_EVENTS / 2:
        raise CheckFailed(f"only {len(now.places)} of {len(events):,} events have pulses in enough channels.")

    trained, whole = then.state(period_ns, is_locked), now.state(period_ns, is_locked)
    along = [own.state(period_ns, is_locked) for own in then.stretches(_TRAINED_STRETCH_EVENTS)]
    allowed = _allowed(trained, along, then.residual_scales)
    stretches = [own.state(period_ns, is_locked) for own in now.stretches(_STRETCH_EVENTS)]
    empty = _empty(all_new, was_empty)
    phase_fault = now.errors(period_ns, is_locked).with_phase.fault
    faults: dict[str, str | None] = dict.fromkeys(allowed)
    faults |= {"resolution": phase_fault and f"the core {phase_fault}", "flags": empty.fault}
    for state in (whole, *stretches):
        where = "" if state is whole else f", in the events from {state.first_event:,} to {state.last_event:,}"
        for check, figures in state.figures().items():
            for name, figure in figures.items():
                if fault := _fault(check, name, figure, allowed[check][name]):
                    faults[check] = faults[check] or fault + where
    return Health(trained, whole, stretches, empty, allowed, faults)
