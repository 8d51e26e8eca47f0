"""Sparse LU factors, in the order that suits the matrix, and the units that suit their inverse."""

from typing import Any

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import splu

from critdelay_solvers.matrices import Matrix

_LEAST_PIVOT = 0.1  # of its column's largest entry; the usual threshold of sparse solvers
_BALANCING_COLUMNS, _BALANCING_ROUNDS = 4, 2
_FULL = 0.1  # the share of nonzero entries from which dense factors are quicker


def sparse_lu(matrix: Matrix) -> Any:
    """Factors with SuperLU's `solve`. Raises `LinAlgError` if the matrix is exactly singular.

    Raises `MemoryError` if they do not fit.
    Where the diagonal can supply the pivots, as in a diffusion, an ordering for symmetric patterns
    halves the fill. Elsewhere exchanges of rows would ruin that ordering.
    """
    matrix = sp.csc_array(matrix)
    if matrix.nnz > _FULL * matrix.shape[0] ** 2:
        return _DenseFactors(matrix.toarray())
    largest = abs(matrix).max(axis=0).toarray().ravel()
    if (np.abs(matrix.diagonal()) >= largest).all():
        return symmetric_lu(matrix, _LEAST_PIVOT)
    return _superlu(matrix)


def symmetric_lu(matrix: Matrix, least_pivot: float) -> Any:
    """Factors that pivot on the diagonal, unless it is below `least_pivot` of its column."""
    return _superlu(
        sp.csc_array(matrix),
        permc_spec="MMD_AT_PLUS_A",
        diag_pivot_thresh=least_pivot,
        options={"SymmetricMode": True},
    )


def _superlu(matrix: Matrix, **options: Any) -> Any:
    """scipy raises `RuntimeError` for a zero pivot and for a failed allocation alike."""
    try:
        return splu(matrix, **options)
    except RuntimeError as error:
        text = str(error).lower()
        if "singular" in text:
            raise np.linalg.LinAlgError("the matrix is exactly singular") from None
        if "alloc" in text or "memory" in text:
            raise MemoryError(
                f"the sparse LU factors of a matrix with {matrix.shape[0]:,} rows do not fit in "
                "memory; use a coarser mesh, or a machine with more memory."
            ) from error
        raise


def balancing_units(factors: Any, E: Matrix) -> np.ndarray:
    """Units of the states in which each row of T = K^-1 E is about as long as its column.

    They are powers of 2, and put velocities on a par with positions. `factors` are those of K.
    Products with random vectors estimate the lengths (Chen and Demmel, 2000).
    """
    units = np.ones((E.shape[0], 1))
    random = np.random.default_rng(0).normal(size=(len(units), _BALANCING_COLUMNS))
    for _ in range(_BALANCING_ROUNDS):
        rows = factors.solve(E @ (units * random)) / units
        columns = units * (E.T @ factors.solve(random / units, "T"))
        units *= np.sqrt(np.linalg.norm(rows, axis=1) / np.linalg.norm(columns, axis=1))[:, None]
    return np.exp2(np.rint(np.log2(units[:, 0] / np.median(units))))


class _DenseFactors:
    def __init__(self, matrix: np.ndarray) -> None:
        getrf = scipy.linalg.get_lapack_funcs("getrf", (matrix,))
        *self._factors, zero_pivot = getrf(matrix)
        if zero_pivot:
            raise np.linalg.LinAlgError("the matrix is exactly singular")

    def solve(self, loads: np.ndarray, trans: str = "N") -> np.ndarray:
        return scipy.linalg.lu_solve(self._factors, loads, "NTH".index(trans), check_finite=False)
