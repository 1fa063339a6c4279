"""The network is compiled by alkaid into a pipeline of shifts and additions."""

import re
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.fixed.format import Format
from fpga_timing.fixed.layers import Conv1D
from fpga_timing.fixed.network import Core

MODULE = "timing_network"


@dataclass(frozen=True)
class Network:
    verilog: str
    cycles: int
    input_slices: list[str]
    """It takes these bits of `inputs`, the highest first."""
    output: Format


def _traced(core: Core) -> Any:
    from alkaid.trace import FVArray, HWConfig, trace

    fmt, ones = core.front_end.input, np.ones((core.front_end.input_count, 1), int)
    x = inputs = FVArray.from_kif(ones, ones * fmt.integer_bits, ones * fmt.fraction_bits, HWConfig(1, -1, -1))
    for layer in core.layers:
        if isinstance(layer, Conv1D):
            # The layer's own patches, taken of the inputs' numbers; 0 is the padding.
            places = layer.patches(np.arange(1, x.size + 1).reshape(1, *x.shape))[0]
            rows = FVArray(np.concatenate([[0], np.asarray(x).ravel()])[places], hwconf=inputs.hwconf)
        else:
            rows = x.reshape(1, -1)
        sums = rows @ (layer.weights * layer.weight_format.step) + layer.bias * layer.bias_format.step
        out = layer.output
        x = sums.quantize(int(out.signed), out.integer_bits, out.fraction_bits, "SAT", "RND")
    return trace(inputs.ravel(), x.ravel())


def compile_network(core: Core, adders_per_stage: int) -> Network:
    from alkaid.codegen import RTLModel

    with tempfile.TemporaryDirectory() as scratch:
        # Three-input adders are one LUT a bit only if the synthesiser knows the trick, and Yosys does not.
        model = RTLModel(_traced(core), scratch, MODULE, latency_cutoff=1.2 * adders_per_stage, ternary_fuse=False)
        model.write()
        sources = [file for file in sorted(Path(scratch, "src").rglob("*.v")) if not file.stem.endswith("_wrapper")]
        verilog = "\n".join(file.read_text() for file in sources)
    # Its modules have names such as `mux`, which the user's design may have too.
    names = [name for name in re.findall(r"^module (\w+)", verilog, re.MULTILINE) if name != MODULE]
    verilog = re.sub(rf"\b({'|'.join(names)})\b(?=\s*(#|\(|_inst))", rf"{MODULE}_\1", verilog)

    (inputs,), (output,) = model.fsm.inp_signals, model.fsm.out_signals
    fmt, slices = core.front_end.input, []
    for index, (signed, integer_bits, fraction_bits) in enumerate(inputs.precisions):
        if bits := signed + integer_bits + fraction_bits:
            low = index * fmt.bits + fmt.fraction_bits - fraction_bits
            slices.append(f"inputs[{low + bits - 1}:{low}]")
    signed, integer_bits, fraction_bits = output.precisions[0]
    own = Format(int(signed + integer_bits + fraction_bits), int(fraction_bits), bool(signed))
    return Network(verilog, int(model.latency) + 1, slices[::-1], own)
