"""The part of a root at s = 0 that cannot be split off a block, as later stages see it."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np

from critdelay_solvers.batching import batches
from critdelay_solvers.core.expansion import Expansion
from critdelay_solvers.core.model import Model
from critdelay_solvers.zero_root.boundary import RealRootBoundary, fit_boundary
from critdelay_solvers.zero_root.deflate import deflate_once


@dataclass(frozen=True)
class ZeroRoot:
    """s = 0 as a root of `model`, for all delays. With a multiplicity of 0, nothing here acts."""

    model: Model
    multiplicity: int

    @property
    def frequency(self) -> float:
        """The unit for work near s = 0."""
        return self.model.slow_scale

    def deflated(self, delays: np.ndarray) -> Expansion:
        """For each row of `delays`, a function with all roots of M(s) but the permanent ones.

        Its determinant is a positive multiple of det M(s) / s^multiplicity.
        """
        M = self.model.at_delays(delays)
        for _ in range(self.multiplicity):
            M = deflate_once(M, np.full(len(delays), self.frequency))
        return M

    @property
    def entries(self) -> int:
        """At most so many numbers describe `deflated` for one point."""
        return (self.multiplicity + 1) * 2 * (self.model.terms + 1) * self.model.n**2

    @cached_property
    def boundary(self) -> RealRootBoundary | None:
        """Where a further real root passes through this one; None if that never happens."""
        if not self.multiplicity:
            return None
        return fit_boundary(self._determinant, self.model.m, self.multiplicity, 1 / self.frequency)

    def _determinant(self, delays: np.ndarray) -> np.ndarray:
        """det `deflated` at s = 0, up to a factor that is common to all rows."""
        parts = [
            np.linalg.slogdet(self.deflated(delays[rows]).at_zero())
            for rows in batches(len(delays), self.entries)
        ]
        sign, logarithm = map(np.concatenate, zip(*parts, strict=True))
        return sign * np.exp(logarithm - logarithm.max())
