"""Rescale the states, so that their units do not affect the rounding errors."""

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded

_STEPS = 60  # at most; with `_LONGEST`, an entry can change by a factor of 1e52
_LONGEST = 2.0  # change in the logarithm of an entry, in one step
_SETTLED = 0.05  # such a change is far below the rounding to powers of two that follows
_DAMPING = 1e-10  # of the Laplacian's diagonal: it is singular, since a common factor is free
_ISOLATED = 1e-100  # on that diagonal, for a state that is coupled to no other


def balancing_exponents(A: np.ndarray, H: np.ndarray | None) -> np.ndarray:
    """Whole numbers e that nearly minimise the norm of all the Ak[i, j] 2^(e[j] - e[i]), and Hk.

    LAPACK's balancing stops once each row matches its column. That leaves a chain such as a
    discretised convection as far from normal as it was, so Newton's method finishes the job.
    A has the shape (terms + 1, n, n), H has (terms, n, n), and e has (n,).
    """
    weight = np.abs(A).sum(axis=0)
    if H is not None:
        # H has no unit, so it needs a frequency to be weighed against A.
        frequency = np.abs(np.linalg.eigvals(weight)).max() or weight.max()
        weight += frequency * np.abs(H).sum(axis=0)
    np.fill_diagonal(weight, 0)
    if not weight.any():
        return np.zeros(len(weight), np.int32)
    # scipy's own wrapper casts the factors to integers, and warns where they exceed 2^63.
    factors = scipy.linalg.lapack.dgebal(weight, scale=1, permute=0)[3]
    return np.rint(_minimised(weight, np.log(factors)) / np.log(2)).astype(np.int32)


def _minimised(weight: np.ndarray, x: np.ndarray) -> np.ndarray:
    """Newton's method from x for the convex sum of (weight[i, j] exp(x[j] - x[i]))^2.

    This is Osborne's objective (1960). Its gradient is twice the column sums less the row sums
    of the squares, and its Hessian is four times the Laplacian of the graph that they weigh.
    """
    i, j = np.nonzero(weight)
    logs = np.log(weight[i, j])
    for _ in range(_STEPS):
        entries = logs + x[j] - x[i]
        squares = np.zeros_like(weight)
        squares[i, j] = np.exp(2 * (entries - entries.max()))
        links = squares + squares.T
        laplacian = np.diag(links.sum(axis=1) * (1 + _DAMPING) + _ISOLATED) - links
        excess = squares.sum(axis=1) - squares.sum(axis=0)
        step = guarded.solve(laplacian, excess) / 2
        change = np.abs(step[j] - step[i]).max()
        if change < _SETTLED:
            break
        x = x + step * min(1, _LONGEST / change)
    return x


def rescaled(matrices: np.ndarray, exponents: np.ndarray) -> np.ndarray:
    """The matrices in the states x / 2^e. No digit changes, and 2^e itself is never formed."""
    return np.ldexp(matrices, exponents - exponents[:, None])
