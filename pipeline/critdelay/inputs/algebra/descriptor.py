"""Eliminate the algebraic variables of a descriptor system of index one.

From the form that `separation` gives, three ways keep det M, and so the roots: substitution, a
constant pivot, and multiplying the determinant out. They are tried in that order, which is that of
the structure they keep.
"""

import numpy as np

from critdelay.inputs.algebra.determinant import companion, determinant
from critdelay.inputs.algebra.first_order import is_singular
from critdelay.inputs.algebra.quasi_matrix import (
    CANCELLED,
    ONE,
    QuasiMatrix,
    S,
    diagonal,
    eye,
)
from critdelay.inputs.algebra.separation import (
    AGREEMENT,
    INDEX_CONDITION,
    inverse_of,
    largest,
    separate,
)
from critdelay_solvers import guarded
from critdelay_solvers.errors import InputError
from critdelay_solvers.tolerances import GENERIC, ROUNDING

PIVOT_GROWTH = 1e4
"""The most that an elimination may magnify rounding errors by, where there is another way."""


def without_algebraic(M: QuasiMatrix) -> tuple[QuasiMatrix, tuple[str, ...]]:
    """A retarded or neutral system with the roots of M, whose E is singular; and notes on it."""
    reduced, notes = _eliminated(M)
    if is_singular(M.at_zero()):
        reduced = _with_root_at_zero(reduced)
    return reduced, notes


def _eliminated(M: QuasiMatrix) -> tuple[QuasiMatrix, tuple[str, ...]]:
    M, r, noise = separate(M)
    reduced = _substituted(M, r, noise) or _pivoted(M, r) or _pivoted(M.T, r)
    if reduced is not None and reduced.degree == 1:
        return _retarded_if_possible(reduced), ()
    reduced = multiplied_out(M)
    return _differentiated(M, r) if reduced is None else (reduced, ())


def multiplied_out(M: QuasiMatrix) -> QuasiMatrix | None:
    """The companion form of det M, unless that is too large or too inaccurate."""
    function = determinant(M)
    if function is None or not function.terms:
        return None
    reduced = companion(function)
    return reduced if _same_determinant(reduced, M) else None


def _with_root_at_zero(M: QuasiMatrix) -> QuasiMatrix:
    """M without the rounding errors that have moved its root off s = 0, perhaps to the left."""
    at_zero = sum((C for term, C in M.terms.items() if not term.power), np.zeros(M.shape))
    sizes = sum((abs(C) for term, C in M.terms.items() if not term.power), np.zeros(M.shape))
    rows = largest(sizes, axis=1)[:, None]
    units = rows * largest(sizes / rows, axis=0)
    U, sigma, Vh = np.linalg.svd(at_zero / units)
    if not ROUNDING < sigma[-1] < AGREEMENT:
        return M
    is_error = sigma < AGREEMENT
    error = units * ((U * sigma * is_error) @ Vh)
    return QuasiMatrix(M.shape, M.terms | {ONE: M.coefficient(ONE) - error})


def _substituted(M: QuasiMatrix, r: int, noise: float) -> QuasiMatrix | None:
    """The Schur complement of M22, if no algebraic variable depends on its own past."""
    inverse = _geometric_series(eye(M.shape[0] - r) - M[r:, r:], noise)
    return None if inverse is None else M[:r, :r] - M[:r, r:] @ inverse @ M[r:, :r]


def _geometric_series(D: QuasiMatrix, noise: float) -> QuasiMatrix | None:
    """(I - D)^-1 = I + D + D^2 + ..., if D is nilpotent so that the series ends."""
    n = D.shape[0]
    # One generic combination of the coefficients shows cheaply that it would not end.
    weighted = [(ONE, C / (GENERIC + k)) for k, C in enumerate(D.terms.values())]
    probe = QuasiMatrix.summing(D.shape, weighted)
    for _ in range(n.bit_length()):
        if probe.terms:
            probe = QuasiMatrix.of(probe.terms[ONE] / abs(probe.terms[ONE]).max())
            probe = probe.times(probe, noise)
    if probe.terms:
        return None
    total = power = eye(n)
    for _ in range(n):
        power = power.times(D, noise)
        if not power.terms:
            return total
        total = total + power
    return None


def _pivoted(M: QuasiMatrix, r: int) -> QuasiMatrix | None:
    """A neutral system of order r, if constant combinations of rows give the algebraic variables.

    Their columns are [B; I - D]. If D = G B for a constant G, then adding G times the first rows
    to the last makes those columns [B; I], and the identity is the pivot.
    """
    top = M[:r, :]
    B, D = top[:, r:], eye(M.shape[0] - r) - M[r:, r:]
    terms = list(B.terms | D.terms)
    B_all, D_all = (np.hstack([part.coefficient(term) for term in terms]) for part in (B, D))
    units = largest(B_all, axis=1)
    G = np.linalg.lstsq(B_all.T / units, D_all.T, rcond=1 / PIVOT_GROWTH)[0].T
    G[abs(G) < CANCELLED * largest(G, axis=1)[:, None]] = 0
    bottom = M[r:, :] + QuasiMatrix.of(G / units) @ top
    if not bottom[:, r:].is_constant:
        return None
    return top[:, :r] - B @ bottom[:, :r]


def _retarded_if_possible(M: QuasiMatrix) -> QuasiMatrix:
    """M divided by E + sum Hj z_j, if the determinant of that is constant; otherwise M."""
    leading = QuasiMatrix(M.shape, {t.with_power(0): C for t, C in M.terms.items() if t.power})
    E = leading.coefficient(ONE)
    if leading.is_constant:
        return M
    E_inverse, condition = inverse_of(E, abs(E))
    if condition > INDEX_CONDITION:
        return M
    divisor = QuasiMatrix.of(E_inverse)
    series = _geometric_series(divisor @ (QuasiMatrix.of(E) - leading), CANCELLED)
    if series is None:
        return M
    rest = QuasiMatrix(M.shape, {t: C for t, C in M.terms.items() if not t.power})
    return eye(M.shape[0], S) + series @ divisor @ rest


def _rates(M: QuasiMatrix, r: int) -> np.ndarray:
    """The system's typical frequencies: the moduli of its roots when all delays are long."""
    roots = np.linalg.eigvals(guarded.solve(M.terms[S][:r, :r], M.coefficient(ONE)[:r, :r]))
    return abs(roots[roots != 0]) if roots.any() else np.ones(1)


def _same_determinant(reduced: QuasiMatrix, M: QuasiMatrix) -> bool:
    """Whether the two differ by no more than rounding, at the frequencies of the system."""
    names = sorted({name for term in M.terms for name in term.free})
    for rate in _rates(reduced, reduced.shape[0]):
        s = rate * (0.01 + 1j)  # Near the axis, where accuracy matters, but off any root on it.
        delays = {name: (GENERIC + k) / rate for k, name in enumerate(names)}
        ours, theirs = (np.linalg.det(matrix.at(s, delays)) for matrix in (reduced, M))
        if not abs(ours - theirs) <= AGREEMENT * abs(theirs):
            return False
    return True


def _differentiated(M: QuasiMatrix, r: int) -> tuple[QuasiMatrix, tuple[str, ...]]:
    """The last resort: the algebraic rows times s + a, each of which adds the stable root -a."""
    extra, rate = M.shape[0] - r, float(f"{2 * _rates(M, r).max():.2g}")
    factor = eye(extra, S) + QuasiMatrix.of(rate * np.eye(extra))
    neutral = diagonal([eye(r), factor]) @ M
    if neutral.degree > 1:
        raise InputError(
            "an algebraic equation holds a delayed derivative, so the model may be of advanced "
            "type, and it is too large to tell; eliminate that equation's variable first."
        )
    note = (
        f"The algebraic equations were differentiated, which adds the root s = {-rate:g} "
        f"({extra} times). It is not the model's, and changes no verdict."
    )
    return neutral, (note,)
