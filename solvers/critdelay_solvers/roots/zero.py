"""The root finder's own decision on roots at s = 0, by other means than the sweep's.

Rounding scatters the eigenvalues of a defective root widely, but leaves the polynomial that has
them as its roots at s^k. That test needs the cluster to stand clear of the other roots. So modes
that no delayed term drives, or reads, are first taken out and examined by themselves.
"""

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.core.balancing import balancing_exponents, rescaled

_EPS = np.finfo(float).eps
_CANCELLED = 32 * _EPS  # of what was added up: what rounding leaves in place of a zero
_ENTRY_ERRORS = 1e3 * _EPS  # relative; the matrices may themselves have been computed
_NEGLIGIBLE = 1e-11  # of what was added up to give a number
_NEARLY_SINGULAR = 1e-10  # such a change in the entries; the slowest roots then keep six digits
_CLEAR = 1e-3  # of the norm: a least singular value that no error in the entries explains
_LARGEST_CLUSTER = 24


def diagonal_blocks(matrices: np.ndarray) -> list[np.ndarray]:
    """The states of each diagonal block in the triangular form of a stack of shape (k, n, n)."""
    linked = np.asarray(matrices.any(axis=0))
    if (linked | np.eye(len(linked), dtype=bool)).all():
        return [np.arange(len(linked))]  # This spares the smallest jobs the import.
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(linked, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]


def sum_is_singular(terms: np.ndarray, errors: float = _ENTRY_ERRORS) -> bool:
    """Whether relative `errors` in the terms' own entries could make their sum singular."""
    total, size = terms.sum(axis=0), np.abs(terms).sum(axis=0)
    least = np.linalg.svd(total, compute_uv=False)[-1]
    if least > errors / _ENTRY_ERRORS * _CANCELLED * np.linalg.norm(size):
        return False
    return _could_be_singular(total, errors * size)


def is_clear_of_zero(terms: np.ndarray) -> bool:
    """Whether the sum of the terms is far from singular."""
    sigma = np.linalg.svd(terms.sum(axis=0), compute_uv=False)
    return bool(sigma[-1] > _CLEAR * np.linalg.norm(terms))


def _could_be_singular(M: np.ndarray, errors: np.ndarray) -> bool:
    """By Bauer's condition number, rho(|M^-1| errors), for a bound on the error of each entry.

    A test against the norm would take the slow part of a stiff system for a root at zero.
    """
    try:
        condition = np.abs(np.linalg.eigvals(np.abs(np.linalg.inv(M)) @ errors)).max()
    except np.linalg.LinAlgError:
        return True
    return bool(condition > 1)


def cluster_at_zero(values: np.ndarray, unit: float) -> int:
    """How many of the values, given by rising modulus, are one root s = 0 scattered by rounding."""
    scaled = values[:_LARGEST_CLUSTER] / unit
    sizes = range(1, len(scaled) + 1)
    return max((k for k in sizes if np.abs(np.poly(scaled[:k])[1:]).max() < _NEGLIGIBLE), default=0)


def without_fixed_modes(A: np.ndarray, H: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Where s = 0 is nearly a root: A and H without the modes that no delay moves, and their roots.

    The stacks have the undelayed terms first. This is Kalman's decomposition, from both sides.
    """
    fixed = [np.empty(0, complex)]
    for _ in ("driven", "read"):
        basis = _driven_subspace(A, H) if sum_is_singular(A, _NEARLY_SINGULAR) else None
        if basis is not None and 0 < basis.shape[1] < len(basis):
            A, H, roots = _restricted(A, H, basis)
            fixed.append(roots)
        A, H = A.swapaxes(1, 2), H.swapaxes(1, 2)
    return np.ascontiguousarray(A), np.ascontiguousarray(H), np.concatenate(fixed)


def _driven_subspace(A: np.ndarray, H: np.ndarray) -> np.ndarray:
    """Orthonormal columns for the states that the delayed terms reach through A[0] and H[0].

    Gram-Schmidt keeps the zeros of a chain of integrators, which reflections would fill.
    """
    n = A.shape[1]
    basis = np.empty((n, 0))
    fresh = np.hstack([basis, *A[1:], *H[1:]])
    sizes = np.abs(fresh)
    while basis.shape[1] < n:
        lengths = np.linalg.norm(sizes, axis=0)
        fresh = fresh[:, lengths > 0] / lengths[lengths > 0]
        known = basis.shape[1]
        fresh = _outside(basis, fresh)
        while (lengths := np.linalg.norm(fresh, axis=0)).max(initial=0) > _NEGLIGIBLE:
            new = _outside(basis, fresh[:, [lengths.argmax()]])
            new /= np.linalg.norm(new)
            basis = np.hstack([basis, new])
            fresh = fresh - new @ (new.T @ fresh)
        if basis.shape[1] == known:
            break
        added = basis[:, known:]
        fresh = np.hstack([A[0] @ added, H[0] @ added])
        sizes = np.hstack([abs(A[0]) @ abs(added), abs(H[0]) @ abs(added)])
    return basis


def _outside(basis: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """The part of the columns that is orthogonal to the basis, with exact zeros where it cancels.

    What rounding left there would pass for a new direction, if a later product dropped the rest.
    """
    sizes = abs(vectors) + abs(basis) @ (abs(basis.T) @ abs(vectors))
    for _ in range(2):  # The second pass removes the rounding errors of the first.
        vectors = vectors - basis @ (basis.T @ vectors)
    return np.where(abs(vectors) > _CANCELLED * sizes, vectors, 0)


def _restricted(
    A: np.ndarray, H: np.ndarray, basis: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The stacks on an invariant subspace, and the roots that belong to the rest of the space.

    Some of the states themselves are the coordinates, so that each equation keeps its own scale.
    """
    order = scipy.linalg.qr(basis.T, mode="r", pivoting=True)[1]
    kept, others = np.split(order, [basis.shape[1]])
    V = basis @ guarded.inverse(basis[kept])
    V[np.abs(V) < _NEGLIGIBLE / 100] = 0
    A0, E = (M[0][others][:, others] - V[others] @ M[0][kept][:, others] for M in (A, H))
    # The error of an entry of V that is not zero is relative to its whole row.
    weights = (V[others] != 0) * np.abs(V[others]).max(axis=1, keepdims=True)
    size = abs(A[0][others][:, others]) + weights @ abs(A[0][kept][:, others])
    A0[np.abs(A0) <= _CANCELLED * size] = 0
    places = (np.ix_(states, states) for states in diagonal_blocks(np.array([A0, E])))
    roots = np.concatenate([_fixed_roots(A0[own], E[own], size[own]) for own in places])
    return _product(A[:, kept], V), _product(H[:, kept], V), roots


def _fixed_roots(A0: np.ndarray, E: np.ndarray, size: np.ndarray) -> np.ndarray:
    """The eigenvalues of (A0, E), where the errors of A0's entries are in proportion to `size`.

    Several small roots have the polynomial of a scattered zero, so a cluster alone decides nothing.
    """
    exponents = balancing_exponents(size[None], None)
    A0, E, size = (rescaled(M, exponents) for M in (A0, E, size))
    roots = scipy.linalg.eigvals(A0, E)
    roots = roots[np.argsort(np.abs(roots))]
    norm = float(np.linalg.norm(size))
    if _could_be_singular(A0, _NEGLIGIBLE * size):
        roots[: cluster_at_zero(roots, norm or 1)] = 0
    roots.real[np.abs(roots.real) <= _ENTRY_ERRORS * norm] = 0
    return roots


def _product(stack: np.ndarray, V: np.ndarray) -> np.ndarray:
    """stack @ V, in which entries that cancel are exactly zero."""
    product = stack @ V
    product[np.abs(product) <= _CANCELLED * (np.abs(stack) @ np.abs(V))] = 0
    return product
