"""The label-free loss is wrapped here for a user's own `model.compile`."""

from collections.abc import Callable
from typing import Any

import numpy as np

from fpga_timing.errors import InputError
from fpga_timing.timing.constraint import Constraint
from fpga_timing.training.loss import physics_loss
from fpga_timing.training.tensorflow import tf


def keras_loss(positions: list[float] | None, knee: float | None) -> Callable[[Any, Any], Any]:
    def label_free_loss(shifts: Any, outputs: Any) -> Any:
        channels = outputs.shape[1]
        constraint = fixed_geometry(channels, positions)
        y = tf.reshape(tf.cast(outputs, tf.float32), (-1, channels))
        y -= tf.reshape(tf.cast(shifts, tf.float32), (-1, channels))
        return physics_loss(y, 1.0, tf.constant(constraint.basis, tf.float32), knee)

    return label_free_loss


def fixed_geometry(channels: int, positions: list[float] | None) -> Constraint:
    if positions is not None and len(positions) != channels:
        raise InputError(f"{len(positions)} positions were given for {channels} channels.", "Give one for each.")
    constraint = Constraint.of(np.ones((1, channels), bool), positions)
    if not constraint.degrees_of_freedom.any():
        raise InputError(
            f"the model's {channels} outputs are not constrained.",
            "Give it one output for each of two or more channels, or three with positions.",
        )
    return constraint
