"""The rightmost roots among the slow modes of a large sparse system.

With K = shift E - A0, the equation is  (I + (s - shift) K^-1 E + sum z_j K^-1 (s Hj - Aj)) x = 0,
which is not stiff. It is projected onto a subspace that starts with the slowest modes of A0 and
grows by the residuals of the roots found, as in the nonlinear Arnoldi method (Voss, 2004).
"""

from collections.abc import Sequence

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import ArpackError, LinearOperator, eigs

from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.roots.equation import equation_of
from critdelay_solvers.roots.full_equation import FullEquation
from critdelay_solvers.roots.listing import Roots, listed_roots, rightmost
from critdelay_solvers.roots.subspace import Subspace
from critdelay_solvers.row_basis import low_rank_rows
from critdelay_solvers.sparse_balancing import balanced
from critdelay_solvers.sparse_lu import sparse_lu

PARTIAL = (
    "of so large a system only the slowest modes are examined, so unstable roots may be missing."
)
_LOW_RANK = 16
_FEWEST_MODES, _MOST_MODES = 6, 192
_NEAR_ZERO = 1e-12  # of ||A0|| / ||E||: a shift that misses a mode at s = 0, and no other
_MODE_ACCURACY = 1e-8
_SHIFT = 0.3718  # of the slow modes' median modulus; no round number, lest it be a mode
_KRYLOV_STEPS = 8  # from the inputs of the terms of low rank
_SOLVED = 1e-10  # the residual of a root's unit vector
_SPARE = 4  # between rounding errors and the accuracy, lest a root fail by a hair
_ROUNDS = 8  # of listing the subspace's roots
_CORRECTIONS = 30  # of those roots' vectors between two listings
_SLOWEST_RATE = 0.4  # at which a true root's residual falls, from 1 at the start
_RADIANS = 300.0  # of the longest lag's phase: the projection's faster roots are its own
_BEYOND_MODES = 30.0  # times the fastest mode in the subspace, likewise
_LARGEST = 400  # dimensions


def slow_roots(
    A: Sequence[Matrix],
    H: Sequence[Matrix] | None,
    E: Matrix | None,
    lags: np.ndarray,
    count: int,
    band: float = 0.0,
) -> Roots:
    """As `rightmost_roots`, with a mass matrix E and the terms' lags. It is never `complete`.

    Each root that is listed solves the full equation to a residual of 1e-10, or to rounding.
    The slow modes include those up to the frequency `band`, unless they are hundreds.
    """
    A, H, E = balanced(A, H, E)
    E = sp.eye_array(A[0].shape[0], format="csr") if E is None else E
    rows = [low_rank_rows(M, _LOW_RANK) for M in A[1:]]
    try:
        space, fastest = _first_subspace(A, H, E, rows, lags, count, band)
        limit = min(_BEYOND_MODES * fastest, _RADIANS / lags.max() if lags.any() else np.inf)
        roots = _solved_roots(space, count, max(limit, space.shift))
    except (ArpackError, np.linalg.LinAlgError):
        raise UndecidedError(
            "the slowest modes of this large system could not be separated; `stable_intervals` "
            "gives a verdict without them."
        ) from None
    noise = _accuracy(space) * (np.abs(roots) + space.shift)
    unclear = np.abs(roots.real) <= noise
    full = FullEquation(A, H or [], E, rows, lags)
    roots[unclear] = full.beside_axis(roots[unclear], noise[unclear])
    return Roots(rightmost(roots, count), False, (PARTIAL,))


def _first_subspace(
    A: list[Matrix],
    H: Sequence[Matrix] | None,
    E: Matrix,
    rows: list[Matrix | None],
    lags: np.ndarray,
    count: int,
    band: float,
) -> tuple[Subspace, float]:
    """The slowest modes and what the terms of low rank excite; and a frequency that it covers."""
    high_rank = [M for M, C in zip(A[1:], rows, strict=True) if C is None]
    values, modes = _slowest_modes(A[0], E, high_rank, count, band)
    fastest = float(np.abs(values).max())
    shift = _SHIFT * max(float(np.median(np.abs(values))), fastest / _FEWEST_MODES)
    space = Subspace(A, H, E, rows, lags, shift)
    space.extend(modes / space.units)
    space.extend_by_inputs(_KRYLOV_STEPS)
    return space, max(fastest, space.delayed_size)


def _slowest_modes(
    A0: Matrix, E: Matrix, high_rank: list[Matrix], count: int, band: float
) -> tuple[np.ndarray, np.ndarray]:
    """The eigenpairs nearest 0, and more of them while the outer ones could be unstable.

    A term of high rank acts on every mode, so the modes that it could move to the axis count too.
    """
    n = A0.shape[0]
    shift = _NEAR_ZERO * abs(A0).max() / abs(E).max() or 1.0
    factors = sparse_lu(A0 - shift * E)
    inverse = LinearOperator((n, n), lambda x: factors.solve(E @ x), dtype=float)
    wanted, start = max(_FEWEST_MODES, count), np.random.default_rng(0).normal(size=n)
    while True:
        inverted, modes = eigs(inverse, min(wanted, n - 2), v0=start, tol=_MODE_ACCURACY)
        values = shift + 1 / inverted
        pull = sum(np.linalg.norm(M @ modes, axis=0) for M in high_rank)
        rightmost_reach = values.real + pull / np.linalg.norm(E @ modes, axis=0)
        outer = np.argsort(-np.abs(values))[: wanted // 3]
        enough = (rightmost_reach[outer] < 0).all() and np.abs(values).max() >= band
        if enough or wanted >= min(_MOST_MODES, n // 2):
            return values, modes
        wanted *= 2


def _solved_roots(space: Subspace, count: int, limit: float) -> np.ndarray:
    """List and correct in turn, until the roots that are left unsolved are the projection's own."""
    spurious = 0
    for _ in range(_ROUNDS):
        listed = listed_roots(equation_of(space.terms()), count + spurious, limit).values
        upper, which = np.unique(listed.real + 1j * np.abs(listed.imag), return_inverse=True)
        residuals = space.residuals(*space.pairs(upper, steps=0))
        solved = np.linalg.norm(residuals, axis=0) <= _accuracy(space)
        if solved.all():
            break
        hopeless = ~solved & ~_correct(space, upper, ~solved)
        if (solved | hopeless).all() and hopeless[which].sum() <= spurious:
            break
        spurious = int(hopeless[which].sum())
    return listed[solved[which]]


def _correct(space: Subspace, roots: np.ndarray, wanted: np.ndarray) -> np.ndarray:
    """Add the vectors of the `wanted` roots to the subspace. Returns for which that succeeded."""
    size, roots = space.size, roots.copy()
    errors, active = np.full(len(roots), np.inf), np.flatnonzero(wanted)
    for step in range(_CORRECTIONS):
        roots[active], vectors = space.pairs(roots[active], steps=2)
        residuals = space.residuals(roots[active], vectors)
        errors[active] = np.linalg.norm(residuals, axis=0)
        converging = errors[active] < _SLOWEST_RATE**step
        goes_on = converging & (errors[active] > _accuracy(space) / _SPARE)
        if not goes_on.any() or space.size > _LARGEST:
            break
        space.extend(residuals[:, goes_on])
        active = active[goes_on]
    solved = errors <= _accuracy(space)
    # A term of full rank has a history for every dimension, so the listing needs few of them.
    space.truncate(size, space.pairs(roots[solved], steps=2)[1])
    return solved


def _accuracy(space: Subspace) -> float:
    """The residual that a root's unit vector may have. Solves with a stiff K leave more."""
    return max(_SOLVED, _SPARE * space.rounding)
