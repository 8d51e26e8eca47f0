"""What holds for all phases: the band of crossing frequencies, and strong stability."""

from collections.abc import Callable

import numpy as np

from critdelay_solvers.model import Model, combine
from critdelay_solvers.tolerances import CANDIDATE, INVARIANT, RANK


def highest_frequency(model: Model) -> float:
    """A frequency that no crossing exceeds.

    For a retarded system this is the small-gain bound: with Ak = Bk Ck, a crossing needs
    ||C (i omega - A0)^-1 B|| >= 1, and that norm passes 1 at the imaginary eigenvalues of a
    Hamiltonian matrix. For a neutral one it is the largest eigenvalue found, with a margin.
    """
    if model.H is not None:
        return 1.5 * _largest_radius(model.explicit, model.m)
    B, C = loop_factors(model.A[1:])
    values = np.linalg.eigvals(np.block([[model.A[0], B @ B.T], [-C.T @ C, -model.A[0].T]]))
    floor = CANDIDATE**2 * model.norms[1:].sum()
    near = values[np.abs(values.real) <= CANDIDATE * (np.abs(values) + model.norms[1:].sum())]
    for value in near[np.argsort(-np.abs(near.imag))]:
        # A lightly damped mode that the loop hardly excites is near the axis too.
        omega = abs(value.imag)
        if abs(value.real) <= INVARIANT * model.scale or _gain(model.A[0], B, C, omega) > 0.7:
            return float(1.02 * omega + floor)
    return float(floor)


def _gain(A: np.ndarray, B: np.ndarray, C: np.ndarray, omega: float) -> float:
    try:
        return float(np.linalg.norm(C @ np.linalg.solve(1j * omega * np.eye(len(A)) - A, B)))
    except np.linalg.LinAlgError:
        return np.inf


def loop_factors(delayed: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """B = [B1 .. Bm] and C = [C1; ..; Cm], with Ak = Bk Ck and ||Bk|| = ||Ck||."""
    U, sigma, Vh = np.linalg.svd(delayed, full_matrices=False)
    keep = sigma > RANK * sigma[:, :1]
    root = np.sqrt(sigma[keep])[:, None]
    return (root * U.swapaxes(1, 2)[keep]).T, root * Vh[keep]


def difference_radius(model: Model) -> float:
    """max over the phases of rho(sum Hk exp(-i phi_k)). Strong stability means that it is < 1."""
    if model.H is None:
        return 0.0
    H = model.H[model.H.any(axis=(1, 2))]
    # A common phase does not change the radius.
    return _largest_radius(lambda phi: H[0] + _rest(phi, H[1:]), len(H) - 1)


def _rest(phases: np.ndarray, H: np.ndarray) -> np.ndarray:
    return combine(np.exp(-1j * phases), H) if len(H) else np.zeros((len(phases), 1, 1))


def _largest_radius(matrices: Callable[[np.ndarray], np.ndarray], m: int) -> float:
    """The largest spectral radius on the m-torus, by sampling and shrinking about the best."""
    rng = np.random.default_rng(0)
    # Real matrices often peak where every exponential is real.
    samples = np.r_[rng.uniform(0, 2 * np.pi, (128 * m, m)), np.pi * rng.integers(2, size=(32, m))]
    for width in 0.7 ** np.arange(40 if m else 1):
        radii = np.abs(np.linalg.eigvals(matrices(samples))).max(axis=1)
        best = samples[np.argsort(-radii)[:3]]
        samples = np.concatenate([best, *(best + width * rng.normal(size=(3 * m, *best.shape)))])
    return float(radii.max())
