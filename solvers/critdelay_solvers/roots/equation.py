"""The characteristic equation at fixed delays."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.csgraph import connected_components

from critdelay_solvers.conditioning import balancing_exponents, dense_stack, rescaled

_LARGEST_DENSE = 500  # states
_MIXTURES = 32
_COVERED = 1e-14  # the rounding error of projecting orthonormal rows


class Equation(NamedTuple):
    """s sum_k H[k] exp(-s h[k]) = sum_k A[k] exp(-s h[k]), with distinct h rising from h[0] = 0.

    The matrices are stacked arrays, or lists of sparse ones.
    """

    A: Any
    H: Any
    h: np.ndarray
    reads: list[Any]
    """For each term, orthonormal rows that span those of A[k] and H[k]; none for the first."""
    parents: list[int]
    """For each term, the latest earlier one that reads all that it reads; else 0."""
    scale: float

    @property
    def sparse(self) -> bool:
        return isinstance(self.A, list)

    @property
    def pace(self) -> float:
        """A frequency that is not large beside the rightmost roots, even if the system is stiff."""
        return 1 / max(float(self.h.max()), 1 / self.scale)

    def sums(self, weights: np.ndarray) -> tuple[Any, Any]:
        """The weighted sums of the A and of the H; dense ones take a stack of weights too."""
        return _combine(weights, self.A), _combine(weights, self.H)


def equation_at(matrices: Sequence[Any], neutral: Sequence[Any] | None, h: np.ndarray) -> Equation:
    """Balance a small system, and add up the terms with equal delays."""
    n, terms = matrices[0].shape[0], len(matrices)
    A: Any
    H: Any
    if n > _LARGEST_DENSE:
        A = [sp.csc_array(M) for M in matrices]
        H = [sp.csc_array(M) for M in (sp.eye_array(n), *(neutral or [(n, n)] * (terms - 1)))]
    else:
        A, H = (
            dense_stack(matrices),
            dense_stack([np.eye(n), *(neutral or np.zeros((terms - 1, n, n)))]),
        )
        if not (linked := A.any(axis=0) | H.any(axis=0)).all():
            # Couplings that run one way only do not affect the roots.
            labels = connected_components(linked, connection="strong")[1]
            A, H = (M * (labels[:, None] == labels) for M in (A, H))
        exponents = balancing_exponents(A, H if neutral else None)
        A, H = rescaled(A, exponents), rescaled(H, exponents)
    scale = float(sum(abs(M).sum(axis=0).max() for M in A) or 1 / (h.max() or 1))
    h = np.where(h * scale > np.finfo(float).eps, h, 0)
    distinct = np.unique(np.r_[0, h])
    members = 1.0 * (distinct[:, None] == np.r_[0, h])
    A, H = ([_combine(row, M) for row in members] for M in (A, H))
    reads = [None, *(row_basis(a / scale, b) for a, b in zip(A[1:], H[1:], strict=True))]
    if n <= _LARGEST_DENSE:
        A, H = np.array(A), np.array(H)
    return Equation(A, H, distinct, reads, _parents(reads), scale)


def row_basis(A: Any, H: Any) -> Any:
    """Orthonormal rows that span those of two matrices; sparse if they are."""
    if not sp.issparse(A):
        return scipy.linalg.orth(np.r_[A, H].T).T
    both = sp.vstack([A, H], "csr")
    rows, columns = map(np.unique, both.nonzero())
    picks = sp.eye_array(A.shape[1], format="csr")[columns]
    if not len(rows):
        return picks
    if min(len(rows), len(columns)) > _LARGEST_DENSE:
        # A few random combinations of the rows span them all, if the rank is low.
        mixtures = both.T @ np.random.default_rng(0).normal(size=(both.shape[0], _MIXTURES))
        basis = scipy.linalg.orth(mixtures).T
        return sp.csr_array(basis) if len(basis) < _MIXTURES else picks
    return sp.csr_array(scipy.linalg.orth(both[rows][:, columns].toarray().T).T) @ picks


def _parents(reads: list[Any]) -> list[int]:
    def covers(wide: Any, C: Any) -> bool:
        return bool(wide.shape[0] and C.shape[0] and abs(C - C @ wide.T @ wide).max() < _COVERED)

    return [
        max((j for j in range(1, k) if covers(reads[j], C)), default=0) for k, C in enumerate(reads)
    ]


def _combine(weights: np.ndarray, matrices: Any) -> Any:
    if isinstance(matrices, list):
        return sum(w * M for w, M in zip(weights, matrices, strict=True))
    flat = weights @ matrices.reshape(len(matrices), -1)
    return flat.reshape(weights.shape[:-1] + matrices.shape[1:])
