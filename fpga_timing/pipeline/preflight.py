"""What can be refused before training starts, once the window is known."""

from fpga_timing.config import Model
from fpga_timing.errors import InputError
from fpga_timing.pipeline.dataset import Dataset
from fpga_timing.pipeline.study import check_frequencies

MAX_WEIGHTS = 20_000_000
MAX_BATCH_VALUES = 500_000_000


def sizes(model: Model, length: int) -> tuple[int, int]:
    """The number of weights, and of the values that one waveform gives rise to in training."""
    steps, features, weights, values = length, 1, 0, length
    for size in {"fc": [], "cnn": model.filters, "lstm": model.units}[model.type]:
        rows, columns = (model.kernel * features, size) if model.type == "cnn" else (features + size, 4 * size)
        steps = -(-steps // model.stride) if model.type == "cnn" else steps
        features, weights, values = size, weights + rows * columns, values + steps * (rows + columns)
    features *= steps
    for size in (*model.dense, 1):
        features, weights, values = size, weights + features * size, values + size
    return weights, values


def check(data: Dataset) -> None:
    weights, values = sizes(data.config.model, data.front_end.length)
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
