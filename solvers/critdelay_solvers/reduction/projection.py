"""What a model reduction returns, and how it says that it does not apply."""

from collections.abc import Sequence
from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import adjoint, batches
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.model import Model
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.tolerances import EPS

if TYPE_CHECKING:
    from critdelay_solvers.reduction.loop import Loop

MOST_STATES = 300
"""Of a reduced model; a line of the torus takes seconds at this size."""
ZERO_ROOT = "it may have a root at s = 0; remove that mode, as by grounding"
_POWER_STEPS = 8


class NoProjectionError(Exception):
    """A reduction gives way. The message completes "it cannot be reduced, because ...".

    After a semicolon it gives the remedy, if the cause has one of its own.
    """


@dataclass(frozen=True)
class Images:
    """A basis V and what the full matrices make of it, all in one orthonormal frame.

    So the length of M V y in the full system costs nothing that grows with n.
    """

    A: np.ndarray
    """A0 V .. Aq V, shape (q + 1, rows, k)."""
    E: np.ndarray
    """E V, shape (rows, k)."""
    V: np.ndarray
    """Shape (rows, k)."""
    scale: float
    """A lower bound on sum ||Aj||."""
    mass_scale: float
    """A lower bound on ||E||."""

    def on(self, columns: np.ndarray) -> "Images":
        """The images of the basis V @ columns."""
        products = [M @ columns for M in (*self.A, self.E, self.V)]
        *A, E, V = in_one_frame(products)
        return Images(np.array(A), E, V, self.scale, self.mass_scale)

    def backward_error(self, s: np.ndarray, z: np.ndarray, y: np.ndarray) -> np.ndarray:
        """||M V y|| relative to the size of M's terms, for rows of z (points, q), y (points, k)."""
        undelayed = s * (self.E @ y.T) - self.A[0] @ y.T
        residual = undelayed - np.einsum("pj,jip->ip", z, self.A[1:] @ y.T)
        size = self.scale + np.abs(s) * self.mass_scale
        return np.linalg.norm(residual, axis=0) / (size * np.linalg.norm(self.V @ y.T, axis=0))


@dataclass(frozen=True)
class Projection:
    """Small models of one system, from the largest to the smallest."""

    fine: Model
    """Its crossings, with vectors y, are crossings of the full system, with vectors V y."""
    model: Model
    """It has the same crossings to rounding. Without their vectors, that takes fewer states."""
    coarse: Model
    """Accurate enough to find candidates in."""
    unstable: int
    """The full system's unstable roots less those of `model`, which is the same for all delays."""
    images: Images
    bounded: bool
    """Whether a bound shows that the modes left out cannot cross. If not, that is only sampled."""
    loop: "Loop | None" = None
    """The full system with its delayed terms in factors, if their rank is low."""
    doubts: tuple[str, ...] = ()

    def residual(self, phases: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """The backward error of each crossing in the full system, in balanced states."""
        found = np.empty(len(omega))
        start = np.exp(1j * np.arange(self.fine.n).reshape(1, -1, 1) ** 2.0)
        for rows in batches(len(omega), self.images.A.size):
            s = 1j * omega[rows]
            M = self.fine.on_torus(s + EPS * self.fine.scale, phases[rows])
            # A step of inverse iteration with M^H M gives the vector of least residual.
            y = guarded.solve(M, guarded.solve(adjoint(M), start))[..., 0]
            z = self.fine.exponentials(phases[rows]) * np.exp(-s[:, None] * self.fine.lags.c)
            found[rows] = self.images.backward_error(s, z, y)
        return found


def without_crossings(lags: Lags, frequency: float, unstable: int, bounded: bool) -> Projection:
    """For a system in which nothing can cross: one state that decays at the given rate."""
    A = np.zeros((len(lags.c) + 1, 1, 1))
    A[0] = -frequency
    model, one = Model(A, None, lags), np.ones((1, 1))
    return Projection(model, model, model, unstable, Images(A, one, one, frequency, 1.0), bounded)


def in_one_frame(blocks: Sequence[np.ndarray]) -> list[np.ndarray]:
    """The blocks of columns in an orthonormal basis of their joint span."""
    triangle = np.linalg.qr(np.hstack(blocks), mode="r")
    return np.split(triangle, np.cumsum([block.shape[1] for block in blocks[:-1]]), axis=1)


def norm_from_below(matrix: Matrix) -> float:
    """The 2-norm, by the power method."""
    x = np.random.default_rng(0).normal(size=matrix.shape[1])
    for _ in range(_POWER_STEPS):
        x = matrix.T @ (matrix @ x)
        x /= np.linalg.norm(x) or 1
    return float(np.linalg.norm(matrix @ x))


def real_columns(vectors: np.ndarray) -> np.ndarray:
    """Real columns that span the complex ones."""
    return np.hstack([vectors.real, vectors.imag])


def principal_directions(columns: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The left singular vectors and singular values of a matrix that may be very wide."""
    triangle = np.asarray(np.linalg.qr(columns.T, mode="r"))
    U, sigma, _ = np.linalg.svd(triangle.T, full_matrices=False)
    return U, sigma
