"""How far the phases can move before an eigenvalue of A(phi) may reach the imaginary axis.

Let A(phi) = V L V^-1. When the phase of term j moves by t_j, L becomes L + sum d_j Cj, where
Cj = V^-1 Aj z_j V and d_j = exp(-i t_j) - 1. With J = sign(Re L) and D = (2 |Re L|)^(-1/2), the
Lyapunov form

    D (J (L + sum d_j Cj) + its adjoint) D

is the identity at t = 0. While it is positive definite no eigenvalue is imaginary: that is the
inertia theorem of Ostrowski and Schneider (1962). docs/derivations.md derives the bounds, which
hold up to the rounding errors of the eigendecomposition.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import adjoint
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.spectrum import eigenpairs
from critdelay_solvers.tolerances import GRADED, ROUNDING

_CROSSES_WITHIN = 0.1  # hops; an eigenvalue that reaches the axis so soon counts as crossing here
_SLOPE_SPENT = 0.5  # the share of its slope that pays for moving it off the axis
_MOVED_BY = _SLOPE_SPENT - _CROSSES_WITHIN  # hops; the most that this share pays for after a hop


class Eigenbasis(NamedTuple):
    """A stack of points, each in the eigenvector basis of its own A(phi)."""

    values: np.ndarray
    """The diagonal of L, shape (points, n)."""
    noise: np.ndarray
    """Rounding error of each eigenvalue."""
    changes: np.ndarray
    """The Cj, shape (points, terms, n, n); -i Cj is the derivative by the phase of term j."""
    N: np.ndarray | None
    """The neutral terms likewise: the whole change is (I + sum d_j Nj)^-1 sum d_j Cj."""

    def take(self, rows: np.ndarray) -> "Eigenbasis":
        N = None if self.N is None else self.N[rows]
        return Eigenbasis(self.values[rows], self.noise[rows], self.changes[rows], N)


def eigenbasis(model: Model, phases: np.ndarray, terms: np.ndarray) -> Eigenbasis:
    """Diagonalise at each row of `phases`, and transform the given 0-based terms.

    With U = (E(phi) V)^-1, they become Nj = U Hj z_j V and Cj = U Aj z_j V - Nj L.
    """
    values, V = eigenpairs(model.explicit(phases), model.scale, model.slow_scale)
    U = guarded.inverse(V if model.H is None else model.mass(phases) @ V)
    condition = np.linalg.norm(U, axis=2)
    by_entries = np.einsum("pij,pji->pi", np.abs(U), model.sizes @ np.abs(V))
    noise = ROUNDING * np.maximum(model.scale_at(values) * condition, by_entries)
    length = np.sqrt(condition)
    V = (V * length[:, None, :])[:, None]
    U = (U / length[:, :, None])[:, None]
    z = model.exponentials(phases)[:, terms][..., None, None]
    changes = z * (U @ model.A[1:][terms] @ V)
    N = None
    if model.H is not None:
        N = z * (U @ model.H[terms] @ V)
        changes -= N * values[:, None, None, :]
    # Left and right vectors of equal length come close to the least ||Cj||, unless A is stiff.
    if model.scale > GRADED * model.slow_scale:
        ratios = _balancing_ratios(changes)
        changes, N = changes * ratios, None if N is None else N * ratios
    return Eigenbasis(values, noise, changes, N)


def free_steps(basis: Eigenbasis, speeds: np.ndarray, hop: float) -> np.ndarray:
    """How far back and ahead t * speeds is free of crossings beyond |t| = hop; shape (2, points).

    `speeds` are those of the terms in `basis`. An eigenvalue that crosses well within the hop is
    put on the side to which it moves, and a share of its slope pays for that: so one
    decomposition at a crossing clears both sides of it.
    """
    change = np.einsum("k,pkij->pij", speeds, basis.changes)
    real = basis.values.real
    slope = _diagonals(change).imag  # of Re lambda
    crossing = np.abs(real) + basis.noise <= _CROSSES_WITHIN * hop * np.abs(slope)
    # A crossing with the slope g is moved by _MOVED_BY hop g. T's diagonal there is g over that
    # distance, and the share _SLOPE_SPENT of it is spent.
    spent = (_SLOPE_SPENT / _MOVED_BY / hop * crossing)[:, :, None] * np.eye(real.shape[1])
    steps = []
    for side in (-1, 1):
        moved = basis._replace(values=np.where(crossing, _MOVED_BY * hop * side * slope, real))
        T = side * _first_order(moved, change[:, None])[:, 0] - spent
        step = _definite_until(T, *_second_order(moved, speeds), crossing)
        steps.append(np.where(_off_axis(moved), step, 0))
    return np.array(steps)


def free_cell(basis: Eigenbasis, radius: float, K: np.ndarray) -> np.ndarray:
    """Whether each cell phi +- radius holds no crossing. `basis` has all terms; tau = K h.

    At phi + radius * u with |u_k| <= 1, the form is at least I + sum u_k Tk - radius^2 W.
    Its least eigenvalue is concave in u, so it is enough that it is positive at the corners.
    """
    n, m = basis.values.shape[1], K.shape[1]
    T = radius * _first_order(basis, by_delay(basis.changes, K))
    # Within the cell, the phase of term j moves by at most radius * sum_k K[j, k].
    W, longest = _second_order(basis, K.sum(axis=1))
    centre = np.eye(n) - radius**2 * W
    # A positive diagonal is necessary and cheap to test, and for n = 1 it is sufficient.
    least_diagonal = _diagonals(centre).real - np.abs(_diagonals(T)).sum(axis=1)
    free = _off_axis(basis) & (radius <= longest) & (least_diagonal > 0).all(axis=1)
    if n > 1:
        for corner in np.ndindex(*[2] * m):
            signs = 2.0 * np.array(corner) - 1
            form = centre[free] + np.einsum("k,pkij->pij", signs, T[free])
            free[free] = np.linalg.eigvalsh(form)[:, 0] > 0
    return free


def by_delay(changes: np.ndarray, K: np.ndarray) -> np.ndarray:
    """sum_j K[j, k] Cj for each delay k, shape (points, m, n, n)."""
    return np.einsum("pjab,jk->pkab", changes, K)


def _balancing_ratios(changes: np.ndarray) -> np.ndarray:
    """d_j / d_i, shape (points, 1, n, n), for one step of balancing; it is exact at rank one."""
    moduli = np.abs(changes).sum(axis=1)
    floor = ROUNDING * moduli.max(axis=(1, 2))[:, None] + np.finfo(float).tiny
    d = np.sqrt((moduli.sum(axis=2) + floor) / (moduli.sum(axis=1) + floor))
    return (d[:, None, :] / d[:, :, None])[:, None]


def _definite_until(
    T: np.ndarray, W: np.ndarray, longest: np.ndarray, crossing: np.ndarray
) -> np.ndarray:
    """A t <= longest up to which I + t T - t^2 W is positive definite, for W >= 0.

    T alone gives a first limit. Below it the form is at least I + t (T - limit W), which is
    linear in t.
    """
    limit = 1 / np.maximum(-np.linalg.eigvalsh(T)[:, 0], 1 / longest)
    # A longer limit than a crossing's slope can pay for would leave no step at all.
    affordable = _diagonals(T).real / (2 * _diagonals(W).real)
    limit = np.minimum(limit, np.where(crossing, affordable, np.inf).min(axis=1))
    least = np.linalg.eigvalsh(T - limit[:, None, None] * W)[:, 0]
    return 1 / np.maximum(-least, 1 / limit)


def _first_order(basis: Eigenbasis, changes: np.ndarray) -> np.ndarray:
    """T = D (-i J C + its adjoint) D for each C of `changes`, shape (points, any, n, n)."""
    DJ, D = _weights(basis)
    half = -1j * DJ[:, None, :, None] * changes * D[:, None, None, :]
    return half + adjoint(half)


def _second_order(basis: Eigenbasis, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """W such that the form's remainder is at least -t^2 W, and the longest t for which it is used.

    |d_j + i t_j| <= t_j^2 / 2, and c X + (c X)^H <= X G X^H + G^-1 for |c| <= 1 and any
    positive diagonal G. Taking 1 / G from Cj's column norms keeps weakly coupled modes cheap.
    """
    DJ, D = _weights(basis)
    columns = np.linalg.norm(basis.changes, axis=2) + np.finfo(float).tiny
    X = DJ[:, None, :, None] * basis.changes / np.sqrt(columns)[:, :, None, :]
    W = np.einsum("k,pkij->pij", speeds**2 / 2, X @ adjoint(X))
    diagonal = np.einsum("k,pki->pi", speeds**2 / 2, columns)
    # Beyond a radian of the fastest term, the bound is too coarse to be of use.
    longest = np.full(len(D), 1 / np.abs(speeds).max())
    if basis.N is not None:
        # While t nu <= 1/2, the factor (I + sum d_j Nj)^-1 adds at most 2 t^2 nu gamma to the
        # change, and twice that to the form.
        nu = np.linalg.norm(basis.N, axis=(2, 3)) @ np.abs(speeds)
        gamma = np.linalg.norm(basis.changes, axis=(2, 3)) @ np.abs(speeds)
        diagonal += (4 * nu * gamma)[:, None]
        longest = 1 / np.maximum(1 / longest, 2 * nu)
    return W + (diagonal * D**2)[:, :, None] * np.eye(D.shape[1]), longest


def _off_axis(basis: Eigenbasis) -> np.ndarray:
    """At which points the sign of every real part is beyond doubt."""
    return (np.abs(basis.values.real) > basis.noise).all(axis=1)


def _weights(basis: Eigenbasis) -> tuple[np.ndarray, np.ndarray]:
    """The diagonals of D J and of D."""
    D = (2 * np.maximum(np.abs(basis.values.real), basis.noise)) ** -0.5
    return np.copysign(D, basis.values.real), D


def _diagonals(matrices: np.ndarray) -> np.ndarray:
    return np.einsum("...ii->...i", matrices)
