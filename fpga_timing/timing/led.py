"""Leading-edge discrimination with slewing correction (the paper's appendix C)."""

import numpy as np

from fpga_timing.timing.cfd import crossing
from fpga_timing.timing.constraint import Constraint

_SLEWING_ROUNDS = 3


def led(pulses: np.ndarray, level: np.ndarray, half_width: int) -> np.ndarray:
    """Where a cubic, fitted to 2·half_width samples of the edge, crosses `level`; in samples."""
    linear = crossing(pulses, np.broadcast_to(level, pulses.shape[:-1]))
    first = np.clip(linear.astype(int) - half_width + 1, 0, pulses.shape[-1] - 2 * half_width)
    edge = np.take_along_axis(pulses, first[..., None] + np.arange(2 * half_width), axis=-1)
    fit = np.linalg.pinv(np.vander(np.linspace(-1, 1, 2 * half_width), 4))
    c3, c2, c1, c0 = np.moveaxis(edge @ fit.T, -1, 0)
    scale = half_width - 0.5
    x = (linear - first) / scale - 1
    for _ in range(6):  # Newton's method, from the linear crossing
        slope = (3 * c3 * x + 2 * c2) * x + c1
        miss = ((c3 * x + c2) * x + c1) * x + c0 - level
        x = np.clip(x - np.where(slope > 0, miss / np.maximum(slope, 1e-9), 0), -1, 1)
    return first + (x + 1) * scale


def slewing_terms(amplitudes: np.ndarray) -> np.ndarray:
    """The terms of p0 + p1/√A + p2/A + p3·A, along a new last axis."""
    return np.stack([np.ones_like(amplitudes), amplitudes**-0.5, 1 / amplitudes, amplitudes], axis=-1)


def fit_slewing(times: np.ndarray, amplitudes: np.ndarray, constraint: Constraint) -> np.ndarray:
    """channels x 4 parameters: each channel's residual is fitted in turn, three times over."""
    terms, diagonal = slewing_terms(amplitudes.astype(float)), constraint.diagonal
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
