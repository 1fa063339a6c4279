"""Delaying a sampled waveform by a part of a sample."""

import numpy as np

HALF_TAPS = 8
"""Samples that the interpolation needs on each side."""


def taps(fraction: np.ndarray | float) -> np.ndarray:
    """Weights of x[n - HALF_TAPS] ... x[n + HALF_TAPS] that give x(n - fraction).

    A windowed sinc keeps white noise white, where linear interpolation would smooth it and so
    tell the network which waveforms were moved.
    """
    distance = np.arange(-HALF_TAPS, HALF_TAPS + 1) + np.asarray(fraction)[..., None]
    weights = np.sinc(distance) * np.cos(np.pi * distance / (2 * HALF_TAPS + 2)) ** 2
    return weights / weights.sum(axis=-1, keepdims=True)


def interpolated(values: np.ndarray, fraction: float) -> np.ndarray:
    from scipy.ndimage import correlate1d

    return correlate1d(values.astype(np.float32), taps(fraction), mode="nearest")


def delayed(counts: np.ndarray, samples: float) -> np.ndarray:
    """Records as the ADC would have seen them had the pulses come `samples` later."""
    whole = round(samples)
    source = np.clip(np.arange(counts.shape[-1]) - whole, 0, counts.shape[-1] - 1)
    return np.rint(interpolated(counts, samples - whole)[..., source]).astype(np.int32)
