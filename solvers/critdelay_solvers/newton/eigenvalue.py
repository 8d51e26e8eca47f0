"""The eigenvalue of A(phi) nearest to i omega, with its derivatives."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import batches
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import ROUNDING, SHIFT

_DEFECTIVE = 1e-7  # |w^H v| of unit vectors; rounding leaves a Jordan block about sqrt(EPS)
_OFF_AXIS = 0.6 + 0.8j  # the unit direction of the shift's offset, along neither axis
_ENTRY_ERRORS = 4  # roundings; an entry may come from a change of basis
_ITERATIONS = 3  # each shrinks the error by |lambda - shift| over the gap to the next eigenvalue


class Eigenvalue(NamedTuple):
    """One eigenvalue for each point of a batch."""

    value: np.ndarray
    gradient: np.ndarray
    """d(lambda)/d(phi_k), shape (points, m)."""
    noise: np.ndarray
    """The rounding error to expect in `value`."""
    copies: np.ndarray
    """sum_i (value - shift) / (lambda_i - shift): near the multiplicity, if the shift is close."""


def nearest(model: Model, phases: np.ndarray, omega: np.ndarray) -> Eigenvalue:
    """Two-sided inverse iteration on a stack, at one inversion a point.

    `phases` has the shape (points, m) and `omega` (points,). With right and left eigenvectors
    v and w, d(lambda)/d(phi_k) = -w^H (dM / d phi_k) v / (w^H E(phi) v).
    """
    parts = [_nearest(model, phases[s], omega[s]) for s in batches(len(omega), 2 * model.n**2)]
    return Eigenvalue(*map(np.concatenate, zip(*parts, strict=True)))


def _nearest(model: Model, phases: np.ndarray, omega: np.ndarray) -> Eigenvalue:
    A = model.explicit(phases)
    if model.n == 1:
        value, copies = A[:, 0, 0], np.ones(len(A))
        v = w = np.ones((len(A), 1), complex)
    else:
        shift = 1j * omega + SHIFT * model.scale_at(omega) * _OFF_AXIS
        value, v, w, copies = _inverse_iteration(A, shift)
    w = w / _overlap(w, v)[:, None]
    if model.H is not None:
        # From a left eigenvector of E^-1 A to one of the pair (A, E).
        w = guarded.solve(model.mass(phases).swapaxes(1, 2), w[..., None])[..., 0]
    gradient = -model.slopes_between(w, v, value, phases)
    return Eigenvalue(value, gradient, _noise(model, value, w, v), copies)


def _noise(model: Model, value: np.ndarray, w: np.ndarray, v: np.ndarray) -> np.ndarray:
    """The lesser of two bounds on the rounding error, for rows with w^T E v = 1 and unit v.

    One goes by the norm. The other, |w|^T |A| |v|, goes entry by entry, so that neither a fast
    mode nor the units of the states blur a slow eigenvalue.
    """
    condition = np.linalg.norm(w, axis=1)
    left, right = np.abs(w), np.abs(v)
    by_norm = model.scale * condition
    by_entries = ((left @ model.sizes) * right).sum(axis=1)
    if model.H is not None:
        by_norm += np.abs(value) * condition
        by_entries += np.abs(value) * ((left @ model.mass_sizes) * right).sum(axis=1)
    # At a defective eigenvalue, w and v may have no entry of A between them.
    by_entries = _ENTRY_ERRORS * by_entries + model.slow_scale * condition
    return ROUNDING * np.minimum(by_norm, by_entries)


def _inverse_iteration(A: np.ndarray, shift: np.ndarray) -> tuple[np.ndarray, ...]:
    """lambda nearest each shift, unit v and w with A v = lambda v and w^T A = lambda w^T, `copies`.

    A has the shape (points, n, n), and is overwritten with A - shift I.
    """
    n = A.shape[1]
    diagonal = np.arange(n)
    A[:, diagonal, diagonal] -= shift[:, None]
    resolvent = guarded.inverse(A)
    v = _iterate(resolvent, np.exp(1j * generic_phases(n)))
    # Starting from v keeps w^T v large where the eigenvalue is repeated.
    w = _iterate(resolvent.swapaxes(1, 2), v.conj())
    # At a defective eigenvalue the two-sided Rayleigh quotient is 0 / 0; the one-sided one serves.
    left = np.where(np.abs(_overlap(w, v))[:, None] > _DEFECTIVE, w, v.conj())
    offset = np.einsum("pi,pi->p", left, (A @ v[..., None])[..., 0]) / _overlap(left, v)
    copies = np.einsum("pii->p", resolvent) * offset
    return shift + offset, v, w, copies


def _iterate(resolvent: np.ndarray, vector: np.ndarray) -> np.ndarray:
    for _ in range(_ITERATIONS):
        vector = (resolvent @ vector[..., None])[..., 0]
        vector /= np.linalg.norm(vector, axis=1, keepdims=True)
    return vector


def _overlap(w: np.ndarray, v: np.ndarray) -> np.ndarray:
    """w^T v, kept from the exact zero of a Jordan block."""
    product = np.einsum("pi,pi->p", w, v)
    return np.where(np.abs(product) > ROUNDING, product, ROUNDING)
