"""What the pulses of each channel look like."""

from dataclasses import dataclass

import numpy as np

from fpga_timing.timing.cfd import cfd
from fpga_timing.timing.resolution import robust_sigma

PULSE_SIGMAS = 5
"""A record holds a pulse if it rises this far above its noise."""


@dataclass(frozen=True)
class ChannelSurvey:
    polarity: int
    baseline_counts: float
    noise_counts: float
    """Within a record."""
    wander_counts: float
    """Of the baseline, from record to record."""
    clip_counts: int | None
    clipped_share: float
    pulse_share: float
    has_pulses: bool
    """False if the records are flat, or go as far the other way as noise does."""
    amplitudes: np.ndarray
    """Of the records that hold a pulse, as are the edges."""
    edges: np.ndarray
    """Samples at which they reach half height."""
    rise_samples: float
    """From 10 % to 90 %."""


def survey(records: np.ndarray, polarity: int | None = None) -> ChannelSurvey:
    """`records` is events x samples, of one channel. Most must start on the baseline."""
    x = records.astype(np.float32)
    head = x[:, : int(np.clip(x.shape[1] // 16, 4, 64))]
    levels = head.mean(axis=1)
    centred = x - levels[:, None]
    if polarity is None:
        # Means, unlike medians, also see a cell that fires in few events.
        polarity = 1 if centred.max(axis=1).mean() >= -centred.min(axis=1).mean() else -1
    noise, wander = _noise_and_wander(head)
    pulses = polarity * centred
    peaks = pulses.max(axis=1)
    found = peaks > PULSE_SIGMAS * max(noise, 0.3)
    mirrored = np.sum(-pulses.min(axis=1) > np.maximum(PULSE_SIGMAS * noise, peaks / 2))
    pulses = pulses[found]
    extremes = (polarity * x).max(axis=1)
    clipped = found & (extremes == extremes.max())
    # One record is always the highest; several at the very same height have met a limit.
    next_lower = np.unique(extremes, return_counts=True)[1][-2:-1].sum()
    clips = clipped.sum() >= 3 and clipped.sum() > 2 * next_lower
    quiet = head[np.abs(levels - np.median(levels)) <= 4 * robust_sigma(levels) + 0.5]
    return ChannelSurvey(
        polarity=polarity,
        baseline_counts=float(quiet.mean(dtype=float)),
        noise_counts=noise,
        wander_counts=wander,
        clip_counts=int(polarity * extremes.max()) if clips else None,
        clipped_share=float(clipped.mean()) if clips else 0.0,
        pulse_share=float(found.mean()),
        has_pulses=bool(found.any()) and (found.mean() > 0.5 or found.sum() > 3 * mirrored),
        amplitudes=peaks[found],
        edges=cfd(pulses, 0.5) if len(pulses) else np.empty(0),
        rise_samples=float(np.median(cfd(pulses, 0.9) - cfd(pulses, 0.1))) if len(pulses) else np.nan,
    )


def _noise_and_wander(head: np.ndarray) -> tuple[float, float]:
    variances = head.var(axis=1, ddof=1) if head.shape[1] > 1 else np.zeros(len(head))
    # Records that start on a pulse are left out; ADC steps make a median alone too coarse.
    noise = float(np.sqrt(variances[variances <= 9 * np.median(variances) + 0.1].mean()))
    beyond_noise = robust_sigma(head.mean(axis=1)) ** 2 - noise**2 / head.shape[1]
    return noise, float(np.sqrt(max(beyond_noise, 0)))
