"""How far from the origin the roots right of a vertical line can lie."""

import numpy as np
from scipy.sparse import csc_array
from scipy.sparse.linalg import eigs

from critdelay_solvers.roots.equation import Equation
from critdelay_solvers.sparse_spectrum import evened, imaginary_bound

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
        values = np.array([_slowest(A, E, equation.scale) for A, E in map(equation.sums, z)])
    else:
        A, E = equation.sums(z)
        if equation.H[1:].any():
            difference = np.linalg.eigvals(np.linalg.pinv(equation.H[0]) @ E) - 1
            if np.abs(difference).max() >= (1 if abscissa == 0 else 0.9):
                return np.inf
        values = np.linalg.eigvals(np.linalg.solve(E, A))
    near = values.real >= abscissa - 0.4 * np.abs(values)
    return 1.3 * max(float(np.abs(values[near]).max(initial=0)), -abscissa)


def doubts(equation: Equation) -> list[str]:
    """A warning if a large system may resonate beyond the eigenvalues that `radius` examines."""
    if not equation.sparse:
        return []
    A, E = equation.A[0], equation.H[0]
    highest = imaginary_bound(evened(A))
    if highest <= np.abs(_slowest(A, E, equation.scale)).max():
        return []
    return [
        "of so large a system only the slowest modes are examined, but it may resonate at up to "
        f"omega = {highest:.3g}, so unstable roots may be missing; `stable_intervals` and `sweep` "
        "cover every frequency."
    ]


def _slowest(A: csc_array, E: csc_array, scale: float) -> np.ndarray:
    return eigs(A, _NEAREST, E, 1e-9 * scale, v0=np.cos(np.arange(A.shape[0]) ** 2.0))[0]
