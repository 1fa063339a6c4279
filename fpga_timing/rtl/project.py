"""The Verilog and its test bench are written here. No tool is run."""

from importlib.resources import files
from pathlib import Path

from fpga_timing.atomic import file_hash, value_hash, write_text
from fpga_timing.config import Rtl
from fpga_timing.fixed import front_end
from fpga_timing.fixed.layers import LSTM
from fpga_timing.fixed.network import Core
from fpga_timing.rtl import limits
from fpga_timing.rtl.network import MODULE, compile_network
from fpga_timing.templating import render

TOP = "timing_core"
_AS_THEY_ARE = ("timing_baseline.v", "timing_trigger.v", "timing_queue.v")
SOURCES = (f"{TOP}.v", f"{MODULE}.v", *_AS_THEY_ARE)
BENCH = "bench.cpp"


def check(core: Core, wishes: Rtl) -> None:
    limits.check(core.front_end, wishes, any(isinstance(la, LSTM) for la in core.layers), core.multiplications)


def write_project(folder: Path, core: Core, wishes: Rtl) -> list[Path]:
    network = compile_network(core, wishes.adders_per_stage)
    values = {
        "core": core,
        "front": core.front_end,
        "rules": front_end,
        "network": network,
        "height_bits": core.front_end.height.bits,
        "lanes": wishes.samples_per_clock,
        "channel": wishes.channel,
        "queue_address_bits": 4,
    }
    texts = {name: render(__package__, name, **values) for name in (f"{TOP}.v", BENCH)}
    texts |= {name: (files(__package__) / "templates" / name).read_text() for name in _AS_THEY_ARE}
    texts[f"{MODULE}.v"] = f"// Written by alkaid from the frozen network.\n{network.verilog}"
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]


def design_id(folder: Path) -> str:
    """Return a name for the design as it is on disk now."""
    return value_hash([file_hash(folder / name) for name in (*SOURCES, BENCH) if (folder / name).is_file()])[:16]
