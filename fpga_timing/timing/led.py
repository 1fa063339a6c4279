"""This module does leading-edge discrimination (LED) with slewing correction, as in the paper's appendix C."""

import numpy as np

from fpga_timing.timing.cfd import crossing
from fpga_timing.timing.constraint import Constraint

_NEWTON_ROUNDS = 6
_SLEWING_ROUNDS = 3


def led(pulses: np.ndarray, level: np.ndarray, half_width: int) -> np.ndarray:
    """Return where a cubic, fitted to 2·half_width samples of each pulse's edge, crosses `level`, in samples.

    `pulses` is ... x samples. The result has its shape without the last axis, to which `level` is broadcast.
    """
    linear = crossing(pulses, np.broadcast_to(level, pulses.shape[:-1]))
    first = np.clip(linear.astype(int) - half_width + 1, 0, pulses.shape[-1] - 2 * half_width)
    edge = np.take_along_axis(pulses, first[..., None] + np.arange(2 * half_width), axis=-1)
    fit = np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * half_width), 4))
    c3, c2, c1, c0 = np.moveaxis(edge @ fit.T, -1, 0)
    scale = half_width - 0.5  # samples for one unit of x, which runs from -1 to 1 over the edge
    x = (linear - first) / scale - 1
    for _ in range(_NEWTON_ROUNDS):  # Newton's method, from the linear crossing
        slope = (3 * c3 * x + 2 * c2) * x + c1
        miss = ((c3 * x + c2) * x + c1) * x + c0 - level
        step = np.where(slope > 0, miss / np.maximum(slope, 1e-9), 0)
        x = np.clip(x - step, -1, 1)
    return first + (x + 1) * scale


def slewing_terms(amplitudes: np.ndarray) -> np.ndarray:
    """Return the four terms of p0 + p1/√A + p2/A + p3·A for the amplitudes A, along a new last axis."""
    return np.stack([np.ones_like(amplitudes), amplitudes**-0.5, 1 / amplitudes, amplitudes], axis=-1)


def fit_slewing(times: np.ndarray, amplitudes: np.ndarray, constraint: Constraint) -> np.ndarray:
    """Fit p0 to p3 of each channel, and return them as channels x 4.

    `times` and `amplitudes` are events x channels. Each channel's residual is fitted in turn, three times over.
    """
    terms = slewing_terms(amplitudes.astype(float))
    diagonal = constraint.diagonal
    parameters = np.zeros((times.shape[1], 4))
    times = times - constraint.offsets(times)
    for _ in range(_SLEWING_ROUNDS):
        for channel in range(times.shape[1]):
            used = diagonal[:, channel] > 0
            residual = constraint.residuals(times)[used, channel] / diagonal[used, channel]
            step = np.linalg.lstsq(terms[used, channel], residual)[0]
            parameters[channel] += step
            times[:, channel] -= terms[:, channel] @ step
    return parameters
