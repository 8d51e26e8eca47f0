"""The characteristic matrix, its diagonal blocks, and changes of basis.

    M(s; h) = sum_j (s Ej - Aj) z_j,    z_0 = 1,    z_j = exp(-s tau_j),    tau = K h + c.

E0 is the mass matrix, and E1 .. Eq are the neutral terms.
"""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from fractions import Fraction
from math import lcm
from typing import Any, NamedTuple

import numpy as np

from critdelay_solvers.certify.rounding import EPS, LIMIT, MOST_DELAYS, Enclosed, frozen

_LARGEST_RATIO = 60  # of whole numbers that a direction is taken for
_SAME_RATIO = 4 * EPS


class Matrices(NamedTuple):
    """The user's system. Each matrix is real, and an array or a sparse array."""

    A: Sequence[Any]
    """A0 .. Aq."""
    E: Sequence[Any]
    """E0 .. Eq, or E0 alone for a retarded system."""
    K: np.ndarray
    """Numbers >= 0, shape (q, m). If they are whole, M is periodic in the phases omega h."""
    c: np.ndarray
    """Constant lags >= 0, shape (q,)."""

    def along(self, direction: np.ndarray) -> tuple["Matrices", float]:
        """The system on the ray h = t direction, and `unit`: its one delay is unit * t.

        Lags that are in a ratio of small whole numbers, but for their last bits, get that ratio.
        """
        speeds = self.K @ direction
        fastest = float(speeds.max()) or 1.0
        ratios = [Fraction(speed / fastest).limit_denominator(_LARGEST_RATIO) for speed in speeds]
        common = lcm(*(ratio.denominator for ratio in ratios))
        whole = np.array([float(ratio * common) for ratio in ratios])
        is_same = np.allclose(whole * fastest / common, speeds, _SAME_RATIO, 0)
        if is_same and common <= _LARGEST_RATIO:
            return self._replace(K=whole[:, None]), fastest / common
        return self._replace(K=speeds[:, None] / fastest), fastest

    def exchangeable(self) -> list[list[int]]:
        """Groups of delays that each have one term of their own, with equal matrices and lags."""
        used = self.K != 0
        groups: list[list[tuple[int, int]]] = []
        for term, delay in np.argwhere(used).tolist():
            if used[term].sum() == used[:, delay].sum() == 1:
                group = next((g for g in groups if self._alike(g[0][0], term)), None)
                if group is None:
                    groups.append(group := [])
                group.append((term, delay))
        return [[delay for _, delay in group] for group in groups if len(group) > 1]

    def _alike(self, i: int, j: int) -> bool:
        stacks = [stack for stack in (self.A, self.E) if len(stack) > 1]
        equal = all((stack[1 + i] != stack[1 + j]).sum() == 0 for stack in stacks)
        return equal and self.K[i].sum() == self.K[j].sum() and self.c[i] == self.c[j]


class Basis(NamedTuple):
    """A hint: work on left @ M @ right. Both are real, of shape (n, n)."""

    left: np.ndarray
    right: np.ndarray
    labels: np.ndarray | None = None
    """A block for each new state, if the couplings between those are small."""
    noise: float = 0.0
    """A new entry below this share of the terms that it sums is only known to be that small."""


@dataclass(frozen=True, eq=False)
class Equation:
    """All the characteristic matrices whose Aj and Ej lie within given bounds."""

    terms: Enclosed
    """A0 .. Aq and E0 .. Eq, with real centres; shape (2, q + 1, n, n)."""
    K: np.ndarray
    c: np.ndarray

    @property
    def n(self) -> int:
        return self.terms.centre.shape[-1]

    def summed(self, weights: np.ndarray) -> Enclosed:
        """For each row w of `weights`, sum_j w_j Aj and sum_j w_j Ej; shape (2, rows, n, n)."""
        flat = self.terms.reshape(2, -1, self.n**2)
        return flat.after(weights).reshape(2, -1, self.n, self.n)

    def merged(self) -> "Equation":
        """With one term for each lag, so that what cancels is gone. A lag of 0 joins A0 and E0."""
        lags = np.pad(np.c_[self.K, self.c], ((1, 0), (0, 0)))
        distinct = frozen(np.unique(lags, axis=0))
        if not 1 < len(distinct) < len(lags):
            return self
        members = (distinct[:, None] == lags).all(axis=2)
        return Equation(self.summed(members.astype(float)), distinct[1:, :-1], distinct[1:, -1])

    def in_basis(self, basis: Basis | None) -> list["Equation"]:
        """The blocks of left @ M @ right. Where M is singular, so is a member of one of them."""
        if basis is None:
            return [self]
        left, right = basis.left, basis.right
        if any(T.shape != (self.n, self.n) or np.iscomplexobj(T) for T in (left, right)):
            raise ValueError(f"a basis must be two real matrices of size {self.n}")
        terms = self.terms.before(right).after(left)
        if basis.noise:
            summands = np.abs(left) @ np.abs(self.terms.centre) @ np.abs(right)
            terms = terms.without(np.abs(terms.centre) <= basis.noise * summands)
        labels = np.zeros(self.n) if basis.labels is None else basis.labels.reshape(self.n)
        parts = replace(self, terms=terms)._apart(np.unique(labels, return_inverse=True)[1])
        return [block for part in parts for block in part.blocks()]

    def blocks(self) -> list["Equation"]:
        """The diagonal blocks that reordering the states reveals. No root depends on the rest."""
        linked = (self.terms.size != 0).any(axis=(0, 1))
        return [
            replace(self, terms=self.terms[..., states[:, None], states])
            for states in strong_components(linked)
        ]

    def is_plainly_stable(self) -> bool:
        """Whether each row's diagonal s e + a outweighs its other entries, for all Re s >= 0.

        If e and a have one sign, then |s e + a| >= hypot(|s| e, a) there.
        """
        A, E = self.terms.centre
        a, e = -A[0].diagonal(), E[0].diagonal()
        if not (np.sign(a) * np.sign(e) > 0).all():
            return False
        if A.shape == (2, 1, 1) and not self.terms.radius.any() and not E[1].any():
            # Two floats compare exactly, so this also decides a static loop gain of exactly 1.
            return bool(abs(A[1]) <= abs(a) and A[1] != a)
        of_A, of_E = self.terms.size.sum(axis=(1, 3))
        return bool((np.hypot(of_A / np.abs(a) - 1, of_E / np.abs(e) - 1) < LIMIT).all())

    def _apart(self, labels: np.ndarray) -> list["Equation"]:
        """A block for each label. Each entry's radius grows by all of its row in other blocks.

        That is Gershgorin's argument, for the block in which a null vector has its largest entry.
        """
        outside = (self.terms.size * (labels[:, None] != labels)).sum(axis=-1, keepdims=True)
        widened = Enclosed(self.terms.centre, self.terms.radius + outside)
        members = [np.flatnonzero(labels == label) for label in range(labels.max() + 1)]
        return [replace(self, terms=widened[..., states[:, None], states]) for states in members]


def distinct_blocks(given: Matrices) -> list[tuple[Equation, int]]:
    """The user's diagonal blocks as dense equations, each with the number of its exact copies."""
    K, c = frozen(given.K), frozen(given.c)
    if not ((K >= 0).all() and (c >= 0).all() and ((K > 0).sum(axis=1) < MOST_DELAYS).all()):
        raise ValueError(f"a lag must be a sum of fewer than {MOST_DELAYS} delays and a constant")
    matrices = [*given.A, *given.E]
    found: dict[bytes, tuple[Equation, int]] = {}
    for states in strong_components(sum(abs(M) for M in matrices) != 0):
        own = np.zeros((2 * len(given.A), len(states), len(states)))
        for j, M in enumerate(matrices):
            part = M[states][:, states]
            own[j] = part if isinstance(part, np.ndarray) else part.toarray()
        terms = Enclosed.exactly(own.reshape(2, -1, len(states), len(states)))
        _, copies = found.get(own.tobytes(), (None, 0))
        found[own.tobytes()] = Equation(terms, K, c), copies + 1
    return list(found.values())


def strong_components(linked: Any) -> list[np.ndarray]:
    """The states of each block, from a dense or sparse mask of the nonzero entries."""
    n = linked.shape[0]
    if isinstance(linked, np.ndarray) and (linked | np.eye(n, dtype=bool)).all():
        return [np.arange(n)]  # This spares the smallest jobs the import of scipy.sparse.
    from scipy.sparse.csgraph import connected_components

    count, labels = connected_components(linked, connection="strong")
    return [np.flatnonzero(labels == label) for label in range(count)]
