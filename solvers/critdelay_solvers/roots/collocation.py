"""The generator of the delay equation, discretised at Chebyshev points.

The method is that of Breda, Maset and Vermiglio (2005). The unknowns are x, and each history at
its Chebyshev points. A term reads a history at its own lag, by polynomial interpolation.
"""

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.roots.equation import Equation

# Chebyshev coefficients of exp(s t) on an interval of length h start to fall at the degree
# |s| h / 2, over a width that grows like the cube root. These give about ten digits.
_DEGREES_A_RADIAN, _TRANSITION, _LEAST_DEGREE = 0.6, 3, 8
_BEYOND_RADIUS = 1.1  # where the shift lies: right of every root that is wanted
_CLEAR_OF_ZERO = 1e-3  # of the pace; the shift, if the radius is 0


def unknowns(equation: Equation, radius: float) -> int:
    """The size of the histories that resolve every root with |s| <= radius."""
    return sum(len(rows) * _degree(radius * length) for rows, length in equation.histories)


def eigenvalues(equation: Equation, radius: float) -> np.ndarray:
    """Approximate roots, which are accurate and complete for |s| <= radius."""
    generator, mass = _pencil(equation, radius)
    # A shift and inversion keep a very short delay's huge eigenvalues from swamping the others.
    shift = _BEYOND_RADIUS * radius + _CLEAR_OF_ZERO * equation.pace
    inverted = np.linalg.eigvals(guarded.solve(generator - shift * mass, mass))
    return shift + 1 / inverted[inverted != 0].astype(complex)


def _degree(radians: float) -> int:
    return int(_DEGREES_A_RADIAN * radians + _TRANSITION * np.cbrt(radians)) + _LEAST_DEGREE


def _pencil(equation: Equation, radius: float) -> tuple[np.ndarray, np.ndarray]:
    """The matrices of  mass u' = generator u,  where u stacks x and the histories."""
    n = equation.n
    size = n + unknowns(equation, radius)
    generator, mass = np.zeros((size, size)), np.eye(size)
    generator[:n, :n], mass[:n, :n] = equation.A[0], equation.H[0]
    start = n
    for rows, length in equation.histories:
        degree = _degree(radius * length)
        own = slice(start, start + degree * len(rows))
        start = own.stop
        # The newest point of a history is no unknown: it is rows @ x.
        D = _differentiation(degree) * 2 / length
        generator[own, :n] = np.kron(D[1:, :1], rows)
        generator[own, own] = np.kron(D[1:, 1:], np.eye(len(rows)))
        readers = np.flatnonzero((equation.h > 0) & (equation.h <= length))
        weights = _interpolation(degree, 1 - 2 * equation.h[readers] / length)
        for whole, terms in ((generator, equation.A), (mass, equation.H)):
            by_point = np.einsum("kp,kir->ipr", weights, terms[readers] @ rows.T)
            whole[:n, :n] += by_point[:, 0] @ rows
            whole[:n, own] = by_point[:, 1:].reshape(n, -1)
    return generator, mass


def _points(degree: int) -> tuple[np.ndarray, np.ndarray]:
    """The Chebyshev points from 1 down to -1, and their barycentric weights."""
    index = np.arange(degree + 1)
    weights = (-1.0) ** index
    weights[[0, -1]] /= 2
    return np.cos(np.pi * index / degree), weights


def _differentiation(degree: int) -> np.ndarray:
    """The matrix that takes a polynomial's values at the points to those of its derivative."""
    x, weights = _points(degree)
    D = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    return D - np.diag(D.sum(axis=1))


def _interpolation(degree: int, targets: np.ndarray) -> np.ndarray:
    """The matrix that takes those values to the targets (Berrut and Trefethen, 2004)."""
    x, weights = _points(degree)
    offsets = targets[:, None] - x
    is_hit = offsets == 0
    shares = weights / np.where(is_hit, 1, offsets)
    shares = np.where(is_hit.any(axis=1, keepdims=True), is_hit, shares)
    return shares / shares.sum(axis=1, keepdims=True)
