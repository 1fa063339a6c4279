"""A classical method's settings are chosen here: first one for all channels, and then one for each.

The work is in proportion to the number of channels.
"""

from collections.abc import Callable, Iterator
from dataclasses import dataclass, field

import numpy as np

from fpga_timing.timing.classical import Setting
from fpga_timing.timing.constraint import Balance, Constraint
from fpga_timing.timing.phase import Arrivals, Ripple
from fpga_timing.timing.resolution import score, scores

Validity = Callable[[Setting, int | None], bool]
"""It says whether a setting gives true times in one channel or, for None, in all."""
_ROUNDS = 2
_EVERY_RANK_UP_TO = 10
"""Further down a ranking, ever more settings are passed over in the search for a valid one."""


@dataclass(frozen=True)
class Tuned:
    settings: Setting
    """This is the best valid setting for all channels together."""
    invalid_settings: int
    """About this many other settings looked better, and were not valid."""
    by_channel: dict[int, Setting] = field(default_factory=dict)
    """These channels do better with a setting of their own, which holds their constants alone."""
    score_ps: float = np.nan
    """The method has this √(std x robust) on the training and validation events, which ranks it among the others."""
    valid: bool = True
    """This is false if it fails a check on those events."""

    def of(self, channel: int) -> Setting:
        return self.by_channel.get(channel) or self.settings.of(channel)


@dataclass(eq=False)
class Scan:
    """A scan gathers the times that each setting of one method gives on the same events."""

    constraint: Constraint
    reference: np.ndarray
    """Times are kept as their distance from these, which is small enough for float32."""
    arrivals: Arrivals | None
    settings: list[Setting] = field(default_factory=list)
    _evened: list[np.ndarray] = field(default_factory=list)
    _ripples: list[np.ndarray] = field(default_factory=list)
    _shared: list[float] = field(default_factory=list)
    _scores: list[float] = field(default_factory=list)

    def add(self, setting: Setting, times: np.ndarray, shared_noise_samples: float) -> None:
        """Take in a setting's events x channels `times`, in samples from each record's start, and its hidden error."""
        ripple = Ripple.fit(times, self.arrivals, for_search=True)(times)
        self.settings.append(setting)
        self._evened.append((times - ripple - self.reference).astype(np.float32))
        self._ripples.append(ripple.astype(np.float16))
        self._shared.append(shared_noise_samples)
        self._scores.append(np.hypot(score(self.constraint.pulls(times - ripple) + ripple), shared_noise_samples))

    def tuned(self, is_valid: Validity) -> Tuned:
        order = np.argsort(self._scores, kind="stable")
        rank = next((rank for rank in _ranks(len(order)) if is_valid(self.settings[order[rank]], None)), None)
        common = int(order[rank or 0])
        times = self.reference + self._evened[common]
        balance = Balance.of(self.constraint, times - self.constraint.offsets(times))
        chosen = dict.fromkeys(np.flatnonzero(self.constraint.diagonal.any(axis=0)).tolist(), common)
        for channel in [*chosen] * _ROUNDS:
            chosen[channel] = self._improve(balance, channel, chosen[channel], common, is_valid)
        own = {channel: self.settings[index].of(channel) for channel, index in chosen.items() if index != common}
        return Tuned(self.settings[common], len(order) if rank is None else rank, own)

    def _improve(self, balance: Balance, channel: int, current: int, common: int, is_valid: Validity) -> int:
        """Return the valid setting that brings one channel nearest to the others, and move the balance to it."""
        used = self.constraint.diagonal[:, channel] > 0
        changes = np.stack([times[used, channel] for times in self._evened]) - self._evened[current][used, channel]
        changes -= changes.mean(axis=1, keepdims=True)
        pulls = (balance.misses(channel) + changes) * np.sqrt(self.constraint.diagonal[used, channel])
        found = scores(pulls + np.stack([ripple[used, channel] for ripple in self._ripples]))
        # What a channel's new setting shares with the others' old one lies between what each shares with itself.
        found = np.sqrt(found**2 + np.array(self._shared) * self._shared[common])
        found[current] *= 1 - 1 / np.sqrt(used.sum())  # a gain within the statistical error is likely to be chance
        order = np.argsort(found, kind="stable")
        valid = (int(order[rank]) for rank in _ranks(len(order)) if is_valid(self.settings[order[rank]], channel))
        best = next(valid, current)
        balance.move(channel, changes[best])
        return best


def _ranks(count: int) -> Iterator[int]:
    rank = 0
    while rank < count:
        yield rank
        rank += 1 + rank // _EVERY_RANK_UP_TO
