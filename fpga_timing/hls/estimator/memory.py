"""Block RAM, from the shapes that a block can take. Nothing here is fitted."""

import math

from fpga_timing.hls.estimator.design import Design, Stage

LARGEST_ROM_IN_LUTS_BITS = 1024


def blocks(depth: int, bits: int, widest_bits: int = 36) -> int:
    """18 kbit blocks for a memory of `depth` words."""
    for block_depth, block_bits in ((512, widest_bits), (1024, 18), (2048, 9), (4096, 4), (8192, 2)):
        if depth <= block_depth:
            return math.ceil(bits / block_bits)
    return bits * math.ceil(depth / 16384)


def rom_blocks(depth: int, bits: int) -> int:
    return blocks(depth, bits) if depth * bits > LARGEST_ROM_IN_LUTS_BITS else 0


def look_ups(stage: Stage, design: Design) -> int:
    """Table entries that a stage reads at once."""
    if stage.kind == "LSTM":
        return 5 * stage.features_out
    return design.lanes(stage) if stage.kind in ("table", "softmax") else 0


def stage_blocks(stage: Stage, design: Design) -> int:
    # A block has two ports, so a table is copied for every second reader.
    count = math.ceil(look_ups(stage, design) / 2) * rom_blocks(*stage.table) + (stage.kind == "softmax")
    if stage.matrix and stage.weights_in_memory:
        count += rom_blocks(stage.reuse, math.ceil(stage.matrix.size / stage.reuse) * stage.matrix.weight.bits)
        outputs_each = stage.reuse // stage.matrix.n_in
        if outputs_each > 2 and not design.vitis:  # The table of which output each turn adds to.
            count += rom_blocks(stage.reuse, (outputs_each - 1).bit_length())
    return count


def fifo_blocks(stage: Stage, design: Design) -> int:
    """For the stream that leaves `stage`. By default it can hold the whole tensor."""
    depth, bits = stage.steps_out, stage.output.bits
    if not design.streams:
        return 0
    if design.vitis:  # One wide FIFO; Vivado HLS makes one for each feature.
        bits *= stage.features_out
        return blocks(depth, bits, 18) if depth > 16 and depth * bits > 2048 else 0
    return stage.features_out * blocks(depth, bits, 18) if depth * bits > 512 else 0
