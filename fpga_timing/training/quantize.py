"""From the float model to a QKeras one whose formats fit the ranges that it was seen to use."""

from typing import Any

import numpy as np

from fpga_timing.config import Config, each
from fpga_timing.fixed.format import Format
from fpga_timing.training import models
from fpga_timing.training.models import Formats, LayerFormats
from fpga_timing.training.recipe import Examples

_RANGE_VALUES = 1 << 20


def weight_format(weights: np.ndarray, bits: int) -> Format:
    """Clipping a few large weights can cost less than a coarser step for all."""
    widest = Format.covering(float(np.abs(weights).max()), bits)
    choices = [Format(bits, widest.fraction_bits + finer) for finer in range(3)]
    return min(choices, key=lambda fmt: float(np.square(fmt.encode(weights) * fmt.step - weights).sum()))


def _peaks(model: Any, train: Examples, reach: float) -> dict[str, float]:
    """The greatest output of each layer. The largest pulses are among those shown."""
    windows = np.concatenate([train.windows(delay) for delay in {-reach, 0, reach}])
    by_height = windows[np.argsort(-windows.max(axis=1), kind="stable")]
    count = max(64, _RANGE_VALUES // windows.shape[1])
    shown = np.concatenate([by_height[: count // 2], by_height[:: max(1, 2 * len(windows) // count)]])
    x, peaks = train.front_end.real_inputs(shown, rounded=False)[..., None].astype(np.float32), {}
    for layer in model.layers:
        x = layer(x)
        peaks[layer.name] = float(np.abs(x).max())
    return peaks


def choose_formats(model: Any, config: Config, train: Examples, reach: float) -> Formats:
    names, peaks = config.model.layer_names, _peaks(model, train, reach)
    weight_bits = each(config.quantization.weight_bits, len(names))
    activation_bits = [*each(config.quantization.activation_bits, len(names) - 1), None]
    layers, incoming = {}, train.front_end.input
    for name, bits, output_bits in zip(names, weight_bits, activation_bits, strict=True):
        *kernels, bias = model.get_layer(name).get_weights()
        weights = weight_format(np.concatenate([kernel.ravel() for kernel in kernels]), bits)
        if output_bits is None:
            output = None
        elif name.startswith("lstm"):
            output = Format(output_bits, output_bits - 1)
        else:  # QKeras's ReLU cannot have its binary point above its top bit
            output = Format.covering(max(peaks[name], 0.5), output_bits, signed=False)
        # A bias is added once, so it may as well be finer than the output and have room to move.
        fraction = weights.fraction_bits + incoming.fraction_bits
        fraction = fraction if output is None else min(fraction, output.fraction_bits + 2)
        bias_format = Format.holding(int(2 * np.abs(bias).max() * 2.0**fraction) + 8, fraction)
        layers[name] = LayerFormats(weights, bias_format, output)
        incoming = output or incoming
    return Formats(train.front_end.input, layers)


def quantized_copy(model: Any, config: Config, formats: Formats) -> Any:
    copy = models.build(config.model, model.input_shape[1], formats)
    copy.set_weights(model.get_weights())
    return copy
