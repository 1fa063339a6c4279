"""Writing events."""

from pathlib import Path

from fpga_timing.atomic import write_npz
from fpga_timing.waveforms.events import Events


def save_events(path: Path, events: Events) -> None:
    write_npz(path, sample_period_ns=events.sample_period_ns, **events.arrays())
