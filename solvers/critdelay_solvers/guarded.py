"""Inverses and solves for the search, which go on where a matrix of the stack is exactly singular.

LAPACK fails a whole stack for one zero pivot, which small whole numbers readily give. Such a matrix
is replaced by one that differs from it only by rounding errors, as if its last bits had been other.
"""

import numpy as np

_EPS = np.finfo(float).eps
_SMALLEST_ROW = 1e-60  # stands for the size of a row of zeros; its inverse can still be squared


def inverse(matrices: np.ndarray) -> np.ndarray:
    """The inverses of a stack of shape (..., n, n); huge but finite where one is singular."""
    try:
        return np.linalg.inv(matrices)
    except np.linalg.LinAlgError:
        return np.linalg.inv(_regular(matrices))


def solve(matrices: np.ndarray, loads: np.ndarray) -> np.ndarray:
    """The same for `numpy.linalg.solve`."""
    try:
        return np.linalg.solve(matrices, loads)
    except np.linalg.LinAlgError:
        return np.linalg.solve(_regular(matrices), loads)


def _regular(matrices: np.ndarray) -> np.ndarray:
    """A copy in which each singular matrix has its diagonal moved until no pivot is zero."""
    n = matrices.shape[-1]
    stack = matrices.reshape(-1, n, n).astype(np.result_type(matrices, float))
    rows = np.abs(stack).max(axis=2).clip(_SMALLEST_ROW)
    step = _EPS
    while (singular := np.linalg.slogdet(stack)[0] == 0).any():
        stack[singular] += step * rows[singular, :, None] * np.eye(n)
        step *= 2
    return stack.reshape(matrices.shape)
