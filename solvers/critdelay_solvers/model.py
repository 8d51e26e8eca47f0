"""Dense matrices, and the family A(phi) = A0 + sum Ak exp(-i phi_k) that they define."""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critdelay_solvers.tolerances import BATCH_BYTES, GENERIC, RANK


@dataclass(frozen=True)
class Model:
    """A0..Am as one (m + 1, n, n) array and, for a neutral system, H1..Hm as another."""

    A: np.ndarray
    H: np.ndarray | None = None

    @property
    def n(self) -> int:
        return self.A.shape[1]

    @property
    def m(self) -> int:
        return len(self.A) - 1

    @cached_property
    def norms(self) -> np.ndarray:
        """The 2-norms of A0..Am."""
        return np.linalg.norm(self.A, 2, axis=(1, 2))

    @cached_property
    def scale(self) -> float:
        """The frequency that tolerances are relative to, so that the unit of time is immaterial."""
        return float(self.norms.sum()) or 1.0

    @property
    def stack(self) -> np.ndarray:
        """All the matrices, for operations that treat them alike; `like` undoes it."""
        return self.A if self.H is None else np.concatenate([self.A, self.H])

    def like(self, stack: np.ndarray) -> "Model":
        """The model with the same delays and the given `stack`."""
        H = stack[self.m + 1 :]
        return Model(stack[: self.m + 1], H if H.any() else None)

    def matrix(self, phases: np.ndarray) -> np.ndarray:
        """A(phi) for phases of shape (..., m). Phases -i s h give the value at any complex s."""
        return self.A[0] + combine(np.exp(-1j * phases), self.A[1:])

    def mass(self, phases: np.ndarray) -> np.ndarray:
        """E(phi) = I + sum Hk exp(-i phi_k)."""
        if self.H is None:
            return np.eye(self.n)
        return np.eye(self.n) + combine(np.exp(-1j * phases), self.H)

    def explicit(self, phases: np.ndarray) -> np.ndarray:
        """E(phi)^-1 A(phi): the matrix whose imaginary eigenvalues are the crossings."""
        A = self.matrix(phases)
        return A if self.H is None else np.linalg.solve(self.mass(phases), A)

    def row_space(self, delays: np.ndarray) -> np.ndarray:
        """Orthonormal rows C such that Ak = (Ak C^T) C, and Hk alike, for these 0-based delays."""
        parts = [*self.A[1:][delays], *([] if self.H is None else self.H[delays])]
        rows = [part / np.linalg.norm(part) for part in parts if part.any()]
        if not rows:
            return np.empty((0, self.n))
        _, sigma, Vh = np.linalg.svd(np.concatenate(rows), full_matrices=False)
        return Vh[sigma > RANK * sigma[0]]

    def polynomial(self, base: np.ndarray, direction: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """Coefficients P, Q of A and E in z = exp(-i t) on the line base + t * direction."""
        shape = (direction.max() + 1, self.n, self.n)
        P, Q = np.zeros(shape, complex), np.zeros(shape, complex)
        P[0], Q[0] = self.A[0], np.eye(self.n)
        factors = np.exp(-1j * base)[:, None, None]
        np.add.at(P, direction, factors * self.A[1:])
        if self.H is not None:
            np.add.at(Q, direction, factors * self.H)
        return P, Q


def combine(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """sum_k weights[..., k] * matrices[k], as one matrix product."""
    flat = weights @ matrices.reshape(len(matrices), -1)
    return flat.reshape(*weights.shape[:-1], *matrices.shape[1:])


def adjoint(matrices: np.ndarray) -> np.ndarray:
    """The conjugate transposes of a stack."""
    return matrices.conj().swapaxes(-1, -2)


def generic_phases(count: int) -> np.ndarray:
    """Fixed phases with no rational relation to each other or to pi."""
    return 2 * np.pi * np.mod(GENERIC * np.sqrt(np.arange(2, count + 2) + GENERIC), 1)


def batches(count: int, entries: int) -> Iterator[slice]:
    """Slices of range(count), each small enough for a stack of `entries` complex numbers a row."""
    size = max(1, BATCH_BYTES // (16 * max(entries, 32)))
    return (slice(start, start + size) for start in range(0, max(count, 1), size))


def expand(counts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Each row number repeated counts[row] times, and 0 .. counts[row] - 1 beside it."""
    rows = np.repeat(np.arange(len(counts)), counts)
    return rows, np.arange(len(rows)) - (np.cumsum(counts) - counts)[rows]
