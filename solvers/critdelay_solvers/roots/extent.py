"""How far from the origin the roots right of a vertical line can lie."""

import numpy as np
from scipy.sparse.linalg import eigs

from critdelay_solvers.roots.equation import Equation

_NEAREST = 24  # eigenvalues that are examined of a sparse matrix


def radius(equation: Equation, abscissa: float) -> float:
    """An estimate from above of |s| over the roots with Re s >= abscissa; inf if there is none.

    Such a root is an eigenvalue of the equation with |z_k| <= exp(-abscissa h_k) in place of the
    exponentials. The phases are sampled, and eigenvalues well left of the line still count.
    """
    m, n = len(equation.h) - 1, equation.A[0].shape[0]
    samples = m * (4 if n > 30 else 48) + 1
    phases = np.random.default_rng(0).uniform(0, 2 * np.pi, (samples, m + 1))
    phases[:, 0], phases[0] = 0, 0
    phases[1:, 1:2] = 2 * np.pi * np.arange(1, samples)[:, None] / samples
    z = np.exp(-abscissa * equation.h + 1j * phases)
    if equation.sparse:
        shift, start = 1e-9 * equation.scale, np.cos(np.arange(n) ** 2.0)
        values = np.array(
            [eigs(A, _NEAREST, E, shift, v0=start)[0] for A, E in map(equation.sums, z)]
        )
    else:
        A, E = equation.sums(z)
        if equation.H[1:].any():
            difference = np.linalg.eigvals(np.linalg.pinv(equation.H[0]) @ E) - 1
            if np.abs(difference).max() >= (1 if abscissa == 0 else 0.9):
                return np.inf
        values = np.linalg.eigvals(np.linalg.solve(E, A))
    near = values.real >= abscissa - 0.4 * np.abs(values)
    return 1.3 * max(float(np.abs(values[near]).max(initial=0)), -abscissa)
