"""Fold a mass matrix into the other matrices."""

from collections.abc import Sequence

import numpy as np

from critdelay_solvers.errors import InputError
from critdelay_solvers.matrices import Matrix, entries, is_sparse, to_dense, to_sparse

MAX_CONDITION = 1e13
"""Beyond this, fewer than three digits of E^-1 A would be right."""
MAX_FILLED = 2000
"""The largest sparse, non-diagonal E that is solved with: its inverse is full."""


def would_fill(E: Matrix) -> bool:
    """Whether E is so large and sparse that dividing by it is refused."""
    return is_sparse(E) and E.shape[0] > MAX_FILLED and not is_diagonal(E)


def check_regular(E: Matrix, label: str) -> None:
    """Refuse a sparse E that is singular, without dividing by it."""
    from critdelay_solvers.sparse_lu import sparse_lu

    try:
        sparse_lu(E)
    except np.linalg.LinAlgError:
        raise _singular(label) from None


def divide(E: Matrix, matrices: Sequence[Matrix], label: str) -> list[Matrix]:
    """E^-1 A for each A, sparse where A is. `label` names E in errors."""
    diagonal = E.diagonal()
    if is_diagonal(E):
        if not diagonal.all():
            raise _singular(label)
        solved = [_divide_rows(A, diagonal) for A in matrices]
    else:
        solved = _solve(E, matrices, label)
    if not all(np.isfinite(entries(A)).all() for A in solved):
        raise InputError(f"dividing by {label} overflows; rescale the equation.")
    return solved


def is_diagonal(E: Matrix) -> bool:
    """Whether a dense or sparse matrix has no entry off its diagonal."""
    return np.count_nonzero(entries(E)) == np.count_nonzero(E.diagonal())


def _divide_rows(A: Matrix, divisors: np.ndarray) -> Matrix:
    with np.errstate(over="ignore"):
        if not is_sparse(A):
            return A / divisors[:, None]
        A = to_sparse(A)
        A.data /= np.repeat(divisors, np.diff(A.indptr))
        return A


def _solve(E: Matrix, matrices: Sequence[Matrix], label: str) -> list[Matrix]:
    if would_fill(E):
        raise InputError(
            f"{label} is sparse but not diagonal, and dividing by it would fill all "
            f"{E.shape[0]}x{E.shape[0]} entries; lump it to a diagonal, or give dense matrices."
        )
    E = to_dense(E)
    if not (E.any(axis=0).all() and E.any(axis=1).all()):
        raise _singular(label)
    rows = np.abs(E).max(axis=1)
    columns = np.abs(E / rows[:, None]).max(axis=0)
    scaled = E / rows[:, None] / columns
    if not _best_condition(scaled) < MAX_CONDITION:
        raise _singular(label)
    solved = [
        _divide_rows(np.linalg.solve(scaled, _divide_rows(to_dense(A), rows)), columns)
        for A in matrices
    ]
    return [to_sparse(X) if is_sparse(A) else X for X, A in zip(solved, matrices, strict=True)]


def _best_condition(E: np.ndarray) -> float:
    """A bound on rho(|E^-1| |E|), the least condition number over all units of rows and columns."""
    try:
        inverse = np.abs(np.linalg.inv(E))
    except np.linalg.LinAlgError:
        return np.inf
    size, x = np.abs(E), np.ones(len(E))
    # Power iteration: for any positive x, max(Mx / x) bounds the spectral radius of M >= 0.
    with np.errstate(all="ignore"):
        for _ in range(4):
            y = inverse @ (size @ x)
            bound, x = (y / x).max(), y / y.max()
    return float(bound)


def _singular(label: str) -> InputError:
    return InputError(
        f"{label} is singular, so some equations are algebraic, which is not supported; "
        "eliminate the algebraic variables first."
    )
