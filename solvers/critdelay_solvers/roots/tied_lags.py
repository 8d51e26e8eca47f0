"""The extent of a neutral system's roots when its lags share delays, as h and 2 h do.

Only the delays' phases are free then, and not the terms'. 1 + 1.2 z + 0.5 z^2 has no zero with
|z| <= 1, although 1 + 1.2 z_1 + 0.5 z_2 has.
"""

from collections.abc import Callable

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.roots.equation import Terms, weighted_sum

_SAMPLES = 96  # for each delay and each turn of the fastest term
_MOST_SAMPLES = 1500
_ROUNDS, _SHRINKING = 24, 0.6  # of the search about the best samples; the last step is 1e-5 rad
_KEPT, _TRIALS = 4, 8


def largest_eigenvalue(terms: Terms, abscissa: float) -> float:
    """A bound, found by search, on |s| over the roots with Re s >= abscissa.

    It is inf if the difference part's spectral radius reaches 1, or if no lags are tied.
    Otherwise (sum H z)^-1 (sum A z) is analytic for all smaller |z|, so its spectral radius is
    largest on the torus.
    """
    multiples = terms.multiples[terms.H.any(axis=(1, 2))][1:]
    if np.linalg.matrix_rank(multiples) == len(multiples):
        return np.inf
    moduli = np.exp(-abscissa * terms.lags)

    def exponentials(phases: np.ndarray) -> np.ndarray:
        return moduli * np.exp(1j * phases @ terms.multiples.T)

    def difference(phases: np.ndarray) -> np.ndarray:
        return _companion(terms, exponentials(phases))

    def explicit(phases: np.ndarray) -> np.ndarray:
        z = exponentials(phases)
        return guarded.solve(weighted_sum(z, terms.H), weighted_sum(z, terms.A))

    delays = terms.multiples.shape[1]
    count = min(_SAMPLES * delays * terms.multiples.max(), _MOST_SAMPLES)
    anywhere = np.random.default_rng(0).uniform(0, 2 * np.pi, (count, delays))
    height, highest = _largest_radius(difference, anywhere)
    if height >= 1:
        return np.inf
    # Turning all delays' phases by the angle of an eigenvalue brings sum H z nearest to singular.
    angles = np.angle(np.linalg.eigvals(difference(highest)))
    peaks = (highest[:, None] - angles[..., None]).reshape(-1, delays)
    return _largest_radius(explicit, np.r_[anywhere, peaks])[0]


def _companion(terms: Terms, z: np.ndarray) -> np.ndarray:
    """For each row of z, a matrix with the eigenvalues 1 / t where sum H[j] z_j t^d_j is singular.

    Lag j holds d_j delays in all. A lag that holds none is zero, and belongs to the power t^0.
    """
    degrees = np.where(terms.H.any(axis=(1, 2)), terms.multiples.sum(axis=1), 0)
    powers = [weighted_sum(z * (degrees == d), terms.H) for d in range(degrees.max() + 1)]
    n = terms.H.shape[1]
    companion = np.tile(np.eye(degrees.max() * n, k=-n, dtype=complex), (len(z), 1, 1))
    companion[:, :n] = -guarded.solve(powers[0], np.concatenate(powers[1:], axis=2))
    return companion


def _largest_radius(
    matrices: Callable[[np.ndarray], np.ndarray], phases: np.ndarray
) -> tuple[float, np.ndarray]:
    """The largest spectral radius that a random search from the phases finds, and its best ones."""
    rng = np.random.default_rng(0)
    for step in _SHRINKING ** np.arange(_ROUNDS):
        radii = np.abs(np.linalg.eigvals(matrices(phases))).max(axis=1)
        best = phases[np.argsort(-radii)[:_KEPT]]
        trials = best + step * rng.normal(size=(_TRIALS, *best.shape))
        phases = np.concatenate([best, *trials])
    return float(radii.max()), best
