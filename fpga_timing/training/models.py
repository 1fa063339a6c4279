"""The base models, in float and with QKeras's quantizers."""

from dataclasses import dataclass
from typing import Any

import numpy as np

from fpga_timing.config import Model
from fpga_timing.fixed.format import Format
from fpga_timing.training.tensorflow import keras, qkeras, tf

CELL_INTEGER_BITS = 4
_VALUES_AT_ONCE = 1 << 19


@dataclass(frozen=True)
class LayerFormats:
    weights: Format
    bias: Format
    output: Format | None
    """None leaves the sums as they are."""


@dataclass(frozen=True)
class Formats:
    input: Format
    layers: dict[str, LayerFormats]

    @classmethod
    def from_fields(cls, fields: dict[str, Any]) -> "Formats":
        """The inverse of `dataclasses.asdict`."""
        layers = {
            name: LayerFormats(**{key: fmt and Format(**fmt) for key, fmt in own.items()})
            for name, own in fields["layers"].items()
        }
        return cls(Format(**fields["input"]), layers)


def cell_format(output: Format) -> Format:
    """QKeras has one quantizer for both states of an LSTM, so the cell has the output's step."""
    return Format(output.bits + CELL_INTEGER_BITS, output.fraction_bits)


def _quantizer(fmt: Format) -> Any:
    if fmt.signed:
        return qkeras.quantized_bits(fmt.bits, fmt.integer_bits, alpha=1)
    return qkeras.quantized_relu(fmt.bits, fmt.integer_bits)


def _float_layer(spec: Model, name: str, size: int) -> list[Any]:
    if name.startswith("conv"):
        return [keras.layers.Conv1D(size, spec.kernel, spec.stride, "same", activation="relu", name=name)]
    if name.startswith("lstm"):
        return [keras.layers.LSTM(size, return_sequences=True, name=name)]
    return [keras.layers.Dense(size, None if name == "arrival" else "relu", name=name)]


def _quantized_layer(spec: Model, name: str, size: int, formats: LayerFormats) -> list[Any]:
    shared = {
        "kernel_quantizer": _quantizer(formats.weights),
        "bias_quantizer": _quantizer(formats.bias),
        "name": name,
    }
    if name.startswith("conv"):
        layer = qkeras.QConv1D(size, spec.kernel, strides=spec.stride, padding="same", **shared)
    elif name.startswith("lstm") and formats.output:
        layer = qkeras.QLSTM(
            size,
            activation=qkeras.quantized_tanh(formats.output.bits, use_real_tanh=True),
            recurrent_activation=qkeras.quantized_sigmoid(formats.output.bits - 1, use_real_sigmoid=True),
            recurrent_quantizer=_quantizer(formats.weights),
            state_quantizer=_quantizer(cell_format(formats.output)),
            implementation=2,
            return_sequences=True,
            **shared,
        )
    else:
        layer = qkeras.QDense(size, **shared)
    if formats.output is None:
        return [layer]
    return [layer, qkeras.QActivation(_quantizer(formats.output), name=f"{name}_output")]


def build(spec: Model, length: int, formats: Formats | None = None) -> Any:
    """The paper's f_NN: batch x length x 1 -> batch x 1. Quantized if `formats` is given."""
    layers = [keras.Input((length, 1), name="samples")]
    if formats:
        layers.append(qkeras.QActivation(_quantizer(formats.input), name="samples_output"))
    first = spec.first_sizes
    for index, (name, size) in enumerate(zip(spec.layer_names, [*first, *spec.dense, 1], strict=True)):
        if index == len(first):
            layers.append(keras.layers.Flatten(name="flatten"))
        layers += (
            _quantized_layer(spec, name, size, formats.layers[name]) if formats else _float_layer(spec, name, size)
        )
    return keras.Sequential(layers, name="base_model")


def weighted_layers(model: Any) -> list[Any]:
    """Those of `Model.layer_names`, in order. They cannot be found by name, as a QLSTM does not keep its own."""
    return [layer for layer in model.layers if layer.weights]


def wake(model: Any, inputs: np.ndarray) -> None:
    """Turn round each fresh ReLU that these waveforms x length inputs would mostly leave at zero.

    Pulses are positive, so half of the first filters would otherwise be dead from the start.
    """
    x = inputs[..., None].astype(np.float32)
    for layer in model.layers:
        if getattr(layer, "activation", None) is keras.activations.relu:
            # With no bias, relu(z) - relu(-z) is z.
            sums = np.asarray(layer(x) - layer(-x)).reshape(-1, layer.kernel.shape[-1])
            layer.kernel.assign(layer.kernel * np.where(sums.mean(axis=0) < 0, -1, 1).astype(np.float32))
        x = np.asarray(layer(x))


def forward(model: Any, x: Any) -> Any:
    """The same as `model(x)`, for training: XLA differentiates a matrix product some ten times as
    fast as a narrow convolution."""
    for layer in model.layers:
        x = _convolution(layer, x) if isinstance(layer, keras.layers.Conv1D) else layer(x)
    return x


def _convolution(layer: Any, x: Any) -> Any:
    (taps,), (stride,), steps = layer.kernel_size, layer.strides, x.shape[1]
    last = (steps - 1) // stride * stride
    padding = max(last + taps - steps, 0)
    padded = tf.pad(x, [[0, 0], [padding // 2, padding - padding // 2], [0, 0]])
    patches = tf.concat([padded[:, tap : tap + last + 1 : stride] for tap in range(taps)], axis=2)
    kernel, bias = layer.kernel, layer.bias
    if isinstance(layer, qkeras.QConv1D):
        kernel, bias = layer.kernel_quantizer_internal(kernel), layer.bias_quantizer_internal(bias)
    sums = tf.reshape(patches, (-1, patches.shape[2])) @ tf.reshape(kernel, (-1, layer.filters)) + bias
    return tf.reshape(layer.activation(sums), (-1, patches.shape[1], layer.filters))


def outputs(model: Any, inputs: np.ndarray) -> np.ndarray:
    """... x length real inputs -> ... outputs."""
    rows = inputs.reshape(-1, inputs.shape[-1], 1).astype(np.float32)
    size = max(1, _VALUES_AT_ONCE // rows.shape[1])
    parts = [model.predict_on_batch(rows[start : start + size]) for start in range(0, len(rows), size)]
    return np.concatenate(parts).reshape(inputs.shape[:-1]).astype(float)
