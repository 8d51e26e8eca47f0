"""What holds for all phases: the band of crossing frequencies, and strong stability."""

from collections.abc import Callable

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import combine
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.spectrum import eigenvalues
from critdelay_solvers.tolerances import BAND_GAIN, CANDIDATE, INVARIANT, RANK

_SPARE = 1.02  # covers the rounding error of a nearly double eigenvalue of the Hamiltonian
_NEUTRAL_SPARE = 1.5  # covers a peak that sampling has not quite reached
_SAMPLES_A_PHASE, _CORNERS = 128, 32
_ROUNDS, _SHRINKING = 40, 0.7  # of the search about the best samples; the last step is 1e-6 rad
_KEPT = 3


def retarded_frequency(model: Model) -> float:
    """A frequency that no crossing of a dense retarded model exceeds.

    This is the small-gain bound: with Aj = Bj Cj, a crossing needs
    ||C (i omega - A0)^-1 B|| >= 1, and that norm passes 1 at the imaginary eigenvalues of a
    Hamiltonian matrix (Boyd, Balakrishnan and Kabamba, 1989).
    """
    A0, delayed = model.A[0], model.norms[1:].sum()
    B, C = loop_factors(model.A[1:], model.row_weights)
    hamiltonian = np.block([[A0, B @ B.T], [-C.T @ C, -A0.T]])
    values = eigenvalues(hamiltonian, model.scale, model.slow_scale)
    floor = CANDIDATE**2 * min(delayed, float(model.scale_at(0)))
    near_axis = values[np.abs(values.real) <= CANDIDATE * (np.abs(values) + delayed)]
    for value in near_axis[np.argsort(-np.abs(near_axis.imag))]:
        omega = abs(value.imag)
        is_imaginary = abs(value.real) <= INVARIANT * model.scale_at(omega)
        # A lightly damped mode that the loop hardly excites is near the axis too.
        if is_imaginary or _gain(A0, B, C, omega) > BAND_GAIN:
            return float(_SPARE * omega + floor)
    return float(floor)


def sampled_frequency(model: Model) -> float:
    """For a neutral model whose band is not proved: the largest eigenvalue found, and a margin."""
    radius = _largest_radius(model.explicit, model.m)
    if radius * RANK > model.scale:
        return np.inf  # E(phi) is singular, so roots reach the axis at any height.
    return _NEUTRAL_SPARE * radius


def loop_factors(
    delayed: np.ndarray, row_weights: np.ndarray | float = 1.0
) -> tuple[np.ndarray, np.ndarray]:
    """B = [B1 .. Bq] and C = [C1; ..; Cq], with Aj = Bj Cj and columns of B as long as C's rows.

    The ranks are those of `delayed`, of shape (q, n, n), over its `row_weights`.
    """
    U, sigma, Vh = np.linalg.svd(delayed / row_weights, full_matrices=False)
    keep = sigma > RANK * sigma[:, :1]
    columns = (U * row_weights).swapaxes(1, 2)[keep] * sigma[keep][:, None]
    root = np.sqrt(np.linalg.norm(columns, axis=1, keepdims=True))
    return (columns / root).T, root * Vh[keep]


def difference_matrix(model: Model, phases: np.ndarray) -> np.ndarray:
    """D, shape (points, d n, d n), with det(I + sum Hj z_j t^d_j) = det(I - t D) for all t.

    Term j holds d_j delays in all, and d is the most in any. If each term has one, D = -sum Hj z_j.
    The difference part is strongly stable if the spectral radius of D is below 1 for all phases:
    then E has no zero with all |exp(-s h_k)| <= 1 (Hale and Verduyn Lunel, 2002).
    """
    degrees = model.lags.K.sum(axis=1) * model.H.any(axis=(1, 2))
    z = model.exponentials(phases)
    return companion([-combine(z * (degrees == d + 1), model.H) for d in range(degrees.max())])


def companion(coefficients: list[np.ndarray]) -> np.ndarray:
    """D with det(I - t D) = det(I - t Y1 - t^2 Y2 - ...), for Y1, Y2, ... of shape (..., n, n)."""
    *leading, n, _ = coefficients[0].shape
    size = len(coefficients) * n
    D = np.zeros((*leading, size, size), complex)
    D[..., :n, :] = np.concatenate(coefficients, axis=-1)
    D[..., n:, :-n] = np.eye(size - n)
    return D


def difference_radius(model: Model) -> float:
    """The largest spectral radius of the `difference_matrix` that a search of the torus finds."""
    if model.H is None:
        return 0.0
    used = np.flatnonzero(model.lags.K[model.H.any(axis=(1, 2))].any(axis=0))

    def matrices(samples: np.ndarray) -> np.ndarray:
        # Turning all phases alike turns the eigenvalues, so the first phase may stay at 0.
        phases = np.zeros((len(samples), model.m))
        phases[:, used[1:]] = samples
        return difference_matrix(model, phases)

    return _largest_radius(matrices, len(used) - 1)


def _gain(A: np.ndarray, B: np.ndarray, C: np.ndarray, omega: float) -> float:
    return float(np.linalg.norm(C @ guarded.solve(1j * omega * np.eye(len(A)) - A, B)))


def _largest_radius(matrices: Callable[[np.ndarray], np.ndarray], m: int) -> float:
    """The largest spectral radius on the m-torus, by sampling and shrinking about the best."""
    rng = np.random.default_rng(0)
    anywhere = rng.uniform(0, 2 * np.pi, (_SAMPLES_A_PHASE * m, m))
    # Real matrices often peak where every exponential is real.
    samples = np.r_[anywhere, np.pi * rng.integers(2, size=(_CORNERS, m))]
    for width in _SHRINKING ** np.arange(_ROUNDS if m else 1):
        radii = np.abs(np.linalg.eigvals(matrices(samples))).max(axis=1)
        best = samples[np.argsort(-radii)[:_KEPT]]
        nearby = best + width * rng.normal(size=(_KEPT * m, *best.shape))
        samples = np.concatenate([best, *nearby])
    return float(radii.max())
