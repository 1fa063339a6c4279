"""The Cramér-Rao bound on a pulse's time."""

import numpy as np


def time_variance_bound(by_time: np.ndarray, by_height: np.ndarray, variance: float, memory: float) -> np.ndarray:
    """The time's entry in the inverse Fisher matrix of (time, height), for each pulse.

    `by_time` and `by_height` are pulses x samples derivatives of the waveform. The noise is Gaussian,
    and neighbouring samples have the correlation `memory`.
    """
    t, h = ((d[:, 1:] - memory * d[:, :-1]) / np.sqrt(variance * (1 - memory**2)) for d in (by_time, by_height))
    return 1 / ((t * t).sum(1) - (t * h).sum(1) ** 2 / (h * h).sum(1))
