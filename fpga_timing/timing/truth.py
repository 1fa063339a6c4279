"""Errors against the true time, which only a simulation knows. They show what all channels share."""

from typing import Any

import numpy as np

from fpga_timing.timing.resolution import resolution

_AMPLITUDE_BINS = 5


def against_truth(
    times_ns: np.ndarray, true_ns: np.ndarray, amplitudes: np.ndarray, fired: np.ndarray
) -> dict[str, Any]:
    """All are events x channels. Each channel's constant offset is taken out first."""
    errors, true = (np.ma.masked_array(values, ~fired) for values in (times_ns - true_ns, true_ns))
    errors, true = errors - errors.mean(axis=0), true - true.mean(axis=0)
    e, t, heights = errors.compressed(), true.compressed(), amplitudes[fired]
    moves = t.std() > 1e-9
    bins = np.array_split(np.argsort(heights, kind="stable"), _AMPLITUDE_BINS)
    walk_ps = [1e3 * e[members].mean() for members in bins]
    errors_ps = [1e3 * e[members].std() / np.sqrt(len(members)) for members in bins]
    return vars(resolution(errors.filled(np.nan))) | {
        "slope": 1 + e @ t / (t @ t) if moves else None,
        "slope_error": e.std() / np.sqrt(t @ t) if moves else None,
        "walk_ps": walk_ps[-1] - walk_ps[0],
        "walk_error_ps": np.hypot(errors_ps[0], errors_ps[-1]),
        "walk": {
            "amplitude_counts": [heights[m].mean() for m in bins],
            "mean_ps": walk_ps,
            "error_ps": errors_ps,
        },
    }
