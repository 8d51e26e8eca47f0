"""The one result type of every method."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from enum import IntEnum
from typing import Self

import numpy as np

from critdelay_solvers.phases import centred, wrap
from critdelay_solvers.tolerances import SAME_PHASE
from critdelay_solvers.viewable import Viewable

_BY_CROSSING = "node", "omega", "theta", "residual", "multiplicity", "direction", "gradient"


class Status(IntEnum):
    """What became of a node. The values are stored in cubes, so they never change."""

    UNSOLVED = 0
    SOLVED = 1
    SINGULAR = 2
    FAILED = 3

    @property
    def message(self) -> str:
        """The meaning, and what to do about it."""
        return {
            Status.UNSOLVED: "not solved yet; run the sweep again to finish it",
            Status.SOLVED: "solved: every crossing is listed",
            Status.SINGULAR: "singular: a root stays on the imaginary axis whatever theta is, or "
            "one of a neutral system is infinite, so crossings may be missing; move phi slightly",
            Status.FAILED: "no method gave a consistent set of crossings; "
            "move phi slightly or rescale the matrices",
        }[self]


@dataclass(frozen=True, repr=False)
class Crossings(Viewable):
    """The crossings at a batch of nodes, ordered by node and then by rising omega.

    `status` has an entry for each node; every other array has one for each crossing.
    A repeated crossing is listed once, with its multiplicity.
    """

    node: np.ndarray
    """Position of the crossing's node in the batch."""
    omega: np.ndarray
    theta: np.ndarray
    """The phase that was solved for, in [0, 2 pi)."""
    residual: np.ndarray
    """Upper bound on sigma_min(A(phi) - i omega I) / (|omega| + sum ||Ak||)."""
    multiplicity: np.ndarray
    direction: np.ndarray
    """Eigenvalues of A(phi) that enter the right half-plane as theta grows; 0 at a tangency."""
    gradient: np.ndarray
    """d(lambda)/d(phi_k), complex, with a column for each delay in the user's order."""
    status: np.ndarray
    fallbacks: tuple[str, ...] = ()
    """A sentence for each method that had to stand in for another. A cube does not keep these."""

    def __len__(self) -> int:
        return len(self.omega)

    def __repr__(self) -> str:
        states = ", ".join(Status(state).name.lower() for state in np.unique(self.status))
        omega = np.array2string(self.omega, precision=5, threshold=4, edgeitems=2, separator=", ")
        return f"<Crossings: {len(self)}, omega={omega}, {states}>"

    @classmethod
    def none(cls, m: int, status: np.ndarray) -> Self:
        """No crossing, at nodes with the given status."""
        real, whole = np.empty(0), np.empty(0, int)
        return cls(whole, real, real, real, whole, whole, np.empty((0, m), complex), status)

    @classmethod
    def join(cls, batches: Sequence[Self]) -> Self:
        """One batch from several, with their nodes numbered on."""
        starts = np.cumsum([0] + [len(batch.status) for batch in batches[:-1]])
        moved = [replace(b, node=b.node + at) for b, at in zip(batches, starts, strict=True)]
        names = (*_BY_CROSSING, "status")
        arrays = {name: np.concatenate([getattr(b, name) for b in moved]) for name in names}
        fallbacks = dict.fromkeys(text for batch in batches for text in batch.fallbacks)
        return cls(**arrays, fallbacks=tuple(fallbacks))

    @classmethod
    def overlay(cls, blocks: Sequence[tuple[Self, int]]) -> Self:
        """The crossings of independent blocks at the same nodes, each with its number of copies."""
        scaled = [
            replace(b, multiplicity=k * b.multiplicity, direction=k * b.direction)
            for b, k in blocks
        ]
        nodes = np.concatenate([block.node for block in scaled])
        status = np.max([block.status for block in scaled], axis=0)
        found = replace(cls.join(scaled), node=nodes, status=status).ordered()
        # Blocks that differ can still share a crossing at one node.
        shared = (np.diff(found.node) == 0) & (np.abs(centred(np.diff(found.theta))) < SAME_PHASE)
        shared &= np.diff(found.omega) <= SAME_PHASE * np.abs(found.omega[1:])
        if not shared.any():
            return found
        firsts = np.flatnonzero(np.r_[True, ~shared])
        sums = (np.add.reduceat(column, firsts) for column in (found.multiplicity, found.direction))
        return replace(found.take(firsts), multiplicity=next(sums), direction=next(sums))

    def take(self, rows: np.ndarray) -> Self:
        """The crossings picked by a mask or an index array, at the same nodes."""
        return replace(self, **{name: getattr(self, name)[rows] for name in _BY_CROSSING})

    def ordered(self) -> Self:
        """The same crossings by node and rising omega."""
        return self.take(np.lexsort((self.omega, self.node)))

    def positive(self) -> Self:
        """The crossings with omega > 0."""
        return self.take(self.omega > 0)

    def mirrored(self) -> Self:
        """The crossings at the nodes -phi, by (phi, theta, omega) -> (-phi, -theta, -omega)."""
        return replace(
            self,
            omega=-self.omega,
            theta=wrap(-self.theta),
            direction=-self.direction,
            gradient=-self.gradient.conj(),
        ).ordered()
