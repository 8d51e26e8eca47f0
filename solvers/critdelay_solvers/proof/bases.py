"""Hints for the core: bases in which a block is well scaled, or falls apart."""

from itertools import product

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.certify.equation import Basis, Equation, strong_components
from critdelay_solvers.core.balancing import balancing_exponents
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.model import Model
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.tolerances import INVARIANT, ZERO_WITHIN
from critdelay_solvers.zero_root.fixed_modes import slow_subspace

_FEWEST_STATES = 8  # a smaller block is as quick to prove whole
_MOST_STATES = 1000
_CONDITION = 1e4  # of an eigenvalue; a worse basis would cost the blocks too many digits
_HARMLESS = 1e-7  # of the slowest mode: couplings that add up to this hardly widen a bound
_NEARLY_SINGULAR = 1e10  # the condition number of det M(0), entry by entry
_FEWEST_SPLIT = 16  # states, from which on the rest is worth a block of its own beside those
_SNAPPED_BITS = (20, 10, 0)  # an entry of a basis that has no more, but for rounding, is made exact
_IN_FAVOUR = 2.0**-20  # of the hidden modes: the factor by which couplings into them shrink


def without_mass(block: Equation) -> Basis | None:
    """E0 becomes nearly the identity, as the later hints expect."""
    mass, identity = block.terms.centre[1, 0], np.eye(block.n)
    if np.array_equal(mass, identity):
        return None
    rows = np.abs(mass).max(axis=1).clip(np.finfo(float).tiny)
    return Basis(guarded.inverse(mass / rows[:, None]) / rows, identity)


def balanced(block: Equation) -> Basis | None:
    """Units of the states, in powers of two, in which norms mean something."""
    A, E = block.terms.size
    exponents = balancing_exponents(A, E[1:] if E[1:].any() else None)
    if not np.ptp(exponents):
        return None
    units = np.exp2(exponents - np.rint(exponents.mean()))
    return Basis(np.diag(1 / units), np.diag(units))


def hidden_modes(block: Equation) -> Basis | None:
    """Beside s = 0, put first the modes that no retarded term reads, or none drives.

    Their own small matrix then has all its digits, as that of a network's common motion does.
    """
    if not _is_nearly_singular(block):
        return None
    lags = Lags.one_each(len(block.c))
    for but_for_leaks, is_transposed in product((False, True), repeat=2):
        A, E = block.terms.centre.swapaxes(2, 3) if is_transposed else block.terms.centre
        V, error, kept = slow_subspace(Model(A, None, lags), but_for_leaks)
        if 0 < len(kept) < block.n:
            found = _first(_snapped(V, error), kept, np.r_[A, E[1:]])
            mirror = found._replace(left=found.right.T, right=found.left.T)
            return mirror if is_transposed else found
    return None


def modes(block: Equation) -> Basis | None:
    """The blocks that the eigenvectors of a mixture of the matrices show, as in a ring."""
    if not _FEWEST_STATES <= block.n <= _MOST_STATES:
        return None
    A, E = block.terms.centre
    maps = np.array([M / np.linalg.norm(M) for M in (*A, *E[1:]) if M.any()])
    values, V = scipy.linalg.eig(_mixture(maps))
    W = guarded.inverse(V)
    if not np.linalg.norm(W, axis=1).max() < _CONDITION:
        return None
    linked = (np.abs(W @ maps @ V) > INVARIANT).any(axis=0)
    # LAPACK lists conjugate pairs side by side, and a real block holds both.
    pairs = np.flatnonzero(values.imag > 0)
    linked[pairs, pairs + 1] = True
    groups = strong_components(linked | linked.T)
    if len(groups) == 1:
        return None
    right = np.hstack([_real_span(V[:, group]) for group in groups])
    labels = np.repeat(np.arange(len(groups)), [len(group) for group in groups])
    basis = Basis(guarded.inverse(right), right, labels, ZERO_WITHIN)
    return basis if _is_harmless(A, basis) else None


def zero_chains(block: Equation) -> Basis | None:
    """If M(0) has a Jordan chain at 0, make that triangular: the bounds then follow its powers."""
    if not _is_nearly_singular(block):
        return None
    A = block.terms.centre[0]
    at_rest = A.sum(axis=0) / (np.abs(A).max() or 1)
    if not (at_rest.any(axis=0).all() and at_rest.any(axis=1).all()):
        return None  # A state is a null vector already.
    steps, rest = [], np.eye(block.n)
    while rest.size and (null := _null_space(rest.T @ at_rest @ rest)).size:
        steps.append(rest @ null)
        rest = rest @ scipy.linalg.null_space(null.T)
    if len(steps) < 2:
        return None
    Q = np.hstack([*steps, rest])
    return Basis(Q.T, Q, None, ZERO_WITHIN)


BASES = (without_mass, balanced, hidden_modes, modes, zero_chains, balanced)


def _is_nearly_singular(block: Equation) -> bool:
    A = block.terms.centre[0]
    condition = (np.abs(guarded.inverse(A.sum(axis=0))).T * np.abs(A).sum(axis=0)).sum()
    return block.n > 1 and not condition < _NEARLY_SINGULAR


def _first(V: np.ndarray, kept: np.ndarray, matrices: np.ndarray) -> Basis:
    """The states `kept`, in which V is the identity, stay. The others become differences."""
    (n, k), identity = V.shape, np.eye(len(V))
    others = np.delete(np.arange(n), kept)
    left = np.r_[identity[kept], identity[others] - V[others] @ identity[kept]]
    right = np.c_[V, identity[:, others]]
    # The other states drive the hidden ones. One more step of elimination may undo that.
    moved = left @ matrices @ right
    hidden, driving, rest = moved[:, :k, :k], moved[:, :k, k:], moved[:, k:, k:]
    Y = scipy.linalg.solve_sylvester(*map(_mixture, (hidden, -rest, -driving)))
    Y = _snapped(Y, ZERO_WITHIN)
    missed = np.abs(hidden @ Y - Y @ rest + driving).max(axis=(1, 2))
    missed += np.abs(moved[:, k:, :k]).max(axis=(1, 2))
    if n < _FEWEST_SPLIT or not (missed <= ZERO_WITHIN * np.abs(moved).max(axis=(1, 2))).all():
        return Basis(left, right, None, ZERO_WITHIN)
    left = np.r_[left[:k] - Y @ left[k:], left[k:] / _IN_FAVOUR]
    right = np.c_[V, (right[:, k:] + V @ Y) * _IN_FAVOUR]
    return Basis(left, right, np.arange(n) >= k, ZERO_WITHIN)


def _null_space(matrix: np.ndarray) -> np.ndarray:
    """For a matrix with at least as many rows as columns, whose entries are at most about 1."""
    _, sigma, Vh = np.linalg.svd(matrix, full_matrices=False)
    return Vh[sigma <= INVARIANT].T


def _snapped(matrix: np.ndarray, error: np.ndarray | float) -> np.ndarray:
    """With the zeros and the short binary fractions that this error has blurred."""
    snapped = matrix
    for bits in _SNAPPED_BITS:
        short = np.ldexp(np.rint(np.ldexp(matrix, bits)), -bits)
        snapped = np.where(np.abs(matrix - short) <= error, short, snapped)
    return snapped


def _real_span(vectors: np.ndarray) -> np.ndarray:
    columns = np.linalg.svd(np.c_[vectors.real, vectors.imag], full_matrices=False)[0]
    return columns[:, : vectors.shape[1]]


def _is_harmless(A: np.ndarray, basis: Basis) -> bool:
    """Whether the couplings between the blocks are small beside the modes that delays move."""
    assert basis.labels is not None
    moved = basis.left @ A @ basis.right
    coupling = (np.abs(moved) * (basis.labels[:, None] != basis.labels)).sum(axis=(0, 2)).max()
    z = np.exp(1j * generic_phases(len(A)))
    moduli = np.abs(np.linalg.eigvals(np.tensordot(z, moved, 1)))
    slowest = moduli[moduli > coupling].min(initial=np.inf)
    return bool(coupling <= _HARMLESS * min(slowest, np.abs(moved[1:]).max() or np.inf))


def _mixture(matrices: np.ndarray) -> np.ndarray:
    return np.tensordot(1 + generic_phases(len(matrices)), matrices, 1)
