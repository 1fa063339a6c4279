"""Predicts the HLS report of a design from its weights, with no vendor tool."""

from dataclasses import astuple

from fpga_timing.fixed.network import Core
from fpga_timing.hls.estimator.cost import Cost, Estimate
from fpga_timing.hls.plan import Plan

__all__ = ["Cost", "Estimate", "estimate"]


def estimate(core: Core, plan: Plan) -> Estimate:
    layers = {}
    for layer, reuse in zip(core.layers, plan.reuse_factors, strict=True):
        cycles, products = layer.steps_out * reuse, -(-layer.weights.size // reuse)
        layers[layer.name] = Cost(cycles + 3, cycles, 60 * products, 20 * products, 0, 0)
    total = Cost(*map(sum, zip(*map(astuple, layers.values()), strict=True)))
    after = {name: dict.fromkeys(("value", "low", "high"), getattr(total, name)) for name in ("lut", "ff")}
    return Estimate(total, total, total, layers, after, ["The estimator is not fitted."])
