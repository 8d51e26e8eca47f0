"""Orthonormal rows that span those of a matrix, dense or sparse."""

import numpy as np
import scipy.linalg
import scipy.sparse as sp

from critdelay_solvers.matrices import Matrix

_LARGEST_DENSE = 500  # nonzero rows and columns, up to which their SVD is quick
_COMPRESSED_RANK = 32  # up to which `row_basis` compresses a larger matrix
_SPARE = 3  # random combinations beyond the rank; with fewer, their span is poorly conditioned
_ROUNDING = 1e-14  # of the largest singular value; sums of thousands of products err by this


def row_basis(matrix: Matrix) -> Matrix:
    """The basis as a sparse matrix. Full rank, or high rank in a large one, gives unit rows."""
    matrix = sp.csr_array(matrix)
    rows, columns = _used(matrix)
    small = min(len(rows), len(columns)) <= _LARGEST_DENSE
    basis = low_rank_rows(matrix, _LARGEST_DENSE if small else _COMPRESSED_RANK)
    if basis is None or basis.shape[0] == len(columns):
        return sp.eye_array(matrix.shape[1], format="csr")[columns]
    return basis


def low_rank_rows(matrix: Matrix, most: int) -> Matrix | None:
    """The basis as a sparse matrix, or None if the rank is above `most`.

    Random combinations of a large matrix's rows span them all, once they outnumber its rank
    (Halko, Martinsson and Tropp, 2011). So the cost is a few products with the matrix.
    """
    matrix = sp.csr_array(matrix)
    rows, columns = _used(matrix)
    picks = sp.eye_array(matrix.shape[1], format="csr")[columns]
    if not len(rows):
        return picks
    if min(len(rows), len(columns)) <= most + _SPARE:
        basis = scipy.linalg.orth(matrix[rows][:, columns].toarray().T).T
        return sp.csr_array(basis) @ picks if len(basis) <= most else None
    transposed = (matrix if len(rows) == matrix.shape[0] else matrix[rows]).T
    for rank in (1, most):
        weights = np.random.default_rng(0).normal(size=(len(rows), rank + _SPARE))
        basis = scipy.linalg.orth((transposed @ weights)[columns], _ROUNDING).T
        if len(basis) <= rank:
            return sp.csr_array(basis) @ picks
        if _few_rows_exceed(matrix, rows, most):
            break
    return None


def _used(matrix: Matrix) -> tuple[np.ndarray, np.ndarray]:
    """The rows and the columns of a CSR matrix that hold an entry."""
    is_used = np.zeros(matrix.shape[1], bool)
    is_used[matrix.indices] = True
    return np.flatnonzero(np.diff(matrix.indptr)), np.flatnonzero(is_used)


def _few_rows_exceed(matrix: Matrix, rows: np.ndarray, most: int) -> bool:
    """Whether a few rows, spread over the matrix, already have a rank above `most`."""
    some = matrix[rows[np.linspace(0, len(rows) - 1, most + _SPARE).astype(int)]]
    return bool(np.linalg.matrix_rank(some[:, _used(some)[1]].toarray()) > most)
