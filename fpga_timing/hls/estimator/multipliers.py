"""How the tool makes each product: by wiring, with an adder, in LUTs or in DSP slices."""

import math
from collections.abc import Mapping
from typing import NamedTuple

from fpga_timing.hls.estimator.design import Design, Matrix, Stage

WIDEST_IN_LUTS_BITS = 10
"""A product goes to LUTs if neither factor is wider than this..."""
NARROWEST_IN_DSP_BITS = 5
"""...or if one is narrower than this."""


class Multipliers(NamedTuple):
    """Counts are expectations, so they need not be whole."""

    in_dsp: float = 0
    in_luts: float = 0
    dsp: float = 0
    """Slices: a wide multiplier takes several."""
    shift_adds: float = 0
    """Products with a constant of two signed digits."""
    shared_products: float = 0
    """Products with a constant that queue for a multiplier."""
    turns: int = 1
    """Cycles until every product has had its turn."""
    weight_bits: float = 0
    """The width that the weights really use."""


def multipliers(stage: Stage, design: Design, fitted: Mapping[str, float]) -> Multipliers:
    if stage.matrix is None:
        if stage.kind not in ("scale", "softmax"):
            return Multipliers()
        count = math.ceil(design.lanes(stage) / (stage.reuse if design.streams else 1))
        return Multipliers(count, dsp=count, turns=math.ceil(design.lanes(stage) / count))
    if stage.weights_in_memory:
        return _for_variables(stage, stage.matrix, design)
    return _for_constants(stage, stage.matrix, design, fitted)


def slices(a_bits: int, b_bits: int, design: Design) -> int:
    """DSP slices for one product; 0 if it goes to LUTs."""
    narrow, wide = sorted((a_bits, b_bits))
    if wide <= WIDEST_IN_LUTS_BITS or narrow < NARROWEST_IN_DSP_BITS:
        return 0
    return math.ceil(wide / (25 if design.series_7 else 27)) * math.ceil(narrow / 18)


def _for_variables(stage: Stage, matrix: Matrix, design: Design) -> Multipliers:
    count = math.ceil(matrix.size / stage.reuse) * matrix.copies
    each = slices(stage.input.bits, matrix.weight.bits, design)
    in_dsp: float = count if each else 0
    exact = matrix.accumulator.fraction_bits >= stage.input.fraction_bits + matrix.weight.fraction_bits
    if exact and not each:
        # With no truncation in between, a slice takes a narrow product together with its sum.
        # That suits one product of each pair in an adder tree.
        per_output = math.ceil(matrix.n_in / stage.reuse)
        in_dsp = count * math.ceil(per_output / 2) / per_output
    dsp = in_dsp * max(each, 1)
    return Multipliers(in_dsp, count - in_dsp, dsp, turns=stage.reuse, weight_bits=matrix.weight.bits)


def _for_constants(stage: Stage, matrix: Matrix, design: Design, fitted: Mapping[str, float]) -> Multipliers:
    if not matrix.nonzero:
        return Multipliers()
    # A number gains a signed digit for every three bits, so the digits tell the weights' magnitude.
    mean_digits = sum(digits * count for digits, count in enumerate(matrix.digits)) / matrix.nonzero
    magnitude = min(2 ** (3 * mean_digits - 1.2), 2 ** (matrix.weight.bits - 1))
    # Equal weights on one input share their product: count the distinct values among random draws.
    draws = matrix.nonzero / matrix.n_in / (fitted["values_per_magnitude"] * magnitude)
    distinct = -math.expm1(-draws) / draws * matrix.copies
    shift_adds = distinct * sum(matrix.digits[2:3])
    products = distinct * sum(matrix.digits[3:]) * fitted["multiplied_share"]

    count, turns = products, 1
    if stage.reuse > 1:
        limit = math.ceil(matrix.size / stage.reuse) - matrix.declared_zeros // stage.reuse
        count = min(products, max(limit, 1) * matrix.copies)
        turns = max(math.ceil(products / count) if count else 0, 2)

    each = slices(stage.input.bits, matrix.weight.bits, design)
    in_dsp = count if each else 0
    if stage.input.bits <= WIDEST_IN_LUTS_BITS:
        # Then only the weights that are themselves wide get a slice.
        in_dsp *= math.exp(-(2**WIDEST_IN_LUTS_BITS) / magnitude)
    shared = products if count < products else 0
    return Multipliers(in_dsp, count - in_dsp, in_dsp * each, shift_adds, shared, turns, math.log2(2 * magnitude))


def cell_multipliers(stage: Stage, design: Design) -> Multipliers:
    """An LSTM's three products of a gate and a state for each unit."""
    count, gate_bits = 3 * stage.features_out, stage.table[1]
    each = slices(gate_bits, max(gate_bits, stage.output.bits), design)
    return Multipliers(count if each else 0, 0 if each else count, count * each, weight_bits=gate_bits)
