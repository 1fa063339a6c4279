"""This one table gives the registers' Verilog, their page of the datasheet, the C header and the Python driver."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from typing import Literal

from fpga_timing.fixed.format import Format
from fpga_timing.rtl.layout import Layout

FORMAT = 0x5453_0001
"""The letters TS, and the version of this map."""
CHANNEL_CONSTANTS = (
    *("polarity", "threshold_counts", "baseline_counts", "clip_counts"),
    *("tracking_step", "start_limit_counts", "rise_limit_counts"),
)
"""These registers have the names and meanings of the frozen network's constants."""


@dataclass(frozen=True)
class Register:
    name: str
    access: Literal["setting", "status", "command"]
    """A setting is read and written, a status is only read, and a command acts when 1 is written."""
    bits: int
    meaning: str
    signed: bool = False
    constant: int | None = None
    defaults: tuple[int, ...] = ()
    """A channel's setting has these values after a reset, one for each channel."""
    offset: int = 0
    """It lies this many bytes into its block, with its low word first."""

    @property
    def words(self) -> int:
        return -(-self.bits // 32)

    @property
    def format(self) -> Format:
        return Format(self.bits, 0, self.signed)


@dataclass(frozen=True)
class RegisterMap:
    common: list[Register]
    channel: list[Register]

    CHANNELS_AT = 0x4000
    STRIDE = 0x40

    @property
    def wired(self) -> list[Register]:
        """These are connected to the rest of the system."""
        return [register for register in (*self.common, *self.channel) if register.constant is None]

    def named(self, name: str) -> Register:
        return next(own for own in (*self.common, *self.channel) if own.name == name)

    def default(self, name: str, channel: int) -> int:
        return self.named(name).defaults[channel]

    @staticmethod
    def mask(block: list[Register], *accesses: str) -> int:
        """Return a bit for each word of a block that belongs to a register of these kinds."""
        return sum((1 << own.words) - 1 << own.offset // 4 for own in block if own.access in accesses)


def _placed(*block: Register) -> list[Register]:
    return [replace(own, offset=4 * sum(other.words for other in block[:index])) for index, own in enumerate(block)]


def register_map(layout: Layout, network_sha256: str, offsets_ticks: Sequence[int]) -> RegisterMap:
    """`offsets_ticks` are those of the data's channels. Nothing is known of further ones, which start with 0."""
    bits, time_bits, identity = layout.height_bits, layout.time_bits, int(network_sha256[:16], 16)
    offsets = (*offsets_ticks, *[0] * layout.channels)[: layout.channels]

    def constant(name: str, bits: int, meaning: str, signed: bool = False) -> Register:
        defaults = tuple(getattr(channel, name) for channel in layout.default_channels)
        return Register(name, "setting", bits, meaning, signed, defaults=defaults)

    common = _placed(
        Register("format", "status", 32, "The letters TS, and the version of this map.", constant=FORMAT),
        Register("network", "status", 64, "The start of the frozen network's SHA-256.", constant=identity),
        Register("channel_count", "status", 9, "The system has this many channels.", constant=layout.channels),
        Register("now_samples", "status", time_bits, "The timestamp."),
        Register("preset_samples", "setting", time_bits, "A load gives the next word's first sample this time."),
        Register("load", "command", 1, "Load the timestamp now."),
        Register("arm", "command", 1, "Load it at the next rising edge of `sync`."),
        Register("armed", "status", 1, "That edge has not come yet."),
        Register("sync_always", "setting", 1, "Load it at every rising edge of `sync`."),
        Register("clear", "command", 1, "Clear the counters of all channels."),
    )
    channel = _placed(
        Register("enable", "setting", 1, "Enabling starts the baseline anew.", defaults=(1,) * layout.channels),
        constant("polarity", 2, "The pulses' sign, 1 or -1. Change it while the channel is disabled.", signed=True),
        constant("threshold_counts", bits - 1, "A height of this or more triggers. It can be changed at any time."),
        constant("baseline_counts", bits, "The ADC's value with no pulse, as the channel is enabled.", signed=True),
        Register("offset_ticks", "setting", 32, "This is taken off each time.", signed=True, defaults=offsets),
        constant("clip_counts", bits, "A sample at this ADC value, or beyond it, is clipped.", signed=True),
        constant("tracking_step", bits, "The baseline moves by this many 1/256 counts in 8 samples."),
        constant("start_limit_counts", bits - 1, "A window that starts further from the baseline is piled up."),
        constant("rise_limit_counts", bits + 1, "So is one with a second rise of more than this."),
        Register("triggers", "status", 32, "Each trigger is counted here, and is then either a hit or lost."),
        Register("lost", "status", 32, "These triggers found the channel's buffer full."),
        Register("dead_samples", "status", 48, "The trigger was not armed for this many samples."),
    )
    return RegisterMap(common, channel)
