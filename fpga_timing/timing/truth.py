"""Only a simulation knows the true time. Errors against it show what all channels share."""

from dataclasses import dataclass

import numpy as np

from fpga_timing.timing.resolution import Resolution, resolution

_AMPLITUDE_BINS = 5


@dataclass(frozen=True)
class Walk:
    """The mean error depends on the amplitude in this way. Each list has one entry for each range of amplitudes."""

    amplitude_counts: list[float]
    mean_ps: list[float]
    error_ps: list[float]


@dataclass(frozen=True)
class Truth(Resolution):
    slope: float
    """The times rise with the true ones by this slope. It is NaN if those are all the same."""
    slope_error: float
    walk_ps: float
    """The largest pulses are this much later than the smallest."""
    walk_error_ps: float
    walk: Walk


def against_truth(times_ns: np.ndarray, true_ns: np.ndarray, amplitudes: np.ndarray, fired: np.ndarray) -> Truth:
    """Compare arrays that are all events x channels. Each channel's constant offset is taken out first."""
    errors, true = (np.ma.masked_array(values, ~fired) for values in (times_ns - true_ns, true_ns))
    errors, true = errors - errors.mean(axis=0), true - true.mean(axis=0)
    e, t, heights = errors.compressed(), true.compressed(), amplitudes[fired]
    lever = t @ t if t.std() > 1e-9 else np.nan
    bins = np.array_split(np.argsort(heights, kind="stable"), _AMPLITUDE_BINS)
    walk = Walk(
        amplitude_counts=[heights[members].mean() for members in bins],
        mean_ps=[1e3 * e[members].mean() for members in bins],
        error_ps=[1e3 * e[members].std() / np.sqrt(len(members)) for members in bins],
    )
    return Truth(
        **vars(resolution(errors.filled(np.nan))),
        slope=1 + e @ t / lever,
        slope_error=e.std() / np.sqrt(lever),
        walk_ps=walk.mean_ps[-1] - walk.mean_ps[0],
        walk_error_ps=np.hypot(walk.error_ps[0], walk.error_ps[-1]),
        walk=walk,
    )
