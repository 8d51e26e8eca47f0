"""Newton's method on the characteristic equation itself."""

import numpy as np
import scipy.linalg

from critdelay_solvers import guarded
from critdelay_solvers.roots.equation import Equation, weighted_sum
from critdelay_solvers.roots.zero import cluster_at_zero, sum_is_singular

_EPS = np.finfo(float).eps
_STEPS = 12
_ENTRIES = 2**18  # of the matrices in one stack
_MANY_STATES = 100  # beyond which an SVD at each step is too slow
_NEARBY = 1e-3  # of |s| + pace; a longer way leads to another approximation's root
_AT_ZERO = 1e-11  # of the pace; where s = 0 is a root, one this near is another copy of it
_PAIRED = 1e-3  # |w^H M' v| of unit null vectors, below which the root is taken to be repeated
_ROUNDING = 16 * _EPS  # relative error of w^H M v, for each of its terms
_MOST_NOISE = 1e-6  # of ||M||; the first-order error of a defective root is far too large


def polished(equation: Equation, values: np.ndarray, radius: float) -> np.ndarray:
    """The roots beside those approximations that lie within the radius, and the fixed roots."""
    values = values[np.argsort(np.abs(values))]
    zeros = _zeros(equation, values)
    values = values[zeros:]
    resolved = np.abs(values) <= radius + _NEARBY * equation.pace
    values = values[resolved & (values.imag >= 0)]
    roots = newton(equation, values)
    roots = np.where(values.imag == 0, roots.real, roots)
    if zeros:
        roots[np.abs(roots) < _AT_ZERO * equation.pace] = 0
    return np.r_[equation.fixed, np.zeros(zeros), roots, roots[values.imag > 0].conj()]


def newton(equation: Equation, starts: np.ndarray) -> np.ndarray:
    """Newton on w^H M(s) v. A real part within the root's rounding error is returned as zero."""
    s, noise = starts.astype(complex), np.zeros(len(starts))
    reach = _NEARBY * (np.abs(starts) + equation.pace)
    for active in np.array_split(np.arange(len(s)), 1 + len(s) * equation.n**2 // _ENTRIES):
        for _ in range(_STEPS):
            if not len(active):
                break
            step, noise[active] = _steps(equation, s[active])
            stays_near = np.abs(s[active] - step - starts[active]) <= reach[active]
            s[active[stays_near]] -= step[stays_near]
            active = active[stays_near & (np.abs(step) > noise[active])]
    s[np.abs(s) <= noise] = 0
    s.real[np.abs(s.real) <= noise] = 0
    return s


def _zeros(equation: Equation, values: np.ndarray) -> int:
    """How many of the values, given by rising modulus, are s = 0."""
    if not sum_is_singular(equation.A):
        return 0
    return max(1, cluster_at_zero(values, np.sqrt(equation.scale * equation.pace)))


def _steps(equation: Equation, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Newton's step at each s, and the error that rounding leaves in the root."""
    moduli = np.exp(-s.real[:, None] * equation.h)
    size = equation.scale * moduli.max(axis=1) + np.abs(s)
    M, slope = equation.with_slope(s)
    # The nudge keeps M from being exactly singular.
    v, w = _null_vectors(M + (1 + 1j) * _EPS * size[:, None, None] * equation.H[0], slope)
    derivative = _form(w, slope, v)
    # Entry by entry, so that a fast mode's size does not blur a slow root.
    summands = _form(np.abs(w), weighted_sum(moduli, np.abs(equation.A)), np.abs(v)) + np.abs(s)
    noise = np.minimum(_ROUNDING * summands / np.abs(derivative).clip(_EPS), _MOST_NOISE * size)
    step = np.divide(_form(w, M, v), derivative, out=np.zeros_like(s), where=derivative != 0)
    return step, noise


def _form(w: np.ndarray, M: np.ndarray, v: np.ndarray) -> np.ndarray:
    """w^H M v for each point of a stack."""
    return (w.conj()[:, None] @ M @ v[..., None])[:, 0, 0]


def _null_vectors(M: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Unit vectors, shape (points, n), with M v and w^H M nearly zero."""
    if M.shape[1] > _MANY_STATES:
        v, w = zip(*map(_by_inverse_iteration, M, slope), strict=True)
        return np.array(v), np.array(w)
    U, _, Vh = np.linalg.svd(M)
    right, left = Vh[:, -1].conj(), U[:, :, -1]
    # At a repeated root the two singular vectors need not belong together.
    repeated = np.abs(_form(left, slope, right)) < _PAIRED
    loads = slope[repeated] @ right[repeated, :, None]
    left[repeated] = guarded.solve(M[repeated].conj().swapaxes(1, 2), loads)[..., 0]
    return right, left / np.linalg.norm(left, axis=1, keepdims=True)


def _by_inverse_iteration(M: np.ndarray, slope: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    *factors, zero_pivot = scipy.linalg.lapack.zgetrf(M)
    if zero_pivot:
        # Any pivot of the size of a rounding error gives the same null vectors.
        (rows,) = np.nonzero(factors[0].diagonal() == 0)
        factors[0][rows, rows] = _EPS * np.abs(M).max()
    v = np.random.default_rng(0).normal(size=len(M))
    for _ in range(2):
        v = scipy.linalg.lu_solve(factors, slope @ v)
        v /= np.linalg.norm(v)
    w = v
    for _ in range(2):
        w = scipy.linalg.lu_solve(factors, slope.conj().T @ w, trans=2)
        w /= np.linalg.norm(w)
    return v, w
