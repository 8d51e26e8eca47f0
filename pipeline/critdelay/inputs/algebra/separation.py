"""Separate the differential and the algebraic variables of a descriptor system.

After constant row and column operations, with r differential variables first,

    M = [s E11 - ...   M12]        M22 = I - D,
        [M21           M22],

where every term of M12, M21 and D has a delay.
"""

import numpy as np
import scipy.linalg

from critdelay.inputs.algebra.quasi_matrix import (
    CANCELLED,
    ONE,
    QuasiMatrix,
    S,
    diagonal,
    eye,
)
from critdelay_solvers import guarded
from critdelay_solvers.core.mass import MAX_CONDITION
from critdelay_solvers.errors import InputError

INDEX_CONDITION = 1e11
"""Algebraic equations that are this close to singular do not determine their variables."""
AGREEMENT = 1e-9
"""The largest relative error that an elimination may leave."""


class HigherIndexError(InputError):
    """The algebraic equations do not determine the algebraic variables."""


def separate(M: QuasiMatrix) -> tuple[QuasiMatrix, int, float]:
    """M in the form above, r, and the relative error that the entries of D may have."""
    E, n = M.coefficient(S), M.shape[0]
    if not E.any():
        raise InputError(
            "the mass matrix E is singular, and even zero: no derivative is without delay, so the "
            "model is a difference equation or of advanced type; neither is supported."
        )
    right, r = _null_space_last(E)
    left = _null_space_last(E.T, r)[0].T
    separated = M.between(left, right)
    separated.terms[S][r:] = separated.terms[S][:, r:] = 0
    sizes = abs(left[r:]) @ abs(M.coefficient(ONE)) @ abs(right[:, r:])
    inverse, condition = inverse_of(separated.coefficient(ONE)[r:, r:], sizes)
    if condition > INDEX_CONDITION:
        raise HigherIndexError(
            "the model has index 2 or higher: its algebraic equations, without their delayed "
            "terms, do not determine the algebraic variables. Only index 1 is supported; "
            "differentiate the constraints, or remove the variables that they fix."
        )
    separated = diagonal([eye(r), QuasiMatrix.of(inverse)]) @ separated
    separated.terms[ONE][r:, r:] = np.eye(n - r)
    rows, columns = np.eye(n), np.eye(n)
    rows[:r, r:] = -separated.terms[ONE][:r, r:]
    columns[r:, :r] = -separated.terms[ONE][r:, :r]
    separated = separated.between(rows, columns)
    growth = _error_growth(separated[r:, r:], M, abs(inverse) @ abs(left[r:]), abs(right[:, r:]))
    return separated, r, min(CANCELLED * max(condition, growth), AGREEMENT)


def _error_growth(part: QuasiMatrix, M: QuasiMatrix, left: np.ndarray, right: np.ndarray) -> float:
    """How much smaller an entry of `part` can be than its size before cancellation, which is that
    entry of left |M| right."""
    sizes = {term: left @ abs(M.coefficient(term)) @ right for term in part.terms}
    return max((sizes[term][C != 0] / abs(C[C != 0])).max() for term, C in part.terms.items())


def _null_space_last(E: np.ndarray, rank: int | None = None) -> tuple[np.ndarray, int]:
    """A basis V with E V = [some columns of E, 0], and the rank of E.

    QR with column pivoting chooses the columns. Unlike an SVD it keeps the user's variables.
    """
    scaled = E / largest(E, axis=1)[:, None]
    units = largest(scaled, axis=0)
    R, order = scipy.linalg.qr(scaled / units, mode="r", pivoting=True)
    if rank is None:
        pivots = abs(R.diagonal())
        # The caller has found E singular, so the last pivot counts as zero in any case.
        rank = int(np.sum(pivots[:-1] > pivots[0] / MAX_CONDITION))
    kept, dependent = order[:rank], order[rank:]
    weights = guarded.solve(R[:rank, :rank], R[:rank, rank:])
    weights[abs(weights) < 1 / MAX_CONDITION] = 0
    null_space = np.eye(len(E))[:, dependent]
    null_space[kept] = -weights * units[dependent] / units[kept, None]
    return np.hstack([np.eye(len(E))[:, np.sort(kept)], null_space]), rank


def largest(A: np.ndarray, axis: int) -> np.ndarray:
    """The largest magnitude in each row or column, or 1 where all are zero."""
    sizes = abs(A).max(axis=axis)
    return np.where(sizes > 0, sizes, 1.0)


def inverse_of(A: np.ndarray, sizes: np.ndarray) -> tuple[np.ndarray, float]:
    """The inverse with exact zeros, and its condition number under rounding errors in entries of
    these sizes. That is the spectral radius of |A^-1| sizes, whatever the units."""
    try:
        inverse = np.linalg.inv(A)
        condition = abs(np.linalg.eigvals(abs(inverse) @ sizes)).max()
    except np.linalg.LinAlgError:
        return A, np.inf
    rounding = abs(inverse) @ abs(A) @ abs(inverse) / MAX_CONDITION
    return np.where(abs(inverse) > rounding, inverse, 0.0), float(condition)
