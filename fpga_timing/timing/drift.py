"""The paper's test for concept drift: two Gaussians of one width, fitted to a pair's differences."""

from dataclasses import dataclass

import numpy as np

_BOOTSTRAP_ROUNDS = 30


@dataclass(frozen=True)
class TwoGaussians:
    """a·N(μ1, σ) + (1 - a)·N(μ2, σ). These are of the difference, not of one channel."""

    a: float
    mu1_ps: float
    mu2_ps: float
    sigma_ps: float
    distance_error_ps: float
    sigma_error_ps: float
    two_peaks: bool
    """The fit has a dip between its peaks, and beats one Gaussian by more than its two parameters."""


def _fit(x: np.ndarray) -> tuple[float, float, float, float, float]:
    """a, μ1, μ2, σ and the log-likelihood over that of one Gaussian, by expectation-maximization."""
    shares, means, sigma = np.array([0.5, 0.5]), np.quantile(x, [0.25, 0.75]), x.std() / 2
    for _ in range(200):
        density = shares * np.exp(-0.5 * ((x[:, None] - means) / sigma) ** 2) / sigma + 1e-300
        belongs = density / density.sum(axis=1, keepdims=True)
        shares, means = belongs.mean(axis=0), x @ belongs / belongs.sum(axis=0)
        sigma = np.sqrt((belongs * (x[:, None] - means) ** 2).sum() / len(x)) + 1e-9
    gain = np.log(density.sum(axis=1)).sum() + len(x) * (np.log(x.std()) + 0.5)
    return shares[0], means[0], means[1], sigma, gain


def two_gaussians(differences_ps: np.ndarray) -> TwoGaussians:
    low, high = np.quantile(differences_ps, [0.05, 0.95])
    # Far outliers would claim a peak of their own.
    x = differences_ps[np.abs(differences_ps - (low + high) / 2) <= 1.5 * (high - low)] - differences_ps.mean()
    a, mu1, mu2, sigma, gain = _fit(x)
    rng = np.random.default_rng(0)
    again = np.array([_fit(rng.choice(x, len(x))) for _ in range(_BOOTSTRAP_ROUNDS)])
    two_peaks = bool(mu2 - mu1 > 2.5 * sigma and 0.1 < a < 0.9 and gain > np.log(len(x)))
    return TwoGaussians(a, mu1, mu2, sigma, np.std(again[:, 2] - again[:, 1]), np.std(again[:, 3]), two_peaks)
