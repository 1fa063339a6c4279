"""The calibration (f - b*)/k* is folded into the last dense layer."""

import math
from dataclasses import dataclass, replace

import numpy as np

from fpga_timing.fixed.format import Format
from fpga_timing.fixed.layers import Layer

ERROR_SHARE = 0.006
"""The fold's error is kept below this share of the resolution; half of it goes to the output's step."""


@dataclass(frozen=True)
class Fold:
    layer: Layer
    error_samples: float
    """The layer differs by this rms from the calibration done in floating point."""


def fold(
    last: Layer,
    k: float,
    b: float,
    features: np.ndarray,
    resolution_samples: float,
    reach_samples: int,
    record_samples: int,
    bits: int | None = None,
    output: Format | None = None,
) -> Fold:
    """Return a layer that gives (last - b)/k in samples, with the fewest bits that cost nothing.

    The scaled weights leave their old grid and range, so they get a format of their own. `features`
    are integer inputs of `last`, waveforms x inputs, on which the error is measured.
    """
    weights = last.weights * last.weight_format.step / k
    bias = (last.bias * last.bias_format.step - b) / k
    x = features * last.input.step
    wanted, allowed = x @ weights + bias, ERROR_SHARE * resolution_samples
    # A time from the record's start has to fit the firmware's 32-bit word.
    finest = 30 - (record_samples + 2 * reach_samples).bit_length()
    fraction = int(np.clip(math.ceil(-math.log2(allowed / 2 * math.sqrt(12))), 1, finest))
    output = output or Format.holding(reach_samples << fraction, fraction)
    fraction = output.fraction_bits
    for width in [bits] if bits else range(4, 25):
        weight_format = Format.covering(float(np.abs(weights).max()), width)
        integers = weight_format.encode(weights)
        # The bias takes up what rounding the weights does to the mean.
        centred = np.rint((wanted - x @ integers * weight_format.step).mean(axis=0) * 2.0 ** (fraction + 2))
        layer = replace(
            last,
            weights=integers,
            weight_format=weight_format,
            bias=centred.astype(np.int64),
            bias_format=Format.holding(int(abs(centred[0])), fraction + 2),
            output=output,
        )
        reachable = np.clip(wanted, output.min * output.step, output.max * output.step)
        error = float(np.sqrt(np.mean(np.square(layer.apply(features).astype(float) * output.step - reachable))))
        if error <= allowed:
            break
    return Fold(layer, error)
