"""Resolutions, with their bootstrap errors."""

from dataclasses import dataclass

import numpy as np

_BOOTSTRAP_ROUNDS = 200


@dataclass(frozen=True)
class Resolution:
    std_ps: float
    robust_ps: float
    std_error_ps: float
    robust_error_ps: float

    def __str__(self) -> str:
        return (
            f"std {self.std_ps:.1f} ± {self.std_error_ps:.1f} ps, "
            f"robust {self.robust_ps:.1f} ± {self.robust_error_ps:.1f} ps"
        )


def robust_sigma(values: np.ndarray) -> float:
    """1.4826 x the median absolute deviation: the standard deviation, if they are Gaussian."""
    return float(1.4826 * np.median(np.abs(values - np.median(values))))


def spreads(errors: np.ndarray) -> tuple[float, float]:
    """Standard deviation and robust sigma of events x channels, each channel about its own centre.

    NaN marks an entry that does not exist.
    """
    columns = [known for column in errors.T if len(known := column[~np.isnan(column)])]
    if not columns:
        return np.nan, np.nan
    about_mean = np.concatenate([column - column.mean() for column in columns])
    about_median = np.concatenate([column - np.median(column) for column in columns])
    return float(np.sqrt(np.mean(about_mean**2))), float(1.4826 * np.median(np.abs(about_median)))


def score(errors: np.ndarray) -> float:
    """The one number by which every method's settings are chosen: core and tails count alike."""
    std, robust = spreads(errors)
    return float(np.sqrt(std * robust))


def _resampled(errors: np.ndarray) -> np.ndarray:
    """rounds x (std, robust). Whole events are drawn, and the same ones for every method."""
    rng = np.random.default_rng(0)
    return np.array([spreads(errors[rng.integers(len(errors), size=len(errors))]) for _ in range(_BOOTSTRAP_ROUNDS)])


def resolution(errors_ns: np.ndarray) -> Resolution:
    """From `Constraint.pulls`, or from differences to the true times: events x channels."""
    std, robust = spreads(errors_ns)
    std_error, robust_error = np.nanstd(_resampled(errors_ns), axis=0)
    return Resolution(1e3 * std, 1e3 * robust, 1e3 * float(std_error), 1e3 * float(robust_error))


def ratio(errors: np.ndarray, reference: np.ndarray) -> dict[str, float]:
    """One method's spreads over another's on the same events, with paired bootstrap errors."""
    with np.errstate(divide="ignore", invalid="ignore"):
        std, robust = np.divide(spreads(errors), spreads(reference))
        std_error, robust_error = np.std(_resampled(errors) / _resampled(reference), axis=0)
    return {"std": std, "robust": robust, "std_error": std_error, "robust_error": robust_error}


def channel_means(values: np.ndarray, fired: np.ndarray) -> np.ndarray:
    """Of events x channels, over the events in which each channel fired."""
    return np.where(fired, values, 0).sum(axis=0) / np.maximum(fired.sum(axis=0), 1)
