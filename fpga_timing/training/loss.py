"""The label-free loss asks only that the channels' times keep to the constraint."""

from typing import Any

from fpga_timing.training.tensorflow import tf

_DEGREES = 3
"""The Student-t distribution has this many degrees of freedom. Recorded errors have about such tails."""
_AGREEMENT_WEIGHT = 3
"""Proposition 1 then holds with 1 + this times the shifts' variance, so k is near 1 without wide shifts."""


def residuals(y: Any, fired: Any, basis: Any) -> Any:
    """Return M·Y, with M as `Constraint` holds it. `y` is ... x events x channels."""
    y = y * fired
    return y - tf.reduce_sum(basis * tf.reduce_sum(basis * y[..., None], axis=-2, keepdims=True), axis=-1)


def physics_loss(y: Any, fired: Any, basis: Any, knee: float | None = None) -> Any:
    """Return the paper's I(Y) = YᵀMY = |MY|², averaged over events.

    With a `knee`, residuals beyond it count in proportion to their size (pseudo-Huber).
    """
    squares = tf.square(residuals(y, fired, basis))
    if knee is not None:
        squares = 2 * squares / (tf.sqrt(1 + squares / knee**2) + 1)
    return tf.reduce_mean(tf.reduce_sum(squares, axis=1))


def copies_loss(y: Any, fired: Any, basis: Any, sigma: Any) -> Any:
    """Return the loss of two copies of each event, in units of `sigma`². `y` is 2 x events x channels.

    Each copy has to keep to the constraint, and a pulse's two copies have to give the same time. While the errors are
    small, the first term is the paper's I(Y).
    """
    diagonal = tf.maximum(fired - tf.reduce_sum(basis**2, axis=-1), 1e-6)
    between_channels = _student(residuals(y, fired, basis) ** 2 / (diagonal * sigma**2))
    between_copies = _student(fired * (y[0] - y[1]) ** 2 / (2 * sigma**2))
    each = tf.reduce_mean(between_channels, axis=0) + _AGREEMENT_WEIGHT * between_copies
    return tf.reduce_mean(tf.reduce_sum(diagonal * each, axis=-1))


def _student(squares: Any) -> Any:
    """Return the negative log-likelihood, scaled so that it starts as the squares do."""
    return _DEGREES * tf.math.log1p(squares / _DEGREES)
