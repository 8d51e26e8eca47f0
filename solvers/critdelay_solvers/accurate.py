"""Matrix products in which most digits cancel, computed with doubles alone.

This is the error-free splitting of Ozaki, Ogita, Oishi and Rump (2012). Each factor is cut into
slices of so few bits that the product of two slices has no rounding error, in any order of the sum.
"""

import numpy as np

from critdelay_solvers.matrices import Matrix, is_sparse

_BITS = 53  # of a double's significand


def product(A: Matrix, X: np.ndarray, slices: int = 1) -> np.ndarray:
    """A @ X, as if it were computed with about 22 more bits for each slice, and then rounded.

    A is real, dense or CSR, of shape (m, n). X is real or complex, of shape (n, columns).
    """
    if np.iscomplexobj(X):
        real, imaginary = np.hsplit(product(A, np.hstack([X.real, X.imag]), slices), 2)
        return real + 1j * imaginary
    # Slices are cut below the largest entry of a row of A or a column of X. So the sizes of the
    # rows of X, which are the units of the states, are first moved into A.
    units = _power_above(np.abs(X).max(axis=1))
    X = X / units[:, None]
    if is_sparse(A):
        values = A.data * units[A.indices]
        lengths = np.diff(A.indptr)
        sums = _like(A, np.abs(values)) @ np.ones(len(X))
        tops, terms = np.repeat(_power_above(sums), lengths), lengths.max()
    else:
        values = A * units
        tops, terms = _power_above(np.abs(values).max(axis=1))[:, None], len(X)
    bits = (_BITS - int(terms).bit_length()) // 2
    left, left_rests = _sliced(values, tops, bits, slices)
    right, right_rests = _sliced(X, _power_above(np.abs(X).max(axis=0)), bits, slices)
    total = np.zeros((A.shape[0], X.shape[1]))
    for level in range(slices):
        for k in range(level + 1):
            total += _like(A, left[k]) @ right[level - k]
    rest = _like(A, left_rests[-1]) @ X
    for part, remainder in zip(left, right_rests[::-1], strict=True):
        rest += _like(A, part) @ remainder
    return total + rest


def _sliced(
    values: np.ndarray, tops: np.ndarray, bits: int, slices: int
) -> tuple[list[np.ndarray], list[np.ndarray]]:
    """Slices of `bits` bits each, from the powers of 2 `tops` down; and what each leaves over."""
    parts, rests = [], []
    for k in range(1, slices + 1):
        grid = tops * 2.0 ** (-k * bits)
        parts.append(np.rint(values / grid) * grid)
        values = values - parts[-1]
        rests.append(values)
    return parts, rests


def _power_above(sizes: np.ndarray) -> np.ndarray:
    """The next power of 2, but none so small that a product of two slices could underflow."""
    return np.ldexp(1.0, np.frexp(sizes.clip(np.finfo(float).tiny ** 0.5))[1])


def _like(A: Matrix, values: np.ndarray) -> Matrix:
    """The matrix that has these values in the places of A's entries."""
    return type(A)((values, A.indices, A.indptr), A.shape) if is_sparse(A) else values
