"""A system prepared once for many solves."""

from collections.abc import Sequence
from dataclasses import dataclass, replace
from functools import cached_property
from typing import TYPE_CHECKING, Any

import numpy as np
import scipy.linalg

from critdelay_solvers import bounds, zero_root
from critdelay_solvers.blocks import Blocks, diagonal_blocks, split
from critdelay_solvers.conditioning import dense_stack
from critdelay_solvers.eigenvalue import nearest
from critdelay_solvers.errors import InputError
from critdelay_solvers.model import Model, batches
from critdelay_solvers.tolerances import (
    EPS,
    ILL_CONDITIONED,
    LARGEST_DENSE,
    ROUNDING,
    STRONG,
    WIDEST,
)

if TYPE_CHECKING:
    from critdelay_solvers.projection import Projection

_SMALLEST_PROJECTED = 24


@dataclass(frozen=True)
class Problem:
    """The user's matrices, and the smallest model found that has the same crossings."""

    matrices: Sequence[Any]
    neutral: Sequence[Any] | None
    projection: "Projection | None"

    @property
    def n(self) -> int:
        return self.matrices[0].shape[0]

    @property
    def m(self) -> int:
        return len(self.matrices) - 1

    @cached_property
    def whole(self) -> Model:
        """The user's matrices, dense."""
        if self.n > LARGEST_DENSE:
            raise InputError(
                f"n = {self.n} is beyond the limit of {LARGEST_DENSE} for dense matrices "
                f"({16 * self.n**2 / 1e9:,.1f} GB each). Larger systems need method 'auto' or "
                "'reduced', no neutral terms, and delayed terms of low rank that excite few modes."
            )
        return Model(
            dense_stack(self.matrices), dense_stack(self.neutral) if self.neutral else None
        )

    @cached_property
    def blocks(self) -> Blocks:
        """The core, and the roots that it leaves out."""
        if self.projection is None:
            return split(self.whole)
        blocks = split(self.projection.model)
        return blocks._replace(unstable=blocks.unstable + self.projection.unstable)

    @property
    def core(self) -> Model:
        """The balanced and, where possible, projected part that depends on the delays."""
        return self.blocks.core

    @property
    def sketch(self) -> Model:
        """The smallest model that is accurate enough to find candidates in."""
        return self.projection.sketch if self.projection else self.core

    @cached_property
    def parts(self) -> list[Model]:
        """The sketch's distinct diagonal blocks. A chain of equal vehicles has only one."""
        return [same[0] for same in _equal_blocks(self.sketch)]

    @cached_property
    def unprojected(self) -> "Problem":
        return replace(self, projection=None) if self.projection else self

    @cached_property
    def distinct_blocks(self) -> list[tuple[Model, int, int]]:
        """The core's diagonal blocks, each with its copies and its multiplicity of s = 0."""
        groups = _equal_blocks(self.core)
        return [(same[0], len(same), zero_root.multiplicity(same[0])) for same in groups]

    @property
    def zero_multiplicity(self) -> int:
        """The multiplicity of a root s = 0 that could not be split off the core."""
        return sum(copies * zeros for _, copies, zeros in self.distinct_blocks)

    @cached_property
    def passages(self) -> list[zero_root.Passage]:
        """Where further real roots pass through that root."""
        return zero_root.passages(self.core) if self.zero_multiplicity else []

    @property
    def fixed_on_axis(self) -> np.ndarray:
        """The frequencies of the roots that are on the axis for all delays, of both signs."""
        return np.r_[self.blocks.on_axis, np.zeros(self.zero_multiplicity)]

    @cached_property
    def unstable_at_zero(self) -> int:
        """The delay-free system's roots that are right of the axis by more than their error."""
        zero, model = np.zeros(self.m), self.core
        values, left, right = scipy.linalg.eig(model.matrix(zero), model.mass(zero), left=True)
        left, right = (V / np.linalg.norm(V, axis=0) for V in (left, right))
        overlap = np.abs(np.einsum("ij,ij->j", left.conj(), right))
        error = model.scale * np.minimum(4 * ROUNDING / overlap.clip(EPS), WIDEST)
        return int((np.isfinite(values) & (values.real > error)).sum()) + self.blocks.unstable

    @cached_property
    def highest_frequency(self) -> float:
        return bounds.highest_frequency(self.core)

    @cached_property
    def difference_radius(self) -> float:
        return bounds.difference_radius(self.core)

    @property
    def strongly_stable(self) -> bool:
        """Whether the difference part is stable for all delays; true of every retarded system."""
        return self.difference_radius < 1 - STRONG

    def rounding_doubts(self, phases: np.ndarray, omega: np.ndarray) -> list[str]:
        """A warning if rounding errors alone could move some of these crossings noticeably."""
        at = nearest(self.core, phases, omega)
        blur = (at.noise / np.abs(at.gradient).max(axis=1).clip(at.noise)).max(initial=0)
        text = (
            f"the system is so stiff or so far from normal that rounding may move critical phases "
            f"by {blur:.0e} rad; remove its fastest modes, or choose other states."
        )
        return [text] * bool(blur > ILL_CONDITIONED)

    def residual(self, phases: np.ndarray, omega: np.ndarray) -> np.ndarray:
        """An upper bound on the backward error of each crossing, in the user's own matrices."""
        if self.projection is not None:
            return self.projection.residual(phases, omega)
        model = self.whole
        size = model.scale + np.abs(omega)
        least = np.empty(len(omega))
        for rows in batches(len(omega), model.n**2):
            M = model.matrix(phases[rows]) - 1j * omega[rows, None, None] * model.mass(phases[rows])
            least[rows] = _least_singular_value(M, EPS * size[rows])
        return least / size


def prepare(matrices: Sequence[Any], neutral: Sequence[Any] | None = None) -> Problem:
    """Project a large system if its check passes, and split off what no delay moves."""
    projection = None
    if not neutral and matrices[0].shape[0] >= _SMALLEST_PROJECTED:
        from critdelay_solvers.projection import project

        projection = project(matrices)
    problem = Problem(matrices, neutral, projection)
    problem.blocks  # noqa: B018  (computed here once, not on every worker)
    return problem


def _equal_blocks(model: Model) -> list[list[Model]]:
    """The diagonal blocks, in groups of equal ones."""
    groups: dict[bytes, list[Model]] = {}
    for block in diagonal_blocks(model):
        groups.setdefault(block.stack.tobytes(), []).append(block)
    return list(groups.values())


def _least_singular_value(M: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """At most sqrt(n) times too large; `floor` keeps the inversion from an exact zero pivot."""
    if M.shape[1] == 1:
        return np.abs(M[:, 0, 0])
    try:
        inverse = np.linalg.inv(M + floor[:, None, None] * np.eye(M.shape[1]))
    except np.linalg.LinAlgError:
        return np.linalg.svd(M, compute_uv=False)[:, -1]
    # A long chain of equal blocks overflows: its least singular value is below any float.
    with np.errstate(over="ignore", invalid="ignore"):
        return np.nan_to_num(1 / np.linalg.norm(inverse, axis=1).max(axis=1)) + floor
