"""Enclose a large sparse loop's frequency response, with no reduced model.

One factorisation at a point s gives the Taylor series G(s + t) = sum_p C (-t X)^p X B, which
converges for |t| < 1 / ||X||. A dozen such discs usually cover the band.

||X|| comes from the power method with a random start. It exceeds `_SPARE` times that estimate with
a probability below n * _SPARE^(-4 * _POWER_STEPS), which is 1e-9 for a million states (Dixon,
"Estimating extremal eigenvalues and condition numbers of matrices", 1983).

The core cannot check that, nor the rounding errors of a sparse solve, so both are assumed.
"""

from dataclasses import dataclass
from typing import Any, NamedTuple

import numpy as np
import scipy.sparse as sp

from critdelay_solvers.batching import combine
from critdelay_solvers.certify.equation import Matrices
from critdelay_solvers.certify.loop import Loop
from critdelay_solvers.certify.response import Enclosure
from critdelay_solvers.certify.system import Block, block_of
from critdelay_solvers.core.mass import divide, is_diagonal
from critdelay_solvers.matrices import Matrix
from critdelay_solvers.proof.factors import shares
from critdelay_solvers.row_basis import row_basis
from critdelay_solvers.sparse_balancing import balanced
from critdelay_solvers.sparse_lu import sparse_lu
from critdelay_solvers.tolerances import RESIDUAL, ROUNDING

PROBED = (
    "the proof takes sparse solves to be accurate, and random probes to have missed no resonance; "
    "the chance of a miss is below 1e-9."
)

_MOST_CHANNELS = 100  # each costs a solve for every Taylor coefficient
_POWER_STEPS, _SPARE = 13, 2.0
_DEGREE = 14
_DISC = 0.9  # of the radius of convergence that is certain; the true one is about twice that
_CENTRAL = 0.7  # of a disc's radius; an interval whose middle is further out gets a new disc
_SOLVE_SECONDS = 3e-9  # for each entry of the factors
_FIRST_CUT = 1 / 8  # of the band
_NARROW = 1e-3  # of that; if discs are smaller, as for a fine beam, there would be too many


def sparse_block(given: Matrices, band: float) -> Block | None:
    """A retarded model as one loop for the core's cells; None if that would cost too much."""
    if len(given.E) > 1 or not is_diagonal(given.E[0]):
        return None
    A0, *delayed = balanced(divide(given.E[0], given.A, "the mass matrix E"), None, None).A
    rows = [row_basis(M) for M in delayed]
    if not 0 < sum(own.shape[0] for own in rows) <= _MOST_CHANNELS:
        return None
    rows = [own.toarray() for own in rows]
    inputs = [M @ own.T for M, own in zip(delayed, rows, strict=True)]
    if not all(map(_is_product, delayed, inputs, rows)):
        return None
    kappa, terms = shares(len(rows)), np.repeat(np.arange(len(rows)), list(map(len, rows)))
    plant = sum((share * M for share, M in zip(kappa, delayed, strict=True)), A0)
    B, C = np.hstack(inputs), np.vstack(rows)
    height = float(abs(plant - plant.conj().T).sum(axis=1).max() / 2)
    far = _Beyond(height, np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(B, axis=0)))
    fastest = height + float(far.sizes.trace())
    lags = given.K[terms], given.c[terms]
    near, slowest = SparseResponse(plant, B, C), _FIRST_CUT * (band or fastest)
    narrow = near.over(np.array([0.5j * slowest]), np.array([_NARROW * slowest]))[0]
    if not np.isfinite(narrow.rest).all():
        return None
    return block_of(Loop(near, far, *lags, kappa[terms], slowest, fastest), len(B), 1, [])


def _is_product(term: Matrix, B: np.ndarray, C: np.ndarray) -> bool:
    """Whether a random probe finds B C right in every row and column, however small."""
    probe = np.random.default_rng(0).uniform(1, 2, len(B))
    sides = (term, B, C), (term.T, C.T, B.T)
    missed = (abs(M @ probe - F @ (G @ probe)) - RESIDUAL * (abs(M) @ probe) for M, F, G in sides)
    return all((excess <= 0).all() for excess in missed)


class _Uncounted:
    entries = 1

    def turn(self, s: np.ndarray, reach: np.ndarray, ends: np.ndarray) -> tuple[np.ndarray, ...]:
        """A sparse determinant's turn is not known."""
        return np.zeros(len(s)), np.full(len(s), np.inf)


@dataclass(frozen=True)
class _Beyond(_Uncounted):
    """G on the axis above 1 / reach, by the numerical range of A, which ends at `height`."""

    height: float
    sizes: np.ndarray

    def over(self, s: np.ndarray, reach: np.ndarray) -> tuple[Enclosure, float]:
        gap = (1 / (np.abs(s) + reach) - self.height)[:, None, None]
        rest = np.where(gap > 0, self.sizes / gap, np.inf)
        zero = np.zeros(rest.shape, complex)
        return Enclosure(zero, zero, rest, reach), 0.0


class _Disc(NamedTuple):
    centre: complex
    radius: float
    coefficients: np.ndarray
    """Of G in powers of t / radius, shape (degree + 1, r, r)."""
    tail: np.ndarray
    """Bounds the further terms, entry by entry, anywhere in the disc."""


class SparseResponse(_Uncounted):
    """G = C (s I - A)^-1 B. It keeps its discs, so that all proofs for one system share them."""

    def __init__(self, A: Matrix, B: np.ndarray, C: np.ndarray) -> None:
        self._A, self._B, self._C = A, B, C
        self._blur = ROUNDING * float(abs(A).sum(axis=1).max())
        self._discs: list[_Disc] = []

    def over(self, s: np.ndarray, reach: np.ndarray) -> tuple[Enclosure, float]:
        shape = (len(s), len(self._C), len(self._C))
        value, slope = np.zeros((2, *shape), complex)
        rest, seconds = np.full(shape, np.inf), 0.0
        for j, (middle, blurred) in enumerate(zip(s, reach + self._blur, strict=True)):
            if not any(abs(middle - d.centre) < _CENTRAL * d.radius for d in self._discs):
                seconds += self._add_disc(middle)
            for disc in sorted(self._discs, key=lambda d: abs(middle - d.centre) / d.radius):
                if abs(middle - disc.centre) + blurred <= disc.radius:
                    value[j], slope[j], rest[j] = _enclose(disc, middle, blurred)
                    rest[j] += self._blur * np.abs(slope[j])
                    break
        return Enclosure(value, slope, rest, reach), seconds

    def _add_disc(self, centre: complex) -> float:
        """Returns the rough seconds that it took. At a pole there is no disc."""
        B, C = self._B, self._C
        shifted = sp.csc_array(centre * sp.eye_array(len(B)) - self._A)
        try:
            factors = sparse_lu(shifted)
        except np.linalg.LinAlgError:
            return _SOLVE_SECONDS * shifted.nnz
        radius = _DISC / _inverse_norm(factors, len(B))
        states, coefficients = factors.solve(B.astype(complex)), []
        for _ in range(_DEGREE + 1):
            coefficients.append(C @ states)
            states = factors.solve(-radius * states)
        tail = np.outer(np.linalg.norm(C, axis=1), np.linalg.norm(states, axis=0)) / (1 - _DISC)
        self._discs.append(_Disc(centre, radius, np.array(coefficients), tail))
        entries = getattr(factors, "nnz", len(B) ** 2)
        return _SOLVE_SECONDS * entries * (2 * _POWER_STEPS + _DEGREE * B.shape[1])


def _inverse_norm(factors: Any, n: int) -> float:
    probe = np.random.default_rng(0).normal(size=(n, 2)) @ [1, 1j]
    for _ in range(_POWER_STEPS):
        probe = factors.solve(factors.solve(probe / np.linalg.norm(probe)), "H")
    return _SPARE * float(np.sqrt(np.linalg.norm(probe)))


def _enclose(disc: _Disc, middle: complex, reach: float) -> tuple[np.ndarray, ...]:
    """The value, slope and rest; the polynomial's rest is at most that of its moduli."""
    t, step = (middle - disc.centre) / disc.radius, reach / disc.radius
    p = np.arange(_DEGREE + 1)
    slopes = p * t ** np.maximum(p - 1, 0)
    bends = (abs(t) + step) ** p - abs(t) ** p - np.abs(slopes) * step
    rest = combine(np.abs(bends), np.abs(disc.coefficients)) + disc.tail
    return combine(t**p, disc.coefficients), combine(slopes, disc.coefficients) / disc.radius, rest
