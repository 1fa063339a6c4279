"""The baseline follows slow drifts by small steps, and catches up with a jump once it is sure of one."""

import numpy as np

BLOCK_SAMPLES = 8
"""The baseline moves once a block, so that it does not depend on the samples taken in a clock."""
TRACKING_BITS = 8
"""The tracked baseline has this many fraction bits."""
CALM_WEIGHT = 4
"""A block that is on the baseline makes up for this many that are astray, so only a jump adds up, and pulses do not."""
CALM_BLOCKS = 6
"""A recovery ends once this many blocks in a row are on the baseline."""


def track(x: np.ndarray, level: np.ndarray, step: np.ndarray, limit: np.ndarray, stuck_blocks: int) -> np.ndarray:
    """Take the baseline off `x` in place, and return where it is recovering. Both are events x channels x samples.

    The baseline starts at `level`, and moves by `step` towards each block's first sample. This follows the median,
    and cannot lock up. A block is astray if that sample is further off than `limit`. Once `stuck_blocks` have added
    up, the baseline recovers: it moves half the way in each block. With 0 it never does.
    """
    fine = (level << TRACKING_BITS) + (1 << TRACKING_BITS - 1)
    may_recover = 0 < stuck_blocks * BLOCK_SAMPLES < x.shape[-1]
    recovering = np.zeros(x.shape, bool)
    doubt = calm_needed = np.zeros(x.shape[:2], int)
    for start in range(0, x.shape[-1], BLOCK_SAMPLES):
        block = slice(start, start + BLOCK_SAMPLES)
        x[..., block] -= (fine >> TRACKING_BITS)[..., None]
        first = x[..., start].astype(int)
        move = step * np.sign(first)
        if may_recover:
            fast, astray = calm_needed > 0, abs(first) > limit
            recovering[..., block] = fast[..., None]
            move = np.where(fast, first << (TRACKING_BITS - 1), move)
            doubt = np.where(fast, 0, np.where(astray, doubt + 1, np.maximum(doubt - CALM_WEIGHT, 0)))
            calm_needed = np.where((doubt == stuck_blocks) | (fast & astray), CALM_BLOCKS, calm_needed - fast)
        fine = fine + move
    return recovering


def recovery_samples(stuck_blocks: int, jump_counts: int, limit_counts: int) -> int:
    """Return how long a jump lasts at most, if no pulse comes in that time."""
    halvings = (jump_counts // max(limit_counts, 1)).bit_length()
    return (1 + stuck_blocks + halvings + CALM_BLOCKS) * BLOCK_SAMPLES
