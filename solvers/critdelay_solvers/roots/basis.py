"""States in which the roots of a system that is far from normal are well conditioned.

Balancing cannot shrink a large coupling that a change of basis has spread over all the entries.
In a Schur basis that coupling lies above the diagonal, and there balancing can. It magnifies the
tiny entries below the diagonal, so those are computed to full relative accuracy.
"""

import numpy as np
import scipy.linalg

from critdelay_solvers import accurate
from critdelay_solvers.core.balancing import balancing_exponents, rescaled

_ILL_CONDITIONED = 1e-4  # |w^H v| of unit eigenvectors; above it the roots keep a dozen digits
_SHRINKING = 0.5  # of the norm, for which a basis is worth the loss of the matrices' zeros
_ROUNDS = 4
_SLICES = 2  # of the accurate products: they have about twice the digits of a double


def well_conditioned(A: np.ndarray, H: np.ndarray) -> tuple[np.ndarray, np.ndarray] | None:
    """Similar stacks of far smaller norm; None if the given, balanced ones serve.

    Both have the shape (q + 1, n, n), and H[0] is the identity.
    """
    found = None
    weights = np.random.default_rng(0).uniform(0.5, 1, len(A))
    for _ in range(_ROUNDS):
        combination = np.tensordot(weights, A, 1)
        _, left, right = scipy.linalg.eig(combination, left=True)
        if np.abs(np.einsum("ij,ij->j", left.conj(), right)).min() > _ILL_CONDITIONED:
            break
        Q = scipy.linalg.schur(combination)[1]
        new_A = np.array([_similar(M, Q) for M in A])
        new_H = np.array([H[0], *(_similar(M, Q) for M in H[1:])])
        exponents = balancing_exponents(new_A, new_H if H[1:].any() else None)
        new_A, new_H = rescaled(new_A, exponents), rescaled(new_H, exponents)
        if np.linalg.norm(new_A) > _SHRINKING * np.linalg.norm(A):
            break
        A, H = found = new_A, new_H
    return found


def _similar(M: np.ndarray, Q: np.ndarray) -> np.ndarray:
    """Q^-1 M Q for a Q that is orthogonal but for rounding, by a step of iterative refinement."""
    X = Q.T @ M @ Q
    residual = accurate.product(np.hstack([M, -Q]), np.vstack([Q, X]), _SLICES)
    return X + Q.T @ residual
