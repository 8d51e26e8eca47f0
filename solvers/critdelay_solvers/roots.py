"""The rightmost characteristic roots at given delays, by Chebyshev collocation and Newton.

This module imports nothing from the solvers of the sweep, so that it can check them.
"""

import warnings
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import scipy.linalg
import scipy.sparse as sp
from scipy.sparse.linalg import eigs, splu

from critdelay_solvers.errors import CritdelayWarning, UndecidedError

_EPS = np.finfo(float).eps
_LARGEST_DENSE = 500  # states
_LARGEST_GENERATOR = 4000
_COMFORTABLE_GENERATOR = 600  # more is spent on unstable roots only


class _Equation(NamedTuple):
    """s sum_k H[k] exp(-s h[k]) = sum_k A[k] exp(-s h[k]), where h[0] = 0."""

    A: list[Any]
    H: list[Any]
    h: np.ndarray

    def sums(self, z: np.ndarray) -> tuple[Any, Any]:
        return tuple(sum(w * M for w, M in zip(z, Ms, strict=True)) for Ms in (self.A, self.H))

    @property
    def sparse(self) -> bool:
        return bool(sp.issparse(self.A[0]))

    @property
    def scale(self) -> float:
        return float(sum(abs(A).sum(axis=0).max() for A in self.A)) or 1.0


def rightmost_roots(
    matrices: Sequence[Any], neutral: Sequence[Any] | None, delays: np.ndarray, count: int
) -> np.ndarray:
    """Every root with Re s >= 0, and the next ones up to `count` in all, by falling real part.

    The list has no gaps: it ends early where the next roots are too costly to resolve, or where
    the chains of a neutral system begin.
    """
    equation = _equation(matrices, neutral, delays)
    radius, longest = _radius(equation, 0.0), equation.h.max() or 1 / equation.scale
    if np.isinf(radius):
        warnings.warn(
            "the difference part is not strongly stable, so roots of ever higher frequency may "
            "lie further right than those listed.",
            CritdelayWarning,
            stacklevel=3,
        )
        radius = max(4 * equation.scale, 40 / longest)
        return _rightmost(_polished(equation, _collocate(equation, radius, count), radius), count)
    if _size(equation, radius) > _LARGEST_GENERATOR:
        raise UndecidedError(
            f"roots with |s| up to {radius:.3g} at a delay of {equation.h.max():g} need "
            f"{_size(equation, radius):,} collocation unknowns, and the limit is "
            f"{_LARGEST_GENERATOR:,}; use a shorter delay, or `stable_intervals` for a verdict."
        )
    values, left = _collocate(equation, radius, count), 0.0
    if not equation.h.any() and not equation.sparse:
        left, radius = -np.inf, np.inf
    budget = max(_COMFORTABLE_GENERATOR, _size(equation, radius))
    while (values.real[np.abs(values) <= radius] >= left).sum() < count and np.isfinite(left):
        # Unresolved eigenvalues only hint at how far left the next roots are.
        hint = np.sort(values.real)[::-1][:count][-1]
        stride = np.clip(1.001 * (left - hint), 0.5 / longest, 3 / longest)
        if not (wider := _widened(equation, left, stride, budget)):
            break
        left, radius = wider[0], max(wider[1], radius)
        values = _collocate(equation, radius, count)
        if wider[2]:
            break
    # Unpolished roots may lie a little left of where they belong.
    roots = _polished(
        equation,
        values[values.real >= left - 1e-4 * np.abs(values) - 1e-7 * equation.scale],
        radius,
    )
    return _rightmost(roots, count)


def _widened(
    equation: _Equation, left: float, stride: float, budget: int
) -> tuple[float, float, bool] | None:
    """An abscissa further left with its radius, and whether the budget cut the stride short."""
    for halvings in range(8):
        abscissa = left - stride / 2**halvings
        radius = _radius(equation, abscissa)
        if np.isfinite(radius) and _size(equation, radius) <= budget:
            return abscissa, radius, halvings > 0 or abscissa * equation.h.max() < -30
    return None


def _rightmost(roots: np.ndarray, count: int) -> np.ndarray:
    roots = roots[np.lexsort((-roots.imag, -roots.real))]
    if len(roots) <= count:
        return roots
    return roots[roots.real >= min(0, roots.real[count - 1] if count else 0)]


def _equation(matrices: Sequence[Any], neutral: Sequence[Any] | None, h: np.ndarray) -> _Equation:
    n = matrices[0].shape[0]
    terms = [sp.csc_array(M) for M in (*matrices, sp.eye_array(n), *(neutral or []))]
    terms += [sp.csc_array((n, n))] * (2 * len(matrices) - len(terms))
    if n <= _LARGEST_DENSE:
        weight = sum(abs(M) for M in terms[: len(matrices)]).toarray()
        scaling = scipy.linalg.matrix_balance(weight, permute=False, separate=True)[1][0]
        terms = [M.toarray() * scaling / scaling[:, None] for M in terms]
    whole = _Equation(terms[: len(matrices)], terms[len(matrices) :], np.r_[0, h])
    distinct = np.unique(whole.h)
    A, H = zip(*(whole.sums(1.0 * (whole.h == delay)) for delay in distinct), strict=True)
    return _Equation(list(A), list(H), distinct)


def _radius(equation: _Equation, abscissa: float) -> float:
    """An estimate from above of |s| over the roots with Re s >= abscissa; inf if there is none.

    Such a root is an eigenvalue of the equation with |z_k| <= exp(-abscissa h_k) in place of the
    exponentials. The phases are sampled, and eigenvalues well left of the line still count.
    """
    m = len(equation.h) - 1
    samples = 4 * m + 1 if equation.sparse or equation.A[0].shape[0] > 30 else 48 * m + 1
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (samples, m + 1))
    phases[:, 0], phases[0] = 0, 0
    phases[1:, 1:2] = 2 * np.pi * np.arange(1, samples)[:, None] / samples
    largest = 0.0
    for z in np.exp(-abscissa * equation.h + 1j * phases):
        A, E = equation.sums(z)
        if equation.sparse:
            values = eigs(A, 24, E, sigma=1e-9 * equation.scale, return_eigenvectors=False)
        else:
            if any(H.any() for H in equation.H[1:]):
                difference = np.linalg.eigvals(np.linalg.solve(equation.H[0], E)) - 1
                if np.abs(difference).max() >= (1 if abscissa == 0 else 0.9):
                    return np.inf
            values = np.linalg.eigvals(np.linalg.solve(E, A))
        near = values.real >= abscissa - 0.4 * np.abs(values)
        largest = max(largest, np.abs(values[near]).max(initial=0))
    return 1.3 * max(largest, -abscissa)


def _histories(equation: _Equation, radius: float) -> list[tuple[int, Any, int]]:
    """For each delay: its index, the rows of the state that it reads, and a polynomial degree."""
    found = []
    for k in range(1, len(equation.h)):
        both = sp.vstack(
            [sp.csc_array(equation.A[k] / equation.scale), sp.csc_array(equation.H[k])], "csc"
        )
        rows, columns = map(np.unique, both.nonzero())
        if len(rows):
            C = sp.eye_array(both.shape[1], format="csr")[columns]
            if min(len(rows), len(columns)) <= _LARGEST_DENSE:
                C = sp.csr_array(scipy.linalg.orth(both[rows][:, columns].toarray().T).T) @ C
            reach = radius * equation.h[k]
            found.append((k, C, int(0.6 * reach + 3 * reach ** (1 / 3)) + 8))
    return found


def _size(equation: _Equation, radius: float) -> int:
    return sum(C.shape[0] * degree for _, C, degree in _histories(equation, radius))


def _collocate(equation: _Equation, radius: float, count: int) -> np.ndarray:
    """Eigenvalues of the discretised generator, which are accurate for |s| <= radius.

    Each delay keeps a history of only what it reads, at Chebyshev points of [-h, 0).
    """
    histories = _histories(equation, radius)
    size = len(histories) + 1
    A: list[list[Any]] = [[None] * size for _ in range(size)]
    E: list[list[Any]] = [[None] * size for _ in range(size)]
    A[0][0], E[0][0] = sp.csc_array(equation.A[0]), sp.csc_array(equation.H[0])
    for j, (k, C, degree) in enumerate(histories, 1):
        D, oldest = _differentiation(degree) * 2 / equation.h[k], np.eye(degree)[-1:]
        A[j][0], A[j][j] = sp.kron(D[1:, :1], C), sp.kron(D[1:, 1:], sp.eye_array(C.shape[0]))
        A[0][j], E[0][j] = (sp.kron(oldest, sp.csc_array(M[k] @ C.T)) for M in equation[:2])
        E[j][j] = sp.eye_array(degree * C.shape[0])
    generator, mass = sp.block_array(A, format="csc"), sp.block_array(E, format="csc")
    # A shift and inversion keep a very short delay's huge eigenvalues from swamping the others.
    shift = 1.1 * radius + 1e-6 * equation.scale
    if not equation.sparse:
        inverse = np.linalg.solve((generator - shift * mass).toarray(), mass.toarray())
        inverted = np.linalg.eigvals(inverse).astype(complex)
        return shift + 1 / inverted[inverted != 0]
    wanted = 2 * count + 8
    while True:
        values = eigs(generator, wanted, mass, sigma=shift / 50, return_eigenvectors=False)
        if np.abs(values).max() > shift or 4 * wanted > generator.shape[0]:
            return values
        wanted *= 2


def _differentiation(degree: int) -> np.ndarray:
    """The differentiation matrix on the Chebyshev points from 1 down to -1."""
    x = np.cos(np.pi * np.arange(degree + 1) / degree)
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    D = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    return D - np.diag(D.sum(axis=1))


def _polished(equation: _Equation, values: np.ndarray, radius: float) -> np.ndarray:
    values = values[(np.abs(values) <= radius + 1e-6 * equation.scale) & (values.imag >= 0)]
    roots = np.array([_newton(equation, s) for s in values], complex)
    roots = np.where(values.imag == 0, roots.real, roots)
    return np.r_[roots, roots[values.imag > 0].conj()]


def _newton(equation: _Equation, start: complex) -> complex:
    """Newton on w^H M(s) v. A real part within the root's rounding error is returned as zero."""
    s, scale = complex(start), equation.scale
    v = w = np.exp(1j * np.arange(equation.A[0].shape[0]) ** 2.0)
    noise = 0.0
    for _ in range(12):
        z = np.exp(-s * equation.h)
        (A, E), (dA, dE) = equation.sums(z), equation.sums(-equation.h * z)
        M, size = s * E - A, scale * np.abs(z).max() + abs(s)
        nudged, slope = M + (1 + 1j) * _EPS * size * E, E + s * dE - dA
        if equation.sparse:
            lu = splu(sp.csc_array(nudged))
            v, w = lu.solve(slope @ v), lu.solve(slope.conj().T @ w, "H")
        else:
            U, _, Vh = np.linalg.svd(nudged)
            v, w = Vh[-1].conj(), U[:, -1]
            if abs(w.conj() @ slope @ v) < 1e-3:  # repeated: the two vectors need not pair up
                w = np.linalg.solve(nudged.conj().T, slope @ v)
        v, w = v / np.linalg.norm(v), w / np.linalg.norm(w)
        derivative = w.conj() @ (slope @ v)
        noise = min(8 * _EPS * size / max(abs(derivative), _EPS), 1e-6 * size)
        step = (w.conj() @ (M @ v)) / derivative if derivative else 0
        if abs(s - step - start) > 1e-3 * abs(start) + 1e-6 * scale:
            break
        s -= step
        if abs(step) <= noise:
            break
    return complex(0 if abs(s.real) <= noise else s.real, 0 if abs(s) <= noise else s.imag)
