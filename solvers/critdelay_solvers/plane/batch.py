"""The model at many points of the plane, each with its own matrices and lags."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.core.expansion import Expansion
from critdelay_solvers.counting.winding import WEAK

LARGEST_EXPONENT = 100.0  # keeps exp(decay * tau), and products of a few of them, finite


class Batch(NamedTuple):
    """M(s) = s (I + sum Hj z_j) - A0 - sum Aj z_j with z_j = exp(-s tau_j), at each point."""

    A: np.ndarray
    """A0..Aq, shape (points, q + 1, n, n)."""
    H: np.ndarray | None
    """H1..Hq, shape (points, q, n, n); None for a retarded model."""
    tau: np.ndarray
    """Shape (points, q)."""
    K: np.ndarray
    """The whole multiples of independent delays that make up each lag; shape (q, m)."""

    @property
    def n(self) -> int:
        return self.A.shape[-1]

    def take(self, rows: np.ndarray | slice) -> "Batch":
        return Batch(self.A[rows], None if self.H is None else self.H[rows], self.tau[rows], self.K)

    def shifted(self, decay: float) -> "Batch":
        """The model whose roots lie further right by `decay`."""
        if not decay:
            return self
        growth = np.exp(np.minimum(decay * self.tau, LARGEST_EXPONENT))[..., None, None]
        undelayed = self.A[:, :1] + decay * np.eye(self.n)
        delayed = self.A[:, 1:] if self.H is None else self.A[:, 1:] + decay * self.H
        A = np.concatenate([undelayed, growth * delayed], axis=1)
        return Batch(A, None if self.H is None else growth * self.H, self.tau, self.K)

    def expansion(self) -> Expansion:
        points, terms = self.tau.shape
        identity = np.broadcast_to(np.eye(self.n), (points, 1, self.n, self.n))
        matrices = [identity, -self.A]
        lags = [np.zeros((points, 2)), self.tau]
        orders = [-1] + [0] * (terms + 1)
        if self.H is not None:
            matrices.append(self.H)
            lags.append(self.tau)
            orders += [-1] * terms
        return Expansion(np.concatenate(matrices, axis=1), np.hstack(lags), np.array(orders))

    def norms(self) -> np.ndarray:
        """Bounds on the 2-norms of A0..Aq, shape (points, q + 1)."""
        return _norm_bound(self.A)

    def resonances(self) -> np.ndarray:
        """The highest frequency of an eigenvalue of A0."""
        return np.abs(np.linalg.eigvals(self.A[:, 0]).imag).max(axis=1)

    def retarded_band(self) -> np.ndarray:
        """Without neutral terms no crossing is above this frequency, by the numerical range."""
        skew = (self.A[:, 0] - self.A[:, 0].swapaxes(1, 2)) / 2
        return _norm_bound(skew) + _norm_bound(self.A[:, 1:]).sum(axis=1)

    def phase(self, band: np.ndarray) -> np.ndarray:
        """How far the delayed terms turn up to the frequency `band`, while they matter."""
        felt = band[:, None]
        if self.H is None:
            felt = np.minimum(felt, WEAK * self.norms()[:, 1:])
        return (felt * self.tau).max(axis=1)

    def loop_matrices(self, omega: np.ndarray) -> np.ndarray:
        """Yj with M(i omega) = (i omega - A0) (I - sum Yj z_j); shape (points, q, n, n)."""
        s = 1j * omega[:, None, None]
        response = guarded.inverse(s * np.eye(self.n) - self.A[:, 0])
        delayed = self.A[:, 1:] if self.H is None else self.A[:, 1:] - s[:, None] * self.H
        return response[:, None] @ delayed


def _norm_bound(matrices: np.ndarray) -> np.ndarray:
    """The geometric mean of the 1-norm and the max-norm."""
    moduli = np.abs(matrices)
    return np.sqrt(moduli.sum(axis=-1).max(axis=-1)) * np.sqrt(moduli.sum(axis=-2).max(axis=-1))
