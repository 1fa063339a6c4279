"""What the estimator returns."""

from dataclasses import dataclass


@dataclass(frozen=True)
class Cost:
    latency_cycles: int
    interval_cycles: int
    lut: int
    ff: int
    dsp: int
    bram_18k: int


@dataclass(frozen=True)
class Estimate:
    """A prediction of the HLS (C synthesis) report, not of the logic after synthesis."""

    total: Cost
    low: Cost
    high: Cost
    """`low` to `high` held for 80 % of the designs in cross-validation."""
    layers: dict[str, Cost]
    """Padding and FIFOs count with the layer that they serve."""
    after_synthesis: dict[str, dict[str, int]]
    """A rough `value`, `low` and `high` of `lut` and `ff` after logic synthesis."""
    outside: list[str]
    """How the design differs from all that the estimator was checked on."""
