"""Arrival times from ADC samples, learnt without labels and verified as firmware."""

from fpga_timing.errors import CheckFailed, FpgaTimingError, InputError, ToolError
from fpga_timing.fixed.front_end import Flag
from fpga_timing.fixed.network import Core
from fpga_timing.fixed.storage import load
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.recording import read

__all__ = [
    "CheckFailed",
    "Core",
    "Events",
    "Flag",
    "FpgaTimingError",
    "InputError",
    "ToolError",
    "load",
    "read",
]
