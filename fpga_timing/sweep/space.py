"""A trial may change these things. The choices are few, so that many trials share a float model."""

import math
from typing import Any

from fpga_timing.config import Config, Model, Quantization, Study, Sweep

ARCHITECTURES: dict[str, dict[str, Any]] = {
    "fc-8": {"type": "fc", "dense": [8]},
    "fc-12-8": {"type": "fc", "dense": [12, 8]},
    "fc-16-12-8": {"type": "fc", "dense": [16, 12, 8]},
    "fc-32-16": {"type": "fc", "dense": [32, 16]},
    "fc-48-32-16": {"type": "fc", "dense": [48, 32, 16]},
    "cnn-4-4-fc-16": {"type": "cnn", "filters": [4, 4], "dense": [16]},
    "cnn-4-8-8-fc-16-16": {"type": "cnn", "filters": [4, 8, 8], "dense": [16, 16]},
    "cnn-8-8-16-fc-32": {"type": "cnn", "filters": [8, 8, 16], "dense": [32]},
}
CHOICES: dict[str, list[Any]] = {
    "architecture": list(ARCHITECTURES),
    "window_scale": [0.35, 0.5, 0.7, 1.0],
    "weight_bits": [4, 5, 6, 8],
    "activation_bits": [8, 10, 12],
    "sparsity": [0.0, 0.3, 0.5, 0.7],
}


def own_config(base: Config) -> Config:
    """Return the config as it stands, which is the reference of the search."""
    return base.but(sweep=Sweep(), study=Study())


def trial_config(base: Config, resolved: Config, choice: dict[str, Any]) -> Config:
    """`resolved` is `base` with the window and shifts that the data gave it; both are scaled together."""
    scale, shift = choice["window_scale"], resolved.training.shift_samples or 1
    length = max(8, 2 * round(scale * (resolved.window.length or 0) / 2))
    shift = math.ceil(scale * shift) if shift >= 1 else shift
    if resolved.window.mode == "triggered" and shift == 1 and scale < 1:
        shift = 0.5  # the trigger finds the sample, and a small network learns less range better
    widths = {key: choice[key] for key in ("weight_bits", "activation_bits", "sparsity")}
    return own_config(base).but(
        model=Model.model_validate(ARCHITECTURES[choice["architecture"]]),
        window=base.window.but(length=length, before=None),
        training=base.training.but(shift_samples=float(shift)),
        quantization=Quantization(**widths, steps=base.quantization.steps, input_bits=base.quantization.input_bits),
        hls=base.hls.but(reuse_factor=None),
    )


def label(choice: dict[str, Any]) -> str:
    if not choice:
        return "the config as it stands"
    return (
        "{architecture}, window x{window_scale:g}, {weight_bits}/{activation_bits} bits, {sparsity:.0%} pruned".format(
            **choice
        )
    )
