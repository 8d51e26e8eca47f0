"""Remove the copies of a pole that the elements of a transfer matrix share.

A rank decision cannot tell a slow state from a spare one beside a pole 1e10 times as fast. So only
elements with a pole in common are reduced together, and each reduction is checked.
"""

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.tolerances import ROUNDING

RANK_TOLERANCE = 1e-10
"""A direction this weak, relative to the balanced model, is a repeated copy of a shared pole."""
SAME_POLE = 0.05
"""Poles this close, relative to their size, may be copies: rounding splits a multiple pole."""
SAME_RESPONSE = 1e-6
"""A reduction that changes an element's response by more than this share has lost a state."""


def minimal_basis(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """(L, R) such that (L A R, L B, C R) has only the states which B reaches and C observes.

    L R = I. In doubt all states stay, since a spare copy of a pole never makes a loop stable.
    """
    from scipy.linalg import matrix_balance

    A, (scale, _) = matrix_balance(A, permute=False, separate=True)
    B, C = B / scale[:, None], C * scale
    columns = []
    for states in _sharing_poles(A):
        part = A[np.ix_(states, states)], B[states], C[:, states]
        columns.append(np.eye(len(A))[:, states] @ _reduced(*part))
    V = np.hstack(columns)
    return V.T / scale, scale[:, None] * V


def _sharing_poles(A: np.ndarray) -> list[np.ndarray]:
    """The states in groups, such that no two groups are coupled or have a pole in common."""
    linked = A != 0
    poles, sizes = np.zeros(len(A), complex), np.zeros(len(A))
    for states in _components(linked):
        element = A[np.ix_(states, states)]
        poles[states], sizes[states] = np.linalg.eigvals(element), abs(element).max()
    # Rounding moves a double pole at 0 by the square root of its size.
    reach = SAME_POLE * abs(poles) + np.sqrt(ROUNDING) * sizes
    return _components(linked | (abs(poles[:, None] - poles) <= reach))


def _components(linked: np.ndarray) -> list[np.ndarray]:
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(linked, directed=False)
    return [np.flatnonzero(labels == label) for label in range(count)]


def _reduced(A: np.ndarray, B: np.ndarray, C: np.ndarray) -> np.ndarray:
    """The minimal basis of one group, or the identity if that drops nothing or too much."""
    V = _reachable(A, B)
    V = V @ _reachable((V.T @ A @ V).T, (C @ V).T)
    return V if V.shape[1] < len(A) and _keeps_response(V, A, B, C) else np.eye(len(A))


def _keeps_response(V: np.ndarray, A: np.ndarray, B: np.ndarray, C: np.ndarray) -> bool:
    """Whether each element in the basis V responds as before, in each decade that has a pole."""
    B, C = _unit_columns(B), _unit_columns(C.T).T
    if not B.size or not C.size:
        return True
    rates = abs(np.linalg.eigvals(A))
    decades = np.unique(np.round(np.log10(rates[rates > ROUNDING * abs(A).max()])))
    for s in 10**decades * np.exp(1j):  # At one radian, which is off the usual places of poles.
        states = guarded.solve(s * np.eye(len(A)) - A, B)
        kept = V @ guarded.solve(s * np.eye(V.shape[1]) - V.T @ A @ V, V.T @ B)
        response, change = abs(C @ states), abs(C @ (states - kept))
        is_changed = change > SAME_RESPONSE * np.where(response > 0, response, response.max())
        if (is_changed & (change > ROUNDING * abs(states).max(axis=0))).any():
            return False
    return True


def _unit_columns(B: np.ndarray) -> np.ndarray:
    """The columns that are not zero, each of length 1."""
    sizes = np.linalg.norm(B, axis=0)
    return B[:, sizes > 0] / sizes[sizes > 0]


def _reachable(A: np.ndarray, B: np.ndarray) -> np.ndarray:
    """An orthonormal basis of the span of B, AB, A^2 B, ..., by block Arnoldi."""
    basis, block = B[:, :0], _unit_columns(B)
    while block.size and basis.shape[1] < len(A):
        for _ in range(2):
            block = block - basis @ (basis.T @ block)
        U, sigma, _ = np.linalg.svd(block, full_matrices=False)
        new = U[:, sigma > RANK_TOLERANCE]
        basis, block = np.hstack([basis, new]), A @ new / (np.linalg.norm(A, 2) or 1)
    return basis
