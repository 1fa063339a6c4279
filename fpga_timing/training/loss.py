"""The label-free loss asks only that the channels' times keep to the constraint."""

from typing import Any

from fpga_timing.training.tensorflow import tf


def residuals(y: Any, fired: Any, basis: Any) -> Any:
    """Return M·Y, with M as `Constraint` holds it. `y` is events x channels."""
    y = y * fired
    return y - tf.reduce_sum(basis * tf.reduce_sum(basis * y[:, :, None], axis=1, keepdims=True), axis=2)


def physics_loss(y: Any, fired: Any, basis: Any, knee: float | None = None) -> Any:
    """Return the paper's I(Y) = YᵀMY = |MY|², averaged over events.

    With a `knee`, residuals beyond it count in proportion to their size (pseudo-Huber).
    """
    squares = tf.square(residuals(y, fired, basis))
    if knee is not None:
        squares = 2 * squares / (tf.sqrt(1 + squares / knee**2) + 1)
    return tf.reduce_mean(tf.reduce_sum(squares, axis=1))
