"""A Newton step for a reduced model's crossing, on the full sparse matrices."""

import numpy as np
import scipy.sparse as sp

from critdelay_solvers import accurate
from critdelay_solvers.core.model import Model
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.reduction.choice import in_balanced_states
from critdelay_solvers.reduction.loop import Loop
from critdelay_solvers.sparse_lu import sparse_lu
from critdelay_solvers.tolerances import EPS

_NUDGE = 100 * EPS  # of omega; keeps M from being exactly singular


def root_near(
    full: Model, loop: Loop | None, delays: np.ndarray, omega: float
) -> tuple[complex, complex]:
    """The root s beside i omega at these delays, and ds/dt as all delays grow by the factor 1 + t.

    With approximate null vectors, M v = 0 = w^T M, the step -w^T M v / w^T M' v has an error of
    second order in theirs. So one sparse LU is enough, even where it keeps few digits.
    """
    full = in_balanced_states(full) if loop is None else loop.model
    E = sp.eye_array(full.n, format="csr") if full.E is None else sp.csr_array(full.E)
    A = [sp.csr_array(M) for M in full.A]
    s, lags = 1j * omega, full.lags.at(delays)
    z = np.exp(-s * lags)
    undelayed = (s + _NUDGE * omega) * E - A[0]
    if loop is None:
        v, w = _null_vectors(undelayed - sum(zj * M for zj, M in zip(z, A[1:], strict=True)), E)
    else:
        v, w = _null_vectors_of_loop(undelayed, loop, z[loop.term])
    mass = w @ (E @ v)
    delayed = z * np.array([w @ (M @ v.real + 1j * (M @ v.imag)) for M in A[1:]])
    # A stiffness matrix cancels most of a double's digits.
    stiffness = w @ accurate.product(A[0], v[:, None])[:, 0]
    slope = mass + lags @ delayed
    return s - (s * mass - stiffness - delayed.sum()) / slope, -s * (lags @ delayed) / slope


def _null_vectors(M: Matrix, E: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """By inverse iteration. Starting w from v keeps the two paired at a repeated root."""
    factors = sparse_lu(M)
    v = np.random.default_rng(0).normal(size=M.shape[0]).astype(complex)
    for _ in range(2):
        v = factors.solve(E @ v)
        v /= np.linalg.norm(v)
    w = v.conj()
    for _ in range(2):
        w = factors.solve(E.T @ w, "T")
        w /= np.linalg.norm(w)
    return v, w


def _null_vectors_of_loop(K: Matrix, loop: Loop, z: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Those of K - B diag(z) C, without filling the factors of K with the delayed terms."""
    factors = sparse_lu(K)
    states = factors.solve(loop.B.astype(complex))
    U, _, Vh = np.linalg.svd(np.eye(len(z)) - z[:, None] * (loop.C @ states))
    return states @ Vh[-1].conj(), factors.solve(loop.C.T @ (z * U[:, -1].conj()), "T")
