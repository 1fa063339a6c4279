"""The Verilog and its test bench are written here. No tool is run."""

from importlib.resources import files
from pathlib import Path

from fpga_timing.atomic import file_hash, value_hash, write_text
from fpga_timing.config import Rtl
from fpga_timing.fixed import baseline, front_end, normalizer
from fpga_timing.fixed.layers import LSTM
from fpga_timing.fixed.network import Core
from fpga_timing.rtl import limits
from fpga_timing.rtl.network import MODULE, compile_network
from fpga_timing.templating import render

TOP = "timing_core"
_AS_THEY_ARE = ("timing_baseline.v", "timing_trigger.v", "timing_queue.v")
_PILE_UP, _NORMALIZER = "timing_pile_up.v", "timing_normalizer.v"
BENCH = "bench.cpp"
_NORMALIZER_STAGES = 5
"""Beside finding the peak, a clock each goes to the means, the exponent, the gain, the products and the centring."""


def sources(core: Core) -> list[str]:
    names = [f"{TOP}.v", f"{MODULE}.v", *_AS_THEY_ARE]
    if core.front_end.rise_test:
        names.append(_PILE_UP)
    if core.front_end.normalizer:
        names.append(_NORMALIZER)
    return names


def check(core: Core, wishes: Rtl) -> None:
    limits.check(core.front_end, wishes, any(isinstance(la, LSTM) for la in core.layers), core.multiplications)


def write_project(folder: Path, core: Core, wishes: Rtl) -> list[Path]:
    network = compile_network(core, wishes.adders_per_stage)
    values = {
        "core": core,
        "front": core.front_end,
        "rules": front_end,
        "tracking": baseline,
        "dividing": normalizer,
        "cycles": network.cycles,
        "network": network,
        "height_bits": core.front_end.height.bits,
        "lanes": wishes.samples_per_clock,
        "channel": wishes.channel,
        "queue_address_bits": 4,
    }
    texts = {}
    if own := core.front_end.normalizer:
        peak_levels = (len(own.bins) - 1).bit_length()
        cycles = peak_levels + _NORMALIZER_STAGES
        # Beyond this many bits, no centre can bring a value back into the inputs' range.
        near_bits = (max(map(abs, own.centres[:-1])) + core.front_end.input.peak).bit_length() + 1
        values |= {"cycles": network.cycles + cycles, "normalizer_cycles": cycles}
        texts[_NORMALIZER] = render(__package__, _NORMALIZER, peak_levels=peak_levels, near_bits=near_bits, **values)
    texts |= {name: render(__package__, name, **values) for name in (f"{TOP}.v", BENCH)}
    copied = {*_AS_THEY_ARE, _PILE_UP} & {*sources(core)}
    texts |= {name: (files(__package__) / "templates" / name).read_text() for name in sorted(copied)}
    texts[f"{MODULE}.v"] = f"// Written by alkaid from the frozen network.\n{network.verilog}"
    for name, text in texts.items():
        write_text(folder / name, text)
    return [folder / name for name in texts]


def design_id(folder: Path, core: Core) -> str:
    """Return a name for the design as it is on disk now."""
    present = [folder / name for name in (*sources(core), BENCH) if (folder / name).is_file()]
    return value_hash([file_hash(file) for file in present])[:16]
