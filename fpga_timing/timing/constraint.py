"""The linear constraint of the paper's section 2.2: t_i = t_0 + a_i t_c."""

from dataclasses import dataclass

import numpy as np


@dataclass(frozen=True, eq=False)
class Constraint:
    """The matrix M = I - A (AᵀA)⁻¹ Aᵀ of every event, held as an orthonormal basis of A's columns.

    Cells that did not fire have zero rows and columns in M. Where all positions are equal, the
    second basis vector is zero, which is the paper's equal-time case.
    """

    fired: np.ndarray
    """events x channels."""
    basis: np.ndarray
    """events x channels x 2."""

    @classmethod
    def of(cls, fired: np.ndarray, positions: np.ndarray | list[float] | None = None) -> "Constraint":
        """`positions` is one for each channel, or events x channels; None means equal times."""
        fired = np.asarray(fired, bool)
        a = np.where(fired, 0.0 if positions is None else np.asarray(positions, float), 0.0)
        centred = fired * (a - a.sum(1, keepdims=True) / np.maximum(fired.sum(1, keepdims=True), 1))
        centred[np.abs(centred).max(1) <= 1e-9 * np.abs(a).max(1)] = 0
        columns = np.stack([fired.astype(float), centred], axis=-1)
        norms = np.linalg.norm(columns, axis=1, keepdims=True)
        return cls(fired, columns / np.where(norms > 0, norms, 1))

    def __getitem__(self, which: np.ndarray | slice) -> "Constraint":
        return Constraint(self.fired[which], self.basis[which])

    @property
    def matrix(self) -> np.ndarray:
        """M itself: events x channels x channels."""
        return self.fired[:, :, None] * np.eye(self.fired.shape[1]) - self.basis @ self.basis.mT

    @property
    def diagonal(self) -> np.ndarray:
        diagonal = self.fired - (self.basis**2).sum(-1)
        return np.where(diagonal > 1e-9, diagonal, 0.0)

    @property
    def degrees_of_freedom(self) -> np.ndarray:
        """tr(M) of each event; an event with none constrains nothing."""
        return np.rint(self.diagonal.sum(1)).astype(int)

    def residuals(self, times: np.ndarray) -> np.ndarray:
        """M·y, for times of events x channels."""
        y = np.where(self.fired, times, 0.0)
        return y - np.einsum("ecb,eb->ec", self.basis, np.einsum("ecb,ec->eb", self.basis, y))

    def offsets(self, times: np.ndarray) -> np.ndarray:
        """The constant of each channel that leaves the least residuals."""
        flat = self.basis.transpose(1, 0, 2).reshape(self.fired.shape[1], -1)
        summed = np.diag(self.fired.sum(0)) - flat @ flat.T
        return np.linalg.pinv(summed, rcond=1e-9, hermitian=True) @ self.residuals(times).sum(0)

    def pulls(self, times: np.ndarray) -> np.ndarray:
        """Residuals less their offsets, scaled so that each has the spread of one channel's time.

        NaN where a channel has no residual.
        """
        diagonal = self.diagonal
        return self.residuals(times - self.offsets(times)) / np.sqrt(np.where(diagonal > 0, diagonal, np.nan))
