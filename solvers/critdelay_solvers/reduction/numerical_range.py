"""The few modes of a dissipative system that delayed terms of any rank can move to the axis.

For all phases, |x^H Aj x| <= x^H Dj x, where Dj is diagonal and holds the means of the row and
column sums of |Aj|. So with N = (A0 + A0^T) / 2 + sum Dj,

    Re x^H A(phi) x <= x^H N x.

Let P hold the eigenvectors of (N, E) whose eigenvalues exceed -gap. On any subspace that is
E-orthogonal to P, the system then decays at the rate gap or faster, whatever the delays.
"""

from typing import NamedTuple

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, eigsh

from critdelay_solvers.core.mass import is_diagonal
from critdelay_solvers.core.model import Model
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.reduction.projection import NoProjectionError
from critdelay_solvers.sparse_balancing import symmetrising_logs
from critdelay_solvers.sparse_lu import symmetric_lu
from critdelay_solvers.tolerances import GENERIC, ROUNDING

_GAP = GENERIC / 2  # of the delayed terms' mean size; no round number, lest it be an eigenvalue
_WIDEST_WEIGHTS = 60.0  # the logarithm of the ratio of the largest row weight to the smallest
_SYMMETRIC = 100 * ROUNDING  # of the largest entry; assembly leaves less than this
_STABLE_FACTORS = 1e-10  # the backward error of a solve, beyond which the pivots prove nothing
_MODE_ACCURACY = 1e-13


class Weighted(NamedTuple):
    """The sparse matrices with their rows scaled so that E is symmetric and positive definite."""

    E: Matrix
    A: list[Matrix]
    weights: np.ndarray
    """The factor of each row."""


class SlowModes(NamedTuple):
    """The eigenpairs of (N, E) above -`gap`, with E-orthonormal vectors P of shape (n, p)."""

    values: np.ndarray
    P: np.ndarray
    gap: float


def weighted(model: Model) -> Weighted:
    """With a diagonal E, the weights also make A0 as symmetric as they can."""
    A = [sp.csr_array(M) for M in model.A]
    E = sp.eye_array(model.n, format="csr") if model.E is None else sp.csr_array(model.E)
    is_lumped = is_diagonal(E)
    weights = np.sign(E.diagonal()) * _symmetrising_weights(A[0] if is_lumped else E, E)
    scaling = sp.diags_array(weights)
    E = scaling @ E
    if not is_lumped and not _is_positive_definite(E):
        raise NoProjectionError("its mass matrix is not symmetric and positive definite")
    return Weighted(E, [scaling @ M for M in A], weights)


def slow_modes(system: Weighted, most: int) -> SlowModes:
    """Sylvester's law of inertia counts the modes, and the Lanczos method finds that many."""
    E, (A0, *delayed) = system.E, system.A
    D = np.sum([abs(M).sum(axis=0) + abs(M).sum(axis=1) for M in delayed], axis=0) / 2
    N = (A0 + A0.T) / 2 + sp.diags_array(D)
    gap = float(_GAP * D.sum() / E.sum())
    # A network of integrators has no decay of its own at all, and needs no factors to show it.
    too_many = not gap or (A0.diagonal() >= 0).sum() > most
    factors, count = (None, E.shape[0]) if too_many else _inertia(N + gap * E)
    if factors is None or count > most:
        raise NoProjectionError(
            f"more than {most} of its modes decay too slowly to be safe from its delayed terms"
        )
    if not count:
        return SlowModes(np.empty(0), np.empty((E.shape[0], 0)), gap)
    inverse = LinearOperator(E.shape, factors.solve, dtype=float)
    start = np.random.default_rng(0).normal(size=E.shape[0])
    try:
        values, P = eigsh(N, count, E, -gap, "LA", start, tol=_MODE_ACCURACY, OPinv=inverse)
    except ArpackError:
        values = np.array([-np.inf])
    if values.min() <= -gap:
        raise NoProjectionError("its slowest modes could not be separated")
    return SlowModes(values, P, gap)


def _inertia(S: Matrix) -> tuple[Matrix, int]:
    """The L D L^T factors of a symmetric matrix, and the number of its positive eigenvalues."""
    unstable = NoProjectionError("its symmetric part has no stable triangular factors")
    try:
        factors = symmetric_lu(S, 0.0)
    except np.linalg.LinAlgError:
        raise unstable from None
    # In units of its diagonal, so that the rows' weights do not hide an error.
    units = np.sqrt(abs(S).sum(axis=1))
    load = units * np.random.default_rng(0).normal(size=len(units))
    x = factors.solve(load)
    error = np.linalg.norm((S @ x - load) / units) / np.linalg.norm(units * x)
    if (factors.perm_r != factors.perm_c).any() or not error < _STABLE_FACTORS:
        raise unstable
    return factors, int((factors.U.diagonal() > 0).sum())


def _is_positive_definite(E: Matrix) -> bool:
    if not E.diagonal().all() or abs(E - E.T).max() > _SYMMETRIC * abs(E).max():
        return False
    return _inertia(E)[1] == E.shape[0]


def _symmetrising_weights(M: Matrix, E: Matrix) -> np.ndarray:
    """w > 0 with w_i |m_ij| = w_j |m_ji| along a spanning forest; all 1 if those range too widely.

    They undo the asymmetry of boundary rows, uneven meshes and moderate convection. The states
    are balanced, so each tree gets the same weighted mass, in the geometric mean.
    """
    x, trees = symmetrising_logs(M)
    if 2 * np.ptp(x) > _WIDEST_WEIGHTS or not E.diagonal().all():
        return np.ones(len(x))
    log_mass = np.bincount(trees, np.log(np.abs(E.diagonal()))) / np.bincount(trees)
    logs = -2 * x - log_mass[trees]
    return np.exp(logs - logs.max())
