"""This module holds the linear constraint of the paper's section 2.2: t_i = t_0 + a_i t_c."""

from dataclasses import dataclass

import numpy as np

_NEGLIGIBLE = 1e-9
"""A value this small beside its own scale is a rounding error, and counts as zero."""


@dataclass(frozen=True, eq=False)
class Constraint:
    """This holds the matrix M = I - A (AᵀA)⁻¹ Aᵀ of every event, as an orthonormal basis of A's columns.

    Cells that did not fire have zero rows and columns in M. Where all positions are equal, the
    second basis vector is zero, which is the paper's equal-time case.
    """

    fired: np.ndarray
    """This is true for the cells that fired, as events x channels."""
    basis: np.ndarray
    """These are each event's two basis vectors, as events x channels x 2."""

    @classmethod
    def of(cls, fired: np.ndarray, positions: np.ndarray | list[float] | None = None) -> "Constraint":
        """Build the constraint for the cells that `fired`, which is events x channels.

        `positions` holds the a_i, either one for each channel or as events x channels. None means equal times.
        """
        fired = np.asarray(fired, bool)
        a = np.where(fired, 0.0 if positions is None else np.asarray(positions, float), 0.0)
        mean = a.sum(1, keepdims=True) / np.maximum(fired.sum(1, keepdims=True), 1)
        centred = fired * (a - mean)
        all_equal = np.abs(centred).max(1) <= _NEGLIGIBLE * np.abs(a).max(1)
        centred[all_equal] = 0
        columns = np.stack([fired.astype(float), centred], axis=-1)
        norms = np.linalg.norm(columns, axis=1, keepdims=True)
        return cls(fired, columns / np.where(norms > 0, norms, 1))

    def __getitem__(self, which: np.ndarray | slice) -> "Constraint":
        return Constraint(self.fired[which], self.basis[which])

    @property
    def matrix(self) -> np.ndarray:
        """Return M itself, as events x channels x channels."""
        return self.fired[:, :, None] * np.eye(self.fired.shape[1]) - self.basis @ self.basis.mT

    @property
    def diagonal(self) -> np.ndarray:
        """Return the diagonal of M, as events x channels. It is 0 where a channel has no residual."""
        diagonal = self.fired - (self.basis**2).sum(-1)
        return np.where(diagonal > _NEGLIGIBLE, diagonal, 0.0)

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """Return tr(M) of each event. An event for which it is 0 constrains nothing."""
        return np.rint(self.diagonal.sum(1)).astype(int)

    def residuals(self, times: np.ndarray) -> np.ndarray:
        """Return M·y for the times y. Both are events x channels, in the same unit."""
        y = np.where(self.fired, times, 0.0)
        return y - np.einsum("ecb,eb->ec", self.basis, np.einsum("ecb,ec->eb", self.basis, y))

    def offsets(self, times: np.ndarray) -> np.ndarray:
        """Return each channel's constant that, taken off `times` (events x channels), leaves the least residuals."""
        flat = self.basis.transpose(1, 0, 2).reshape(self.fired.shape[1], -1)
        summed = np.diag(self.fired.sum(0)) - flat @ flat.T
        return np.linalg.pinv(summed, rcond=_NEGLIGIBLE, hermitian=True) @ self.residuals(times).sum(0)

    def pulls(self, times: np.ndarray) -> np.ndarray:
        """Return the residuals of `times` less their offsets, scaled so that each has the spread of one channel's time.

        Both are events x channels, in the same unit. The result is NaN where a channel has no residual.
        """
        diagonal = self.diagonal
        return self.residuals(times - self.offsets(times)) / np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
