"""Eigenvalues of stiff matrices, with the slow ones as accurate as the fast ones.

The QR algorithm errs by a share of the norm, which can exceed a slow mode's damping. So the
eigenvalues far below the norm are taken from (A - shift I)^-1, in which they are the dominant
ones. That is repeated for each further factor of `STIFF`.
"""

from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.tolerances import EPS, GENERIC, ROUNDING, STIFF

_SHIFT = GENERIC / np.sqrt(STIFF)  # of a range's upper end: near its middle, and no round number


class Spectrum(NamedTuple):
    """The finite eigenvalues of one pair (A, E), by rising modulus."""

    values: np.ndarray
    errors: np.ndarray
    """What rounding, of the matrices' entries and in the computation, may have moved each by."""


def eigenvalues(matrices: np.ndarray, scale: float, slowest: float) -> np.ndarray:
    """The eigenvalues, shape (..., n), of a stack whose frequencies run from `slowest` to `scale`.

    Those of a real matrix come in exact conjugate pairs.
    """
    values = np.linalg.eigvals(matrices).astype(complex)
    for limit in _limits(scale, slowest):
        if (np.abs(values) < limit).any():
            inverted = np.linalg.eigvals(_resolvent(matrices, limit))
            is_slow, old, new = _exchange(values, _restored(inverted, limit), limit)
            values = _merged(is_slow, values, old, _restored(inverted, limit), new)
    return values


def eigenpairs(matrices: np.ndarray, scale: float, slowest: float) -> tuple[np.ndarray, np.ndarray]:
    """The same with unit eigenvectors, as the columns of a stack of shape (..., n, n)."""
    values, V = np.linalg.eig(matrices)
    for limit in _limits(scale, slowest):
        if (np.abs(values) < limit).any():
            inverted, slow_V = np.linalg.eig(_resolvent(matrices, limit))
            is_slow, old, new = _exchange(values, _restored(inverted, limit), limit)
            values = _merged(is_slow, values, old, _restored(inverted, limit), new)
            V = _merged(is_slow[..., None, :], V, old[..., None, :], slow_V, new[..., None, :])
    return values, V


def spectrum(A: np.ndarray, E: np.ndarray | None, sizes: np.ndarray) -> Spectrum:
    """Solve A v = lambda E v, where `sizes` holds the moduli of what each entry of A adds up.

    With the left eigenvector w, an error is the sum of |w| sizes |v| roundings and of the step
    w (A - lambda E) v to the Rayleigh quotient, over |w E v|. No unit of a state changes that.
    """
    import scipy.linalg  # slow to import, and few systems come here

    values, W, V = scipy.linalg.eig(A, E, left=True)
    mass = np.eye(len(A)) if E is None else E
    scale = float(np.linalg.norm(sizes))
    for limit in _limits(scale, EPS * scale):
        if (np.abs(values) < limit).any():
            R = guarded.inverse(A - _SHIFT * limit * mass)
            inverted, slow_W, slow_V = scipy.linalg.eig(R @ mass, left=True)
            if E is not None:
                slow_W = R.conj().T @ slow_W
            is_slow, old, new = _exchange(values, _restored(inverted, limit), limit)
            values = _merged(is_slow, values, old, _restored(inverted, limit), new)
            W = np.where(is_slow, slow_W[:, new], W[:, old])
            V = np.where(is_slow, slow_V[:, new], V[:, old])
    order = np.argsort(np.abs(values))[: np.isfinite(values).sum()]
    values, W, V = values[order], W[:, order].conj(), V[:, order]

    EV = mass @ V
    step = np.abs((W * (A @ V - EV * values)).sum(axis=0))
    summed = sizes @ np.abs(V) + np.abs(mass) @ np.abs(V) * np.abs(values)
    rounding = ROUNDING * (np.abs(W) * summed).sum(axis=0)
    overlap = np.abs((W * EV).sum(axis=0))
    errors = np.divide(step + rounding, overlap, out=np.full(len(step), np.inf), where=overlap > 0)
    return Spectrum(values, errors)


def _limits(scale: float, slowest: float) -> Iterator[float]:
    """The upper ends of the ranges of moduli that need a solve of their own, falling."""
    limit = scale / STIFF
    while limit > slowest:
        yield limit
        limit /= STIFF


def _resolvent(matrices: np.ndarray, limit: float) -> np.ndarray:
    return guarded.inverse(matrices - _SHIFT * limit * np.eye(matrices.shape[-1]))


def _restored(inverted: np.ndarray, limit: float) -> np.ndarray:
    """The eigenvalues that belong to those of the resolvent; a fast one may have rounded to 0."""
    return _SHIFT * limit + 1 / np.where(inverted == 0, EPS / limit, inverted)


def _exchange(old: np.ndarray, new: np.ndarray, limit: float) -> tuple[np.ndarray, ...]:
    """Which ranks by modulus the new values fill, and the orders that rank the old and the new."""
    old_order, new_order = np.abs(old).argsort(axis=-1), np.abs(new).argsort(axis=-1)
    return np.sort(np.abs(new), axis=-1) < limit, old_order, new_order


def _merged(
    is_slow: np.ndarray,
    old: np.ndarray,
    old_order: np.ndarray,
    new: np.ndarray,
    new_order: np.ndarray,
) -> np.ndarray:
    slow, fast = np.take_along_axis(new, new_order, -1), np.take_along_axis(old, old_order, -1)
    return np.where(is_slow, slow, fast)
