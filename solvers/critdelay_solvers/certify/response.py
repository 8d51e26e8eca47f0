"""Enclose G(s) = C (s E - A)^-1 (F - s N) over a disc, for every plant within the bounds.

Let X be a rough inverse of P = s E - A at the centre, T = X E, and d the offset from there. Then
X P(s) = I + d T - S, where S holds all errors. The states x = P^-1 (F - s N) are b + d u + w, with

    b = X (F - centre N),    u = -X N - T b,    w = -d^2 T u + S (b + d u) + (S - d T) w.
"""

from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from critdelay_solvers.certify.rounding import (
    SPARE,
    TINY,
    Enclosed,
    argument,
    checked,
    gamma,
    geometric_sum,
    rough_inverse,
)

_SWEEPS = 2  # over the couplings between modes, which are small or else useless


class Plant(NamedTuple):
    matrices: Enclosed
    """A and E, shape (2, n, n)."""
    inputs: Enclosed
    """F and N, shape (2, n, r)."""
    outputs: Enclosed
    """C, shape (r, n)."""


class Enclosure(NamedTuple):
    """P is regular and |G(centre + d) - value - d slope| <= rest, for all complex |d| <= reach.

    The matrices have the shape (discs, r, r). Where a disc is too wide, `rest` is not finite.
    """

    value: np.ndarray
    slope: np.ndarray
    rest: np.ndarray
    reach: np.ndarray

    def take(self, rows: np.ndarray) -> "Enclosure":
        return Enclosure(*(part[rows] for part in self))


class Response(Protocol):
    """A way to enclose G. `s` and `reach` have an entry for each disc."""

    @property
    def entries(self) -> int:
        """The complex numbers that the work on one disc holds."""

    def over(self, s: np.ndarray, reach: np.ndarray) -> tuple[Enclosure, float]:
        """The enclosures, and the rough seconds that they took."""

    def turn(self, s: np.ndarray, reach: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        """How far arg det P turns within each disc from ends[0] to ends[1], and the error."""


@dataclass(frozen=True)
class DenseResponse:
    """One inverse of size n for each disc."""

    plant: Plant

    @property
    def entries(self) -> int:
        return 8 * self.plant.matrices.centre[0].size

    def over(self, s: np.ndarray, reach: np.ndarray) -> tuple[Enclosure, float]:
        (F, N), d = self.plant.inputs.centre, reach[:, None, None]
        X, T, errors = self._expanded(s, reach)
        b = X @ (F - s[:, None, None] * N)
        u = -X @ N - T @ b
        forcing = d**2 * np.abs(T @ u) + errors @ (np.abs(b) + d * np.abs(u))
        forcing += np.abs(X) @ _blur(self.plant.inputs, s, reach, len(F))
        w = geometric_sum(d * np.abs(T) + errors, forcing)
        seconds = len(s) * (2e-6 + 1.5e-7 * len(F) ** 2 + 1.5e-9 * len(F) ** 3)
        return _observed(self.plant.outputs, b, u, w, reach), seconds

    def turn(self, s: np.ndarray, reach: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        _, T, errors = self._expanded(s, reach)
        start, end = (argument((s - point)[:, None, None] * T) for point in ends)
        drift = geometric_sum(reach[:, None, None] * np.abs(T) + errors, errors)
        return end - start, 2 * np.einsum("pii->p", drift)

    def _expanded(self, s: np.ndarray, reach: np.ndarray) -> tuple[np.ndarray, ...]:
        """X, T and a bound on S, each of shape (discs, n, n)."""
        A, E = self.plant.matrices.centre
        P = s[:, None, None] * E - A
        X = rough_inverse(P)
        residual = np.abs(np.eye(len(A)) - X @ P)
        return X, X @ E, residual + np.abs(X) @ _blur(self.plant.matrices, s, reach, len(A))


@dataclass(frozen=True)
class ModalResponse:
    """For matrices whose centres are diagonal: so are X and T, and a disc costs O(n^2 r)."""

    plant: Plant

    @property
    def entries(self) -> int:
        return 8 * self.plant.inputs.centre[0].size

    def over(self, s: np.ndarray, reach: np.ndarray) -> tuple[Enclosure, float]:
        (F, N), d = self.plant.inputs.centre, reach[:, None, None]
        X, T = self._expanded(s)
        b = X * (F - s[:, None, None] * N)
        u = -X * N - T * b
        forcing = d**2 * np.abs(T * u) + np.abs(X) * _blur(self.plant.inputs, s, reach, 1)
        forcing += self._errors(X, s, reach, np.abs(b) + d * np.abs(u))
        growth = np.abs(1 / (1 / SPARE - d * np.abs(T)))
        w = growth * (forcing + TINY)
        for _ in range(_SWEEPS):
            w = growth * (forcing + TINY + self._errors(X, s, reach, w))
        w = checked(w, forcing + d * np.abs(T) * w + self._errors(X, s, reach, w))
        seconds = len(s) * F.size * (1e-7 + 1e-9 * len(F))
        return _observed(self.plant.outputs, b, u, w, reach), seconds

    def turn(self, s: np.ndarray, reach: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        X, T = self._expanded(s)
        start, end = (np.angle(1 + (point - s)[:, None] * T[..., 0]).sum(axis=1) for point in ends)
        # The errors multiply det P by det(I - Y), with |Y| <= growth S. Beyond the trace, the
        # logarithm of that has terms of at most n rho^k / k.
        room = 1 - reach[:, None, None] * np.abs(T)
        growth = np.where(room > 0, 1 / room, np.inf)
        vector = np.ones(X.shape)
        for _ in range(_SWEEPS):
            vector = growth * self._errors(X, s, reach, vector) + TINY
            vector /= vector.max(axis=1, keepdims=True)
        rho = (growth * self._errors(X, s, reach, vector) / vector).max(axis=(1, 2))
        states = np.arange(X.shape[1])[:, None]
        diagonal = _blur(self.plant.matrices[:, states, states], s, reach, 1)
        trace = (growth * np.abs(X) * diagonal).sum(axis=(1, 2))
        further = np.where(rho < 1, len(states) * rho**2 / (1 - rho), np.inf)
        return end - start, 2 * (trace + further)

    def _expanded(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The diagonals of X and T, each of shape (discs, n, 1)."""
        A, E = self.plant.matrices.centre.diagonal(axis1=1, axis2=2)[..., None]
        X = 1 / (s[:, None, None] * E - A)
        return X, X * E

    def _errors(self, X: np.ndarray, s: np.ndarray, reach: np.ndarray, y: np.ndarray) -> np.ndarray:
        """A bound on S times y >= 0, of shape (discs, n, columns), without forming S."""
        matrices = self.plant.matrices
        sizes = np.abs(matrices.centre.diagonal(axis1=1, axis2=2))[:, None, :, None]
        of_A, of_E = np.tensordot(matrices.radius, y, (2, 1)).swapaxes(1, 2) + gamma(1) * sizes * y
        return np.abs(X) * (of_A + (np.abs(s) + reach)[:, None, None] * of_E)


def _blur(pair: Enclosed, s: np.ndarray, reach: np.ndarray, terms: int) -> np.ndarray:
    """The uncertainty of pair[0] - s pair[1] in each disc, with the errors of two products."""
    constant, linear = pair.radius + gamma(2 * terms) * np.abs(pair.centre)
    return constant + (np.abs(s) + reach)[:, None, None] * linear


def _observed(
    C: Enclosed, b: np.ndarray, u: np.ndarray, w: np.ndarray, reach: np.ndarray
) -> Enclosure:
    """G = C x, for the states x that are within w of b + d u."""
    blur = C.radius + gamma(b.shape[1]) * np.abs(C.centre)
    rest = C.size @ w + blur @ (np.abs(b) + reach[:, None, None] * np.abs(u))
    # A product with zeros must not hide that a plant may be singular.
    rest[~np.isfinite(w).all(axis=(1, 2))] = np.inf
    return Enclosure(C.centre @ b, C.centre @ u, rest, reach)
