"""fpga-timing learns arrival times from ADC samples without labels, and verifies them as firmware."""

from importlib.metadata import version

from fpga_timing.api import Baseline, fit, label_free_loss, resolution, run, simulate, tune_baselines
from fpga_timing.errors import CheckFailed, FpgaTimingError, InputError, ToolError
from fpga_timing.fixed.front_end import Flag
from fpga_timing.fixed.network import Core
from fpga_timing.fixed.storage import load
from fpga_timing.pipeline.result import Result
from fpga_timing.timing.resolution import Resolution
from fpga_timing.waveforms.events import Events
from fpga_timing.waveforms.recording import read

__version__ = version("fpga-timing")
__all__ = [
    "Baseline",
    "CheckFailed",
    "Core",
    "Events",
    "Flag",
    "FpgaTimingError",
    "InputError",
    "Resolution",
    "Result",
    "ToolError",
    "fit",
    "label_free_loss",
    "load",
    "read",
    "resolution",
    "run",
    "simulate",
    "tune_baselines",
]
