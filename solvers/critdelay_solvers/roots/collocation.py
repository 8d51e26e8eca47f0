"""The generator of the delay equation, discretised at Chebyshev points."""

from typing import Any

import numpy as np
import scipy.sparse as sp
from scipy.sparse.linalg import eigs

from critdelay_solvers.roots.equation import Equation


def unknowns(equation: Equation, radius: float) -> int:
    """The size of the histories that resolve every root with |s| <= radius."""
    return sum(C.shape[0] * degree for _, C, degree in _histories(equation, radius))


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


def _histories(equation: Equation, radius: float) -> list[tuple[int, Any, int]]:
    """For each delayed term: its index, the rows of the state that it reads, and a degree."""
    reaches = {k: radius * equation.h[k] for k, C in enumerate(equation.reads) if k and C.shape[0]}
    return [(k, equation.reads[k], int(0.6 * x + 3 * np.cbrt(x)) + 8) for k, x in reaches.items()]


def _pencil(equation: Equation, radius: float) -> tuple[Any, Any]:
    """Each delay keeps a history of only what it reads, at the Chebyshev points of [-h, 0)."""
    kron, eye = (sp.kron, sp.eye_array) if equation.sparse else (np.kron, np.eye)
    histories = _histories(equation, radius)
    A, E = {(0, 0): equation.A[0]}, {(0, 0): equation.H[0]}
    for j, (k, C, degree) in enumerate(histories, 1):
        D, oldest = _differentiation(degree) * 2 / equation.h[k], np.eye(degree)[-1:]
        A[j, 0], A[j, j] = kron(D[1:, :1], C), kron(D[1:, 1:], eye(C.shape[0]))
        A[0, j], E[0, j] = kron(oldest, equation.A[k] @ C.T), kron(oldest, equation.H[k] @ C.T)
        E[j, j] = eye(degree * C.shape[0])
    sizes = [E[j, j].shape[0] for j in range(len(histories) + 1)]
    zeros, block = (sp.csc_array, sp.block_array) if equation.sparse else (np.zeros, np.block)

    def assembled(blocks: dict[tuple[int, int], Any]) -> Any:
        numbered = list(enumerate(sizes))
        whole = block(
            [[blocks.get((i, j), zeros((r, c))) for j, c in numbered] for i, r in numbered]
        )
        return sp.csc_array(whole) if equation.sparse else whole

    return assembled(A), assembled(E)


def _differentiation(degree: int) -> np.ndarray:
    """The differentiation matrix on the Chebyshev points from 1 down to -1."""
    x = np.cos(np.pi * np.arange(degree + 1) / degree)
    weights = (-1.0) ** np.arange(degree + 1) * np.r_[0.5, np.ones(degree - 1), 0.5]
    D = weights / weights[:, None] / (x[:, None] - x + np.eye(degree + 1))
    return D - np.diag(D.sum(axis=1))
