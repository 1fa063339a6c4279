"""An error that repeats with the sub-sample phase is shared by channels that see one time, so no residual shows it.

It can be found without labels. Particles know nothing of the sampling clock, so true times favour no phase. The error
is what has to be taken off a method's times to make theirs even too.
"""

from dataclasses import dataclass

import numpy as np

from fpga_timing.timing.cfd import pick
from fpga_timing.timing.constraint import Constraint

_HARMONICS = np.arange(1, 5)
_CHANCE_POWER = 2
"""A harmonic counts by what it has beyond this many times the power that chance gives it on average."""
_FADED_RANGE_SAMPLES = 4
_LEAST_SMOOTHING_SAMPLES = 2
_LOCKED_BUNCHING = 0.1
"""The test for a locked clock has a slight liking for the grid of its own, which stays below this."""


@dataclass(frozen=True, eq=False)
class Ripple:
    """This is a method's error as a function of the phase of its own time, in samples."""

    harmonics: np.ndarray
    """These are the Fourier coefficients of the density of its phases, as channels x harmonics."""
    error_samples: float
    """The ripple's rms has this statistical error."""
    is_known: bool

    @classmethod
    def fit(cls, times: np.ndarray, fired: np.ndarray, locked: bool) -> "Ripple":
        """Fit events x channels `times`, in samples. With a `locked` clock nothing can be known, and it is zero."""
        weights = _weights(times, fired)
        chance = (weights**2).sum(axis=0)[:, None]
        harmonics = (_waves(times) @ weights.T[..., None].astype(np.complex64))[..., 0]
        beyond_chance = 1 - _CHANCE_POWER * chance / np.maximum(np.abs(harmonics) ** 2, 1e-18)
        harmonics *= 0 if locked else np.sqrt(np.maximum(beyond_chance, 0))
        return cls(harmonics, float(np.sqrt(chance.mean()) / (2 * np.pi)), not locked)

    def __call__(self, times: np.ndarray) -> np.ndarray:
        """Return the error of each of events x channels `times`. It is minus the integral of the density's excess."""
        integrated = (self.harmonics.conj() / (np.pi * _HARMONICS)).astype(np.complex64)
        return -(integrated[:, None] @ _waves(times))[:, 0].imag.T

    @property
    def rms_samples(self) -> np.ndarray:
        """Each channel's ripple has this rms."""
        return np.linalg.norm(self.harmonics / (np.pi * _HARMONICS), axis=1) / np.sqrt(2)

    @property
    def mean_samples(self) -> float:
        return float(np.sqrt(np.mean(self.rms_samples**2)))

    def errors(self, times: np.ndarray, constraint: Constraint) -> np.ndarray:
        """Return the pulls with the ripple included. It is first taken off, as channels out of step show some of it."""
        ripple = self(times)
        return constraint.pulls(times - ripple) + ripple


def _waves(times: np.ndarray) -> np.ndarray:
    """Return exp(2πi·m·t) for each harmonic m, as channels x harmonics x events."""
    angles = 2 * np.pi * (times - np.floor(times)).T.astype(np.float32, order="C")
    waves = [np.cos(angles) + 1j * np.sin(angles)]
    for _ in _HARMONICS[1:]:
        waves.append(waves[-1] * waves[0])
    return np.stack(waves, axis=1)


def _weights(times: np.ndarray, fired: np.ndarray) -> np.ndarray:
    """Return weights that add up to 1 in each channel.

    Arrivals that end sharply in the middle of a sample would favour some phases. Fading them out over one sample at
    each end undoes that.
    """
    weights = np.zeros(times.shape)
    for channel in np.flatnonzero(fired.any(axis=0)):
        own = times[fired[:, channel], channel]
        first, last = np.sort(own)[[len(own) // 200, -1 - len(own) // 200]]
        faded = np.clip(np.minimum(own - first, last - own), 0, 1)
        if last - first < _FADED_RANGE_SAMPLES or not faded.any():
            faded = np.ones(len(own))
        weights[fired[:, channel], channel] = faded / faded.sum()
    return weights


def is_locked(counts: np.ndarray, fired: np.ndarray, rises: list[float]) -> bool:
    """Say whether the pulses favour a sub-sample phase, as when the clock itself fires a laser.

    The centre of the steepest part of a smoothed pulse has almost no liking for the grid.
    """
    from scipy.ndimage import gaussian_filter1d

    for channel in np.flatnonzero(fired.any(axis=0)):
        records = counts[fired[:, channel], channel].astype(float)
        width = max(_LEAST_SMOOTHING_SAMPLES, rises[channel] / 3)
        slope = np.abs(gaussian_filter1d(records, width, order=1, mode="nearest"))
        top = slope[:, 1:-1].argmax(axis=1) + 1
        left, centre, right = (pick(slope, top + step) for step in (-1, 0, 1))
        phases = (right - left) / (2 * np.maximum(2 * centre - left - right, 1e-12))
        bunching = np.abs(np.exp(2j * np.pi * phases).mean())
        if bunching > _LOCKED_BUNCHING + 2.5 / np.sqrt(len(records)):
            return True
    return False
