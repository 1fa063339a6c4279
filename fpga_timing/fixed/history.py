"""What a shift register knows of the samples before each. Arrays are ... x samples, with zeros before the first."""

import numpy as np


def earlier(values: np.ndarray, samples: int) -> np.ndarray:
    """Return the value that came so many `samples` before each."""
    past = np.zeros_like(values)
    past[..., samples:] = values[..., :-samples]
    return past


def any_before(marks: np.ndarray, samples: int) -> np.ndarray:
    """Return where any of so many `samples` before is marked."""
    found = np.zeros_like(marks)
    for age in range(1, samples + 1):
        found[..., age:] |= marks[..., :-age]
    return found
