"""Our LSTM is an hls4ml layer, through its extension interface. The C++ is templates/nnet_table_lstm.h.

hls4ml's own LSTM has no rule for exact types, and fills its tables in floating point at run time.
"""

from typing import Any

import hls4ml
from hls4ml.backends.template import FunctionCallTemplate, LayerConfigTemplate

from fpga_timing.fixed.format import Format
from fpga_timing.fixed.layers import LSTM
from fpga_timing.hls.types import cpp_type
from fpga_timing.templating import render

HEADER = "nnet_utils/nnet_table_lstm.h"


def attributes(layer: LSTM, strategy: str) -> dict[str, Any]:
    fraction = max(layer.input.fraction_bits, layer.output.fraction_bits)
    either = Format(1 + max(layer.input.integer_bits, layer.output.integer_bits) + fraction, fraction)
    weights = layer.weights * layer.weight_format.step
    return {
        "class_name": "TableLSTM",
        "weight_data": weights.T.copy() if strategy == "Resource" else weights,  # as hls4ml's dense wants them
        "sigmoid_data": layer.sigmoid * layer.gate.step,
        "tanh_data": layer.tanh * layer.gate.step,
        "sizes": {"steps": layer.steps, "features": layer.features, "units": layer.units, "steps_out": layer.steps_out},
        "kernel": strategy.lower(),
        "cpp_types": {
            "operand": cpp_type(either),
            "gate": cpp_type(layer.gate),
            "cell": cpp_type(layer.cell, casts=True),
            "index": cpp_type(layer.index, casts=True),
            "state": cpp_type(layer.output, casts=True),
            "sum": cpp_type(layer.accumulator),
        },
    }


class TableLSTM(hls4ml.model.layers.Layer):
    def initialize(self) -> None:
        sizes = self.get_attr("sizes")
        self.add_output_variable([sizes["steps_out"], sizes["units"]])
        self.add_weights()
        self.add_bias()
        for table in ("sigmoid", "tanh"):
            self.add_weights_variable(table, var_name=table + "{index}")


class _Config(LayerConfigTemplate):
    def __init__(self) -> None:
        super().__init__(TableLSTM)

    def format(self, node: Any) -> str:
        return render(__package__, "lstm_config.h", node=node, **self._default_config_params(node))


class _Call(FunctionCallTemplate):
    def __init__(self) -> None:
        super().__init__(TableLSTM, include_header=[HEADER])

    def format(self, node: Any) -> str:
        arrays = ", ".join(node.get_weights(name).name for name in ("weight", "bias", "sigmoid", "tanh"))
        call = "nnet::table_lstm<{input_t}, {output_t}, {config}>({input}, {output}, {arrays});"
        return call.format(arrays=arrays, **self._default_function_params(node))


def register() -> None:
    hls4ml.model.layers.register_layer("TableLSTM", TableLSTM)
    for name in ("Vivado", "Vitis"):
        for template in (_Config, _Call):
            hls4ml.backends.get_backend(name).register_template(template)
