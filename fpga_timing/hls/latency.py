"""The cycles that a window truly takes through the network can be more than its HLS report says."""

from fpga_timing.fixed.layers import Dense
from fpga_timing.fixed.network import Core
from fpga_timing.hls.estimator import Estimate
from fpga_timing.hls.plan import Plan


def network_cycles(core: Core, plan: Plan, estimate: Estimate) -> int:
    """Vitis reports little more than a stream's slowest stage, but a dense layer waits for its last input."""
    dense = [layer for layer in core.layers if isinstance(layer, Dense)]
    others = [layer for layer in core.layers if not isinstance(layer, Dense)]
    dense_cycles = sum(estimate.layers[layer.name].latency_cycles for layer in dense)
    streaming_cycles = max((estimate.layers[layer.name].latency_cycles for layer in others), default=0)
    # The first dense layer's latency includes its wait for one input step in each cycle.
    overlap = dense[0].steps if plan.io_type == "io_stream" else 0
    return max(estimate.total.latency_cycles, max(streaming_cycles - overlap, 0) + dense_cycles)
