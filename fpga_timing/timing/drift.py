"""The paper's test for concept drift fits two Gaussians of one width to the time differences of a pair of channels."""

from dataclasses import dataclass

import numpy as np

_BOOTSTRAP_ROUNDS = 30
_FIT_ROUNDS = 200
_MIN_DISTANCE_SIGMAS = 2.5
"""Two equal Gaussians have a dip between them from 2 σ apart, and a clear one from this distance."""
_MIN_SHARE = 0.1
"""A Gaussian that has no more than this share of the events is not taken for a peak."""


@dataclass(frozen=True)
class TwoGaussians:
    """This is the fit a·N(μ1, σ) + (1 - a)·N(μ2, σ). It describes the difference of two times, not one channel."""

    a: float
    mu1_ps: float
    mu2_ps: float
    sigma_ps: float
    distance_error_ps: float
    """This is the bootstrap error of μ2 - μ1."""
    sigma_error_ps: float
    two_peaks: bool
    """This is true if the fit dips between its peaks, and beats one Gaussian by more than its two extra parameters."""


def _fit(x: np.ndarray) -> tuple[float, float, float, float, float]:
    """Fit by expectation-maximization, and return a, μ1, μ2, σ and the gain in log-likelihood over one Gaussian."""
    shares = np.array([0.5, 0.5])
    means = np.quantile(x, [0.25, 0.75])
    sigma = x.std() / 2
    # The tiny terms keep the density and σ from becoming zero.
    for _ in range(_FIT_ROUNDS):
        density = shares * np.exp(-0.5 * ((x[:, None] - means) / sigma) ** 2) / sigma + 1e-300
        belongs = density / density.sum(axis=1, keepdims=True)
        shares = belongs.mean(axis=0)
        means = x @ belongs / belongs.sum(axis=0)
        sigma = np.sqrt((belongs * (x[:, None] - means) ** 2).sum() / len(x)) + 1e-9
    one_gaussian = -len(x) * (np.log(x.std()) + 0.5)  # without the factor √(2π), as is the density
    gain = np.log(density.sum(axis=1)).sum() - one_gaussian
    return shares[0], means[0], means[1], sigma, gain


def two_gaussians(differences_ps: np.ndarray) -> TwoGaussians:
    """Fit two Gaussians to time differences, one for each event. μ1 and μ2 count from the differences' mean."""
    low, high = np.quantile(differences_ps, [0.05, 0.95])
    # Far outliers would claim a peak of their own.
    is_near = np.abs(differences_ps - (low + high) / 2) <= 1.5 * (high - low)
    x = differences_ps[is_near] - differences_ps.mean()
    a, mu1, mu2, sigma, gain = _fit(x)
    rng = np.random.default_rng(0)
    again = np.array([_fit(rng.choice(x, len(x))) for _ in range(_BOOTSTRAP_ROUNDS)])
    distance_error = np.std(again[:, 2] - again[:, 1])
    sigma_error = np.std(again[:, 3])
    has_dip = mu2 - mu1 > _MIN_DISTANCE_SIGMAS * sigma and _MIN_SHARE < a < 1 - _MIN_SHARE
    beats_one = gain > np.log(len(x))  # the Bayesian information criterion, for two more parameters
    return TwoGaussians(a, mu1, mu2, sigma, distance_error, sigma_error, two_peaks=bool(has_dip and beats_one))
