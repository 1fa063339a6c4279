"""Streams are played through `timing_system` here, by its own Python driver, and all that comes out is checked."""

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from fpga_timing.fixed.front_end import QUIET_SAMPLES, Channel
from fpga_timing.rtl.bench import CARRY_IN, Bench, Ready
from fpga_timing.rtl.model import Awaited, Expected, Hit, Ledger, Mismatch, expected
from fpga_timing.rtl.registers import CHANNEL_CONSTANTS, RegisterMap
from fpga_timing.rtl.trials import Tally

COUNTERS = {"triggers": 32, "lost": 32, "dead_samples": 48}


class Delivered(NamedTuple):
    channel: int
    cycle: int
    latency_cycles: int


class Played(NamedTuple):
    triggers: int
    hits: list[Delivered]


@dataclass
class State:
    """One channel must be in this state, by what it was told and fed."""

    constants: Channel
    offset_ticks: int
    enable: bool = True
    ledger: Ledger = field(default_factory=Ledger)
    counted: dict[str, int] = field(default_factory=lambda: dict.fromkeys(COUNTERS, 0))


@dataclass(eq=False)
class Player:
    bench: Bench
    driver: dict[str, Any]
    registers: RegisterMap
    tally: Tally
    quiet_cycles: int
    system: Any = None
    states: list[State] = field(default_factory=list)
    now_samples: int = 0
    is_running: bool = False
    """The channels are enabled. They are disabled after each stream, and start anew for the next."""

    def reset(self) -> None:
        self.bench.order("reset")
        self.system = self.system or self.driver["TimingSystem"](self.bench.read, self.bench.write)
        defaults = enumerate(self.bench.layout.default_channels)
        self.states = [State(own, self.registers.default("offset_ticks", index)) for index, own in defaults]
        self.now_samples, self.is_running = 0, True

    def configure(self, channel: int, constants: Channel, offset_ticks: int, enable: bool) -> None:
        settings = {name: getattr(constants, name) for name in CHANNEL_CONSTANTS}
        self.system.channels[channel].configure(**settings, offset_ticks=offset_ticks, enable=0)
        state = self.states[channel]
        state.constants, state.offset_ticks, state.enable, self.is_running = constants, offset_ticks, enable, False

    def clear(self) -> None:
        self.system.clear()
        for state in self.states:
            state.counted = dict.fromkeys(COUNTERS, 0)

    def model(self, samples: np.ndarray) -> list[Expected | None]:
        """Return what each channel makes of channels x samples counts, or None if it is disabled."""
        models = expected(self.bench.layout.core, [state.constants for state in self.states], samples)
        return [model if state.enable else None for model, state in zip(models, self.states, strict=True)]

    def play(
        self,
        samples: np.ndarray,
        models: list[Expected | None],
        pauses: np.ndarray | int = 0,
        ready: np.ndarray | int = Ready.ALWAYS,
        last_ready: Ready | None = Ready.ALWAYS,
        sync: np.ndarray | int = 0,
        loads: dict[int, int] | None = None,
    ) -> Played:
        """Play a stream, in which the timestamp must take the times of `loads` at those words.

        With no `last_ready` it ends with hits under way, and a reset must follow.
        """
        if not self.is_running:
            for channel, state in zip(self.system.channels, self.states, strict=True):
                channel.enable = int(state.enable)
        sent = self.bench.feed(samples, pauses, ready, sync)
        self.bench.run()
        flush = self._flush(samples)
        if last_ready is not None:
            for channel in self.system.channels:
                channel.enable = 0
            self.is_running = False
            self.bench.feed(flush, 0, np.ravel(ready)[-1])
            self.bench.run()
            self.bench.drain(last_ready, self.quiet_cycles)

        starts_ticks = self._starts_ticks(len(sent) + flush.shape[1] // self.bench.layout.lanes, loads or {})
        triggers = [self._await(*own, sent, starts_ticks) for own in zip(self.states, models, strict=True)]
        hits = [self._deliver(cycle, word) for cycle, word in self.bench.take()]
        self.tally.add(len(hits), 0)
        if last_ready is not None:
            delivered = np.bincount([hit.channel for hit in hits], minlength=len(triggers))
            self._check_counters(np.subtract(triggers, delivered).tolist())
        return Played(sum(triggers), hits)

    def _flush(self, samples: np.ndarray) -> np.ndarray:
        """Disabled channels must ignore these samples, which complete the last windows and part two streams."""
        layout = self.bench.layout
        return np.resize(samples[:, ::-1], (len(samples), (3 * layout.words + QUIET_SAMPLES) * layout.lanes))

    def _starts_ticks(self, words: int, loads: dict[int, int]) -> np.ndarray:
        """Return the time of the stream's first sample, on the scale that holds at each word."""
        layout = self.bench.layout
        starts_ticks = np.empty(words, np.uint64)
        for word, samples in sorted(({0: self.now_samples} | loads).items()):
            start = samples - word * layout.lanes
            starts_ticks[word:] = (start << layout.core.output.fraction_bits) % 2**64
        self.now_samples = (start + words * layout.lanes) % 2**layout.time_bits
        return starts_ticks

    def _await(self, state: State, model: Expected | None, sent: np.ndarray, starts_ticks: np.ndarray) -> int:
        if model is None:
            return 0
        layout = self.bench.layout
        last_words = model.last_samples // layout.lanes
        ticks = starts_ticks[last_words + layout.lead_words] + (model.ticks - state.offset_ticks).astype(np.uint64)
        hits = map(Hit, *(values.tolist() for values in (ticks, model.flags, model.height_counts, model.charge_counts)))
        cycles = sent[np.minimum(last_words, len(sent) - 1)]
        state.ledger.awaited.extend(map(Awaited, hits, model.last_samples.tolist(), cycles.tolist()))
        state.counted["triggers"] += len(ticks)
        state.counted["dead_samples"] += model.dead_samples
        return len(ticks)

    def _deliver(self, cycle: int, word: int) -> Delivered:
        hit = self.driver["decode"](word)
        if hit.channel >= len(self.states):
            raise Mismatch(f"a hit names channel {hit.channel}")
        try:
            own = Hit(hit.ticks, hit.flags, hit.height_counts, hit.charge_counts)
            return Delivered(hit.channel, cycle, self.states[hit.channel].ledger.deliver(own, cycle))
        except Mismatch as mismatch:
            raise Mismatch(f"channel {hit.channel}, {mismatch}") from None

    def _check_counters(self, lost: list[int]) -> None:
        """Every trigger that gave no hit must have been counted as lost."""
        for index, (channel, state) in enumerate(zip(self.system.channels, self.states, strict=True)):
            state.counted["lost"] += lost[index]
            for name, bits in COUNTERS.items():
                count = (getattr(channel, name) - 2 ** (bits - 1) + CARRY_IN) % 2**bits
                if count != state.counted[name]:
                    raise Mismatch(f"channel {index} has counted {count} {name}, and the model {state.counted[name]}")
        if (now := self.system.now_samples) != self.now_samples:
            raise Mismatch(f"the timestamp reads {now}, and should be {self.now_samples}")
        self.tally.add(0, sum(lost))
