"""Check the counts that the geometry gives against roots that are computed without it."""

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np

from critdelay.inputs.system import DelaySystem
from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.problem import Problem
from critdelay_solvers.roots.rightmost import rightmost_roots

_POINTS = 5
_UNKNOWNS = 250  # of the collocation at one point; points are drawn in until it is about this small


@dataclass(frozen=True)
class Check:
    """The points at which the two counts were compared, and those at which they differ."""

    points: int
    disagreements: list[list[float]]

    @property
    def passed(self) -> bool:
        return not self.disagreements


def self_check(
    system: DelaySystem,
    problem: Problem,
    box: np.ndarray,
    count: Callable[[np.ndarray], np.ndarray],
) -> Check:
    """Compare at fixed pseudo-random points of the box, from near the origin to its far corner."""
    shares = np.random.default_rng(1).uniform(0.3, 1, (_POINTS, len(box)))
    points = box * shares * np.linspace(0.2, 1, _POINTS)[:, None]
    ranks = [len(problem.core.row_space(np.array([k]))) for k in range(len(box))]
    points /= max(1, problem.highest_frequency * (points @ ranks).max() / _UNKNOWNS)
    compared, disagreements = 0, []
    for point, counted in list(zip(points, count(points), strict=True))[
        :: 1 if system.n < 100 else 4
    ]:
        try:
            roots, doubts = rightmost_roots(system.matrices, system.neutral, point, 0)
        except UndecidedError:
            continue
        unstable = (roots.real > 0).sum()
        # A list that may be incomplete can contradict only a lower count.
        if doubts and unstable < counted:
            continue
        compared += 1
        if unstable != counted:
            disagreements.append(point.tolist())
    return Check(compared, disagreements)
