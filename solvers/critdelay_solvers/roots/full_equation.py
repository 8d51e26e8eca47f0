"""On which side of the axis a large system's root lies, where its subspace cannot tell.

The subspace's error is the same for all roots, and is set by the stiffest part of the system. A
root's own error follows from its own null vectors, and for a slow mode it may be far smaller.
"""

from dataclasses import dataclass

import numpy as np
import scipy.sparse as sp

from critdelay_solvers import accurate
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.sparse_lu import sparse_lu

_ENTRY_ERRORS = 16 * np.finfo(float).eps  # relative, as in `newton`
_OFFSET = 0.006 + 0.008j  # of the subspace's error; M is regular that far beside a root
_ITERATIONS = 3  # each shrinks the vectors' error by the offset over the gap to the next root


@dataclass(frozen=True, eq=False)
class FullEquation:
    """M(s) = s (E + sum Hj z_j) - A0 - sum Aj z_j, in CSR matrices. H may be empty."""

    A: list[Matrix]
    H: list[Matrix]
    E: Matrix
    rows: list[Matrix | None]
    """For each delayed Aj of low rank, orthonormal rows that span its own."""
    lags: np.ndarray

    def beside_axis(self, roots: np.ndarray, errors: np.ndarray) -> np.ndarray:
        """Roots that are within their `errors` of the axis, each after a Newton step if it helps.

        A real part that the step does not show to be other than zero is returned as zero.
        """
        upper = roots.real + 1j * np.abs(roots.imag)
        found = upper.copy()
        for s, first in zip(*np.unique(upper, return_index=True), strict=True):
            error = errors[first]
            # Inverse iteration would lead all the roots of a cluster to one of them.
            is_near = np.abs(roots - s) <= error
            root, own_error = self._refined(s, error) if is_near.sum() == 1 else (s, error)
            if not (own_error < error and abs(root - s) <= error):
                root, own_error = s, error
            real = root.real if abs(root.real) > own_error else 0.0
            found[upper == s] = complex(real, root.imag if s.imag > own_error else 0.0)
        return np.where(roots.imag < 0, found.conj(), found)

    def _refined(self, s: complex, error: float) -> tuple[complex, float]:
        """The root after a step on w^T M v, and how far errors in the entries could move it."""
        z = np.exp(-s * self.lags)
        matrices = [self.E, *self.A, *self.H]
        weights = np.r_[s, -1, -z, s * z][: len(matrices)]
        slopes = np.r_[1, 0, self.lags * z, (1 - s * self.lags) * z][: len(matrices)]
        try:
            v, w = self._null_vectors(s + _OFFSET * error)
        except np.linalg.LinAlgError:
            return s, error
        forms = np.array([w @ (M @ v) for M in matrices])
        # A stiffness matrix cancels most of a double's digits.
        forms[1] = w @ accurate.product(self.A[0], v[:, None])[:, 0]
        sizes = np.array([np.abs(w) @ (abs(M) @ np.abs(v)) for M in matrices])
        slope = slopes @ forms
        if not slope:
            return s, error
        return s - weights @ forms / slope, _ENTRY_ERRORS * (np.abs(weights) @ sizes) / abs(slope)

    def _null_vectors(self, s: complex) -> tuple[np.ndarray, np.ndarray]:
        """By inverse iteration. Terms of low rank form a border, lest they fill the factors."""
        n, z = self.E.shape[0], np.exp(-s * self.lags)
        M = s * self.E - self.A[0]
        inputs, outputs = [sp.csr_array((n, 0))], [sp.csr_array((0, n))]
        for weight, term, C in zip(z, self.A[1:], self.rows, strict=True):
            if C is None:
                M = M - weight * term
            else:
                inputs.append(weight * (term @ C.T))
                outputs.append(C)
        for weight, term in zip(z, self.H, strict=False):
            M = M + s * weight * term
        B, C = sp.hstack(inputs), sp.vstack(outputs)
        factors = sparse_lu(sp.block_array([[M, B], [C, sp.eye_array(C.shape[0])]]))

        def iterated(x: np.ndarray, E: Matrix, trans: str) -> np.ndarray:
            for _ in range(_ITERATIONS):
                x = factors.solve(np.pad(E @ x, (0, C.shape[0])), trans)[:n]
                x /= np.linalg.norm(x)
            return x

        v = iterated(np.random.default_rng(0).normal(size=n).astype(complex), self.E, "N")
        return v, iterated(v.conj(), self.E.T, "T")
