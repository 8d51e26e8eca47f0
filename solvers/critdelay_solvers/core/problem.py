"""A system prepared once for many solves."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING

import numpy as np

from critdelay_solvers.core.blocks import (
    Block,
    Blocks,
    assemble,
    distinct_diagonal_blocks,
    owners,
    split,
)
from critdelay_solvers.core.conditioning import blur_doubts
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.residual import backward_error
from critdelay_solvers.newton.eigenvalue import nearest
from critdelay_solvers.proof.band import Band, band_of
from critdelay_solvers.tolerances import ROUNDING, STRONG, WIDEST
from critdelay_solvers.zero_root.boundary import RealRootBoundary

if TYPE_CHECKING:
    from critdelay_solvers.reduction.projection import Projection

_UNPROVED = (
    "the difference part is strongly stable at all the phases that were tried, but that could not "
    "be proved; if it is not, arbitrarily small errors in the delays destabilise the system."
)
_CLEAR_OF_AXIS = 4  # times its error: a real part whose sign is certain


@dataclass(frozen=True)
class Problem:
    """The user's model, and the smallest one found that has the same crossings."""

    given: Model
    """As the user has it, with its mass matrix and its constant lags."""
    model: Model
    """With states in place of constant lags; dense or sparse."""
    projection: "Projection | None" = None
    freed_radius: float = 0.0
    """The `difference_radius` if the constant lags were free: they too are never exact."""

    @property
    def n(self) -> int:
        return self.model.n

    @property
    def m(self) -> int:
        return self.model.m

    @cached_property
    def unprojected(self) -> "Problem":
        return replace(self, projection=None) if self.projection else self

    @cached_property
    def blocks(self) -> Blocks:
        """The parts that depend on the delays, and the roots that do not."""
        blocks = split(self._dense)
        left_out = self.projection.unstable if self.projection else 0
        return blocks._replace(unstable=blocks.unstable + left_out)

    @cached_property
    def core(self) -> Model:
        """All moving blocks as one block-diagonal model."""
        return assemble(self._dense, self.blocks.moving)

    @property
    def coarse(self) -> Model:
        """The smallest model that is accurate enough to find candidates in."""
        return self.projection.coarse if self.projection else self.core

    @cached_property
    def parts(self) -> list[Model]:
        """The coarse model's distinct diagonal blocks. A chain of equal vehicles has only one."""
        return [block for block, _ in distinct_diagonal_blocks(self.coarse)]

    @cached_property
    def subproblems(self) -> list[tuple["Problem", int]]:
        """Problems that can be solved one by one, each with the number of its copies."""
        moving = self.blocks.moving
        if self.projection or sum(block.copies for block in moving) < 2:
            return [(self, 1)]
        return [(_of_block(block), block.copies) for block in moving]

    @property
    def zero_multiplicity(self) -> int:
        """The multiplicity of a root s = 0 that could not be split off the core."""
        return sum(block.copies * block.zero.multiplicity for block in self.blocks.moving)

    @property
    def real_root_boundaries(self) -> list[RealRootBoundary]:
        """Where further real roots pass through that root."""
        found = [block.zero.boundary for block in self.blocks.moving]
        return [boundary for boundary in found if boundary is not None]

    @property
    def fixed_on_axis(self) -> np.ndarray:
        """The frequencies of the roots that are on the axis for all delays, of both signs."""
        return np.r_[self.blocks.on_axis, np.zeros(self.zero_multiplicity)]

    @cached_property
    def unstable_at_zero(self) -> int:
        """The roots at h = 0 that are right of the axis by more than their error."""
        moving = (block.copies * _unstable_at_zero(block) for block in self.blocks.moving)
        return self.blocks.unstable + sum(moving)

    @cached_property
    def highest_frequency(self) -> float:
        """No crossing has a higher frequency."""
        return max((band.highest for band in self._bands), default=0.0)

    @property
    def difference_radius(self) -> float:
        """The largest spectral radius of the difference part; 0 for a retarded system."""
        if self.core.H is None:
            return self.freed_radius
        return max(self.freed_radius, *(band.radius for band in self._bands))

    @property
    def strongly_stable(self) -> bool:
        """Whether the difference part is stable for all delays; true of every retarded system."""
        return self.difference_radius < 1 - STRONG

    def doubts(self, phases: np.ndarray, omega: np.ndarray) -> list[str]:
        """What rounding errors leave open about the system, and about these of its crossings."""
        found = [*self.blocks.doubts, *(self.projection.doubts if self.projection else ())]
        if self.core.H is not None and not all(band.proved for band in self._bands):
            found.append(_UNPROVED)
        blur, owner = 0.0, owners(self.blocks.moving, phases, omega)
        for j in np.unique(owner) if self.blocks.moving else []:
            at = nearest(self.blocks.moving[j].model, phases[owner == j], omega[owner == j])
            steepest = np.abs(at.gradient).max(axis=1).clip(at.noise)
            blur = max(blur, (at.noise / steepest).max())
        return [*found, *blur_doubts(blur)]

    def residual(self, phases: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """An upper bound on the backward error of each crossing, in the user's own matrices."""
        if self.projection is not None:
            return self.projection.residual(phases, omega)
        # The least singular value of a block triangular matrix is at most that of a block.
        return np.min([backward_error(part, phases, omega) for part in self._given_parts], axis=0)

    @cached_property
    def _bands(self) -> list[Band]:
        return [band_of(block.model) for block in self.blocks.moving]

    @cached_property
    def _dense(self) -> Model:
        return self.projection.model if self.projection else self.model.dense()

    @cached_property
    def _given_parts(self) -> list[Model]:
        given = self.given.dense() if self.given.lags.c.any() else self._dense
        return [part for part, _ in distinct_diagonal_blocks(given)]


def _of_block(block: Block) -> Problem:
    """One copy of a block. What was decided about it stands, so it is not split again."""
    problem = Problem(block.model, block.model)
    vars(problem)["blocks"] = Blocks([block._replace(copies=1)], 0, np.empty(0), ())
    return problem


def _unstable_at_zero(block: Block) -> int:
    model = block.model
    values, errors = model.spectrum(np.zeros(model.m))
    values[: block.zero.multiplicity] = 0
    # A split, or a model that was computed, leaves errors in place of zeros as well.
    errors = np.maximum(errors, ROUNDING * model.scale_at(values))
    allowed = np.minimum(_CLEAR_OF_AXIS * errors, WIDEST * model.scale_at(values))
    return int((values.real > allowed).sum())
