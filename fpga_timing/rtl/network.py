"""The network is compiled by alkaid into a pipeline of shifts and additions."""

import re
import tempfile
from dataclasses import dataclass
from importlib.resources import files
from pathlib import Path
from typing import Any

import numpy as np

from fpga_timing.fixed.format import Format
from fpga_timing.fixed.layers import Conv1D
from fpga_timing.fixed.network import Core
from fpga_timing.fixed.sigma import CODE_BITS

MODULE = "timing_network"
_ADDER = 4
_DEPTHS = {-2: _ADDER, 0: _ADDER, 1: _ADDER, 4: _ADDER, 2: 1, 6: 2, -1: 0, 3: 0, 5: 0}
"""Each of alkaid's operations is this deep, in quarters of an adder. A negation (-2) and a constant's addition (4) are
carry chains like any sum (0, 1). A ReLU (2) and a choice (6) are one LUT. Inputs, casts and constants are wires."""


@dataclass(frozen=True)
class Network:
    verilog: str
    library: str
    """These are the modules of alkaid's own that it uses, which are under the LGPL."""
    licence: str
    cycles: int
    input_slices: list[str]
    """It takes these bits of `inputs`, the highest first."""
    outputs: list[Format]
    """The time and any code of sigma, the first lowest."""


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
    if not core.sigma:
        return trace(inputs.ravel(), x.ravel())
    # Rounding to the output's step and then dropping bits is one addition and one truncation.
    codes = (sums.ravel()[1:] + out.step / 2) * 2.0 ** (out.fraction_bits - core.sigma.shift)
    both = [*np.asarray(x.ravel()[:1]), *np.asarray(codes.quantize(0, CODE_BITS, 0, "SAT", "TRN"))]
    return trace(inputs.ravel(), FVArray(np.array(both), hwconf=inputs.hwconf))


def stages_of(operations: list[Any], adders_per_stage: int) -> list[int]:
    """Return each operation's stage, from 1: the first in which its logic fits behind what it depends on."""
    room, done = adders_per_stage * _ADDER, list[tuple[int, int]]()
    for operation in operations:
        stage, depth = max((done[index] for index in operation.addr), default=(1, 0))
        own = _DEPTHS.get(operation.opcode, _ADDER)
        done.append((stage, depth + own) if depth + own <= room else (stage + 1, own))
    return [stage for stage, _ in done]


def _pipelined(logic: Any, adders_per_stage: int) -> Any:
    """alkaid cuts by its own latencies, in which biases, negations and saturation are free. These replace them."""
    from alkaid.trace.pipeline import to_pipeline

    stages = stages_of(logic.ops, adders_per_stage)
    staged = [operation._replace(latency=float(stage)) for operation, stage in zip(logic.ops, stages, strict=True)]
    return to_pipeline(logic._replace(ops=staged), n_stages=max(stages), verbose=False, reg_inp=False)


def compile_network(core: Core, adders_per_stage: int) -> Network:
    from alkaid.codegen import RTLModel

    with tempfile.TemporaryDirectory() as scratch:
        # Three-input adders are one LUT a bit only if the synthesiser knows the trick, and Yosys does not.
        model = RTLModel(_pipelined(_traced(core), adders_per_stage), scratch, MODULE, ternary_fuse=False)
        model.write()
        own = [file for file in sorted(Path(scratch, "src").glob("*.v")) if not file.stem.endswith("_wrapper")]
        verilog = "\n".join(file.read_text() for file in own)
        used = [file for file in sorted(Path(scratch, "src/static").glob("*.v")) if f" {file.stem} #" in verilog]
        library = "\n".join(file.read_text() for file in used)
    # Its modules have names such as `mux`, which the user's design may have too.
    names = [name for name in re.findall(r"^module (\w+)", f"{verilog}\n{library}", re.MULTILINE) if name != MODULE]
    theirs = re.compile(rf"\b({'|'.join(names)})\b(?=\s*(#|\(|_inst))")
    verilog, library = (theirs.sub(rf"{MODULE}_\1", text) for text in (verilog, library))
    licence = (files("alkaid") / "LICENSE").read_text()

    (inputs,), (output,) = model.fsm.inp_signals, model.fsm.out_signals
    fmt, slices = core.front_end.input, []
    for index, (signed, integer_bits, fraction_bits) in enumerate(inputs.precisions):
        if bits := signed + integer_bits + fraction_bits:
            low = index * fmt.bits + fmt.fraction_bits - fraction_bits
            slices.append(f"inputs[{low + bits - 1}:{low}]")
    given = [Format(int(sum(own)), int(own[2]), bool(own[0])) for own in output.precisions]
    return Network(verilog, library, licence, int(model.latency) + 1, slices[::-1], given)
