"""What can be refused before training starts, once the window is known."""

import itertools
from typing import NamedTuple

from fpga_timing.config import Model
from fpga_timing.errors import InputError
from fpga_timing.pipeline.dataset import Dataset
from fpga_timing.pipeline.study import check_frequencies
from fpga_timing.rtl import limits

MAX_WEIGHTS = 20_000_000
MAX_BATCH_VALUES = 500_000_000


class Sizes(NamedTuple):
    weights: int
    multiplications: int
    values: int
    """That one waveform gives rise to in training."""


def sizes(model: Model, length: int) -> Sizes:
    steps, features, weights, products, values = length, 1, 0, 0, length
    for size in model.first_sizes:
        rows, columns = (model.kernel * features, size) if model.type == "cnn" else (features + size, 4 * size)
        steps = -(-steps // model.stride) if model.type == "cnn" else steps
        features, weights = size, weights + rows * columns
        products, values = products + steps * rows * columns, values + steps * (rows + columns)
    widths = [features * steps, *model.dense, 1]
    dense = sum(inputs * outputs for inputs, outputs in itertools.pairwise(widths))
    return Sizes(weights + dense, products + dense, values + sum(widths[1:]))


def check(data: Dataset) -> None:
    config = data.config
    weights, multiplications, values = sizes(config.model, data.front_end.length)
    if weights > MAX_WEIGHTS:
        raise InputError(
            f"the model has {weights:,} weights, too many for memory or any FPGA; the limit is {MAX_WEIGHTS:,}.",
            "Shorten window.length, or narrow the model.",
        )
    values *= data.recipe.batch * len(data.front_end.channels)
    if values > MAX_BATCH_VALUES:
        raise InputError(
            f"a batch gives {values:,} activations, too many for memory; the limit is {MAX_BATCH_VALUES:,}.",
            "Lower training.batch, shorten window.length, or narrow the model.",
        )
    check_frequencies(data.config, data.sample_period_ns)
    if config.rtl.enabled:
        unpruned = round(multiplications * (1 - config.quantization.sparsity))
        limits.check(data.front_end, config.rtl, config.model.type == "lstm", unpruned)
