"""The characteristic equation at fixed delays."""

from dataclasses import dataclass
from functools import cached_property
from typing import NamedTuple

import numpy as np

from critdelay_solvers.core.balancing import balancing_exponents, rescaled
from critdelay_solvers.roots.basis import well_conditioned
from critdelay_solvers.roots.zero import (
    diagonal_blocks,
    is_clear_of_zero,
    sum_is_singular,
    without_fixed_modes,
)

_EPS = np.finfo(float).eps
_IN_SPAN = 1e-14  # of a matrix's norm: what rounding leaves of its rows outside their own span


class Terms(NamedTuple):
    """s sum_j H[j] exp(-s lags[j]) = sum_j A[j] exp(-s lags[j]), term by term as it was given."""

    A: np.ndarray
    """Shape (q + 1, n, n), with the undelayed term first."""
    H: np.ndarray
    """Likewise; H[0] is the identity."""
    lags: np.ndarray
    """Shape (q + 1,), with lags[0] = 0."""
    multiples: np.ndarray
    """How often each independent delay occurs in each lag, shape (q + 1, delays)."""


class History(NamedTuple):
    """The past of the outputs `rows @ x` that the equation needs, back to -`length`."""

    rows: np.ndarray
    length: float


@dataclass(frozen=True)
class Equation:
    """s sum_k H[k] exp(-s h[k]) = sum_k A[k] exp(-s h[k]), with distinct h rising from h[0] = 0."""

    A: np.ndarray
    H: np.ndarray
    h: np.ndarray
    scale: float
    """sum ||A[k]||, a frequency."""
    fixed: np.ndarray
    """The roots of the modes that were taken out of the matrices, since no delay moves them."""
    terms: Terms
    """The same equation before terms of equal lags were added up."""

    @property
    def n(self) -> int:
        return self.A.shape[1]

    @property
    def pace(self) -> float:
        """A frequency that is not large beside the rightmost roots, even if the system is stiff."""
        return 1 / max(float(self.h[-1]), 1 / self.scale)

    def sums(self, weights: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The weighted sums of the A and of the H, for weights of shape (..., len(h))."""
        return weighted_sum(weights, self.A), weighted_sum(weights, self.H)

    def with_slope(self, s: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """M(s) and M'(s), each of shape (*s.shape, n, n)."""
        z = np.exp(-s[..., None] * self.h)
        A, H = self.sums(z)
        dA, dH = self.sums(-self.h * z)
        s = s[..., None, None]
        return s * H - A, H + s * dH - dA

    @cached_property
    def histories(self) -> list[History]:
        """Mutually orthonormal rows that span what the delayed terms read, longest lag first.

        A term adds only what no longer lag reads, so the taps of a filter share one history.
        """
        found, known = [], np.empty((0, self.n))
        for k in range(len(self.h) - 1, 0, -1):
            reads = np.vstack([self.A[k] / self.scale, self.H[k]])
            least = _IN_SPAN * np.linalg.norm(reads)
            for _ in range(2):  # The second pass removes the rounding errors of the first.
                reads = reads - (reads @ known.T) @ known
            if np.linalg.norm(reads) <= least:
                continue
            _, sigma, Vh = np.linalg.svd(reads, full_matrices=False)
            rows = Vh[sigma > least]
            rows = np.linalg.qr(np.vstack([known, rows]).T)[0].T[len(known) :]
            found.append(History(rows, float(self.h[k])))
            known = np.vstack([known, rows])
        return found


def equation_of(terms: Terms) -> Equation:
    """Balance the terms, add up those of equal lags, and take out modes that rest at s = 0."""
    terms = _balanced(terms)
    scale = float(np.abs(terms.A).sum(axis=1).max(axis=1).sum() or 1 / (terms.lags.max() or 1))
    lags = np.where(terms.lags * scale > _EPS, terms.lags, 0)
    distinct = np.unique(lags)
    members = (distinct[:, None] == lags).astype(float)
    # Adding terms up can hide modes that no delay moves, and it can make more of them.
    A, H, before = without_fixed_modes(terms.A, terms.H)
    A, H, after = without_fixed_modes(weighted_sum(members, A), weighted_sum(members, H))
    return Equation(A, H, distinct, scale, np.r_[before, after], terms)


def weighted_sum(weights: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """sum_k weights[..., k] * matrices[k]."""
    flat = weights @ matrices.reshape(len(matrices), -1)
    return flat.reshape(weights.shape[:-1] + matrices.shape[1:])


def _balanced(terms: Terms) -> Terms:
    """In states of like size, and without couplings that run one way only: those move no root."""
    blocks = diagonal_blocks(np.concatenate([terms.A, terms.H]))
    places = [np.s_[:, states[:, None], states] for states in blocks]
    A, H = np.zeros((2, *terms.A.shape))
    for own in places:
        A[own], H[own] = terms.A[own], terms.H[own]
    exponents = balancing_exponents(A, H if H[1:].any() else None)
    A, H = rescaled(A, exponents), rescaled(H, exponents)
    for states, own in zip(blocks, places, strict=True):
        better = well_conditioned(A[own], H[own]) if len(states) > 1 else None
        # Whether a root near s = 0 is exactly there can be told only from the given entries.
        if better is not None and (is_clear_of_zero(better[0]) or not sum_is_singular(A[own])):
            A[own], H[own] = better
    return terms._replace(A=A, H=H)
