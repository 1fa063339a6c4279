"""The float model gets a QKeras copy, whose formats fit the ranges that it was seen to use."""

from typing import Any

import numpy as np

from fpga_timing.architecture import LayerSpec, LstmSpec
from fpga_timing.config import each
from fpga_timing.dataset.prepare import Dataset
from fpga_timing.fixed.format import Format
from fpga_timing.training import models
from fpga_timing.training.records import Formats, LayerFormats

_RANGE_VALUES = 1 << 20
_LEAST_PEAK = 0.5
"""QKeras's ReLU cannot have its binary point above its top bit."""


def weight_format(weights: np.ndarray, bits: int) -> Format:
    """Return the format of least squared error. Clipping a few weights can cost less than a coarser step for all."""
    widest = Format.covering(float(np.abs(weights).max()), bits)
    choices = [Format(bits, widest.fraction_bits + finer) for finer in range(3)]
    return min(choices, key=lambda fmt: float(np.square(fmt.encode(weights) * fmt.step - weights).sum()))


def _peaks(data: Dataset, model: Any) -> dict[str, float]:
    """Return the greatest output of each layer, on training pulses that include the largest."""
    reach = data.recipe.shift_samples + data.recipe.origin_samples
    windows = np.concatenate([data.examples(data.train).windows(delay) for delay in {-reach, 0, reach}])
    by_height = windows[np.argsort(-windows.max(axis=1), kind="stable")]
    count = max(64, _RANGE_VALUES // windows.shape[1])
    largest, all_sizes = by_height[: count // 2], by_height[:: max(1, 2 * len(windows) // count)]
    lone = data.front_end.real_inputs(np.concatenate([largest, all_sizes]), rounded=False)
    x = np.concatenate([lone, data.overlaid_inputs])[..., None].astype(np.float32)
    peaks = {}
    for layer in model.layers:
        x = layer(x)
        peaks[layer.name] = float(np.abs(x).max())
    return peaks


def _output_format(spec: LayerSpec, bits: int, peak: float) -> Format:
    if isinstance(spec, LstmSpec):
        return Format(bits, bits - 1)
    return Format.covering(max(peak, _LEAST_PEAK), bits, signed=not spec.relu)


def _bias_format(bias: np.ndarray, product_fraction_bits: int, output: Format | None) -> Format:
    """A bias is added once, so it may as well be finer than the output and have room to move."""
    fraction = product_fraction_bits if output is None else min(product_fraction_bits, output.fraction_bits + 2)
    largest = int(2 * np.abs(bias).max() * 2.0**fraction) + 8
    return Format.holding(largest, fraction)


def choose_formats(data: Dataset, model: Any) -> Formats:
    specs, wishes, peaks = data.architecture.layers, data.config.quantization, _peaks(data, model)
    weight_bits = each(wishes.weight_bits, len(specs))
    activation_bits = [*each(wishes.activation_bits, len(specs) - 1), None]
    layers, incoming = {}, data.front_end.input
    for spec, bits, output_bits in zip(specs, weight_bits, activation_bits, strict=True):
        *kernels, bias = model.get_layer(spec.name).get_weights()
        weights = weight_format(np.concatenate([kernel.ravel() for kernel in kernels]), bits)
        output = None if output_bits is None else _output_format(spec, output_bits, peaks[spec.name])
        bias_format = _bias_format(bias, weights.fraction_bits + incoming.fraction_bits, output)
        layers[spec.name] = LayerFormats(weights, bias_format, output)
        incoming = output or incoming
    return Formats(data.front_end.input, layers)


def quantized_copy(data: Dataset, model: Any, formats: Formats) -> Any:
    copy = models.build(data.architecture.layers, data.front_end.input_count, formats)
    copy.set_weights(model.get_weights())
    return copy
