"""This module finds the sample period from a column of times."""

import re
from pathlib import Path

import numpy as np

from fpga_timing.errors import InputError

_NS_PER_UNIT = {
    "ps": 1e-3,
    "ns": 1.0,
    "us": 1e3,
    "µs": 1e3,
    "μs": 1e3,
    "ms": 1e6,
    "s": 1e9,
    "sec": 1e9,
    "second": 1e9,
    "seconds": 1e9,
}
_MAX_OFF_GRID = 0.3
"""A time that was printed in few digits may miss the even grid by this share of a step."""
_SECONDS_BELOW = 1e-5
"""Only times in seconds have steps below this."""


def words(label: str) -> list[str]:
    """Return the runs of letters in `label`, in lower case."""
    return re.findall(r"[^\W\d_]+", label.lower())


def is_time(label: str) -> bool:
    """Return whether the first word of `label` names a time axis."""
    return any(word in ("t", "x", "time", "times", "sample", "index", "sequence") for word in words(label)[:1])


def period_ns(file: Path, times: np.ndarray, label: str) -> float | None:
    """Return the step of the evenly spaced `times`, or None if their unit is not known.

    The unit is the one in `label`. If that has none, a very small step is taken to be in seconds.
    """
    step = float(times[-1] - times[0]) / (len(times) - 1)
    off_grid = np.abs(times - times[0] - step * np.arange(len(times)))
    if not (step > 0 and off_grid.max() <= _MAX_OFF_GRID * step):
        raise InputError(
            f"the times in {file} are not evenly spaced, near sample {np.argmax(np.abs(np.diff(times) - step))}.",
            "Rows may be missing or out of order, or the times saved with too few digits. Export it again.",
        )
    unstated = _NS_PER_UNIT["s"] if step < _SECONDS_BELOW else None
    scale = next((_NS_PER_UNIT[word] for word in words(label) if word in _NS_PER_UNIT), unstated)
    return None if scale is None else float(f"{step * scale:.6g}")
