"""The generator of the delay equation, discretised at Chebyshev points."""

from itertools import accumulate
from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigs

from critdelay_solvers.roots.equation import Equation


def unknowns(equation: Equation, radius: float) -> int:
    """The size of the histories that resolve every root with |s| <= radius."""
    return sum(equation.reads[k].shape[0] * d for k, d in _degrees(equation, radius).items())


def eigenvalues(equation: Equation, radius: float, count: int) -> np.ndarray:
    """Approximate roots, which are accurate and complete for |s| <= radius."""
    generator, mass = _pencil(equation, radius)
    # A shift and inversion keep a very short delay's huge eigenvalues from swamping the others.
    shift = 1.1 * radius + 1e-3 * equation.pace
    if not equation.sparse:
        inverted = np.linalg.eigvals(np.linalg.solve(generator - shift * mass, mass))
        return shift + 1 / inverted[inverted != 0].astype(complex)
    wanted, size = 2 * count + 8, generator.shape[0]
    while True:
        values = eigs(generator, wanted, mass, shift / 50, v0=np.cos(np.arange(size) ** 2.0))[0]
        if np.abs(values).max() > shift or 4 * wanted > size:
            return values
        wanted *= 2


def _degrees(equation: Equation, radius: float) -> dict[int, int]:
    """The degree of the history of each delayed term that reads anything."""
    lengths = equation.h - equation.h[equation.parents]
    reaches = {k: radius * lengths[k] for k, C in enumerate(equation.reads) if k and C.shape[0]}
    return {k: int(0.6 * x + 3 * np.cbrt(x)) + 8 for k, x in reaches.items()}


def _pencil(equation: Equation, radius: float) -> tuple[Any, Any]:
    """Each delay keeps a history of only what it reads, from where its parent's history ends."""
    kron, eye = (sp.kron, sp.eye_array) if equation.sparse else (np.kron, np.eye)
    degrees = _degrees(equation, radius)
    oldest = {k: np.eye(1, degree, degree - 1) for k, degree in degrees.items()}
    A, E = {(0, 0): equation.A[0]}, {(0, 0): equation.H[0]}
    for k, degree in degrees.items():
        C, parent = equation.reads[k], equation.parents[k]
        D = _differentiation(degree) * 2 / (equation.h[k] - equation.h[parent])
        if parent:
            A[k, parent] = kron(D[1:, :1] * oldest[parent], C @ equation.reads[parent].T)
        else:
            A[k, 0] = kron(D[1:, :1], C)
        A[k, k], E[k, k] = kron(D[1:, 1:], eye(C.shape[0])), eye(degree * C.shape[0])
        A[0, k], E[0, k] = (kron(oldest[k], M[k] @ C.T) for M in (equation.A, equation.H))
    sizes = {k: E[k, k].shape[0] for k in (0, *degrees)}
    return _assembled(A, sizes, equation.sparse), _assembled(E, sizes, equation.sparse)


def _assembled(blocks: dict[tuple[int, int], Any], sizes: dict[int, int], sparse: bool) -> Any:
    if sparse:
        return sp.block_array([[blocks.get((i, j)) for j in sizes] for i in sizes], format="csc")
    ends = dict(zip(sizes, accumulate(sizes.values()), strict=True))
    whole = np.zeros([sum(sizes.values())] * 2)
    for (i, j), block in blocks.items():
        whole[ends[i] - sizes[i] : ends[i], ends[j] - sizes[j] : ends[j]] = block
    return whole


def _differentiation(degree: int) -> np.ndarray:
    """The differentiation matrix on the Chebyshev points from 1 down to -1."""
    x = np.cos(np.pi * np.arange(degree + 1) / degree)
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    D = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    return D - np.diag(D.sum(axis=1))
