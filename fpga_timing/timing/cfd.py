"""Digital constant-fraction discrimination (the paper's appendix C)."""

import numpy as np

UPSAMPLING = 4


def low_pass(pulses: np.ndarray, critical: float | None) -> np.ndarray:
    """A second-order Butterworth filter along the last axis; `critical` is in cycles per sample."""
    from scipy import signal

    if critical is None:
        return pulses
    return signal.lfilter(*signal.butter(2, critical, fs=1), pulses).astype(np.float32)


def upsampled(pulses: np.ndarray) -> np.ndarray:
    """A cubic spline through the samples, for edges that hold too few of them."""
    from scipy.interpolate import CubicSpline

    samples = pulses.shape[-1]
    fine = np.arange((samples - 1) * UPSAMPLING + 1) / UPSAMPLING
    return CubicSpline(np.arange(samples), pulses, axis=-1)(fine).astype(np.float32)


def pick(values: np.ndarray, index: np.ndarray) -> np.ndarray:
    """values[..., index], with an index for each row."""
    return np.take_along_axis(values, index[..., None], axis=-1)[..., 0]


def crossing(pulses: np.ndarray, level: np.ndarray) -> np.ndarray:
    """Where each positive pulse rises through its `level`, in samples, by linear interpolation.

    The search goes back from half height, so that noise before the pulse cannot fire it.
    """
    peak = pulses.max(axis=-1)
    level = np.minimum(level, peak).astype(pulses.dtype)
    on_edge = (pulses >= np.maximum(level, peak / 2)[..., None]).argmax(axis=-1)
    last = max(int(on_edge.max(initial=0)), 1)
    below = (pulses[..., :last] < level[..., None]) & (np.arange(last) < on_edge[..., None])
    before = np.where(below.any(axis=-1), last - 1 - below[..., ::-1].argmax(axis=-1), 0)
    low, high = pick(pulses, before), pick(pulses, before + 1)
    return before + np.clip((level - low) / np.maximum(high - low, 1e-9), 0, 1).astype(float)


def cfd(pulses: np.ndarray, fraction: float) -> np.ndarray:
    """... x samples of positive pulses on a zero baseline -> ... times in samples."""
    return crossing(pulses, fraction * pulses.max(axis=-1))
