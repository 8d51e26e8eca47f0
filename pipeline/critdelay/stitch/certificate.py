"""Search the whole torus for parts of the critical set that no line has met."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from critdelay.stitch.batch_solver import BatchSolver
from critdelay.stitch.points import Points
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.clearance import boxes
from critdelay_solvers.phases import generic_phases, wrap

_SMALLEST = 1e-6  # radians; no cell is halved below this
_PLAIN_ENOUGH = {1: np.pi / 32, 2: np.pi / 64, 3: np.pi / 32}
"""The half-width down to which a cell is halved although its derivatives show only plain sheets."""
_FIRST_CELLS = {1: 16, 2: 16, 3: 8}  # along each axis
_SECONDS = 2.0
_PLAIN_SHARE = 0.25  # of the budget; halving plain cells only tightens the bound
_FEWEST_CELLS, _MOST_CELLS = 3000, 60_000


@dataclass(frozen=True)
class Certificate:
    """What the search established. Widths are in radians of phase; divide by omega for delay."""

    free: float
    """The share of the torus that the inertia bound clears of crossings."""
    bound: float
    """The rest lies in cells at most this wide, so a missed loop must fit among them."""
    resolution: float
    """Where derivatives could not rule a closed loop out, cells were halved down to this width."""


@stage("searching for hidden crossings")
def certify(solver: BatchSolver, rate: float, thoroughness: int = 1) -> tuple[Certificate, Points]:
    """Halve cells of the torus until the inertia bound clears them or they hold only plain sheets.

    `rate` is a typical size of d(lambda)/d(phi). Also returns the critical points met on the way,
    which the mesh must account for.
    """
    m = solver.problem.m
    affordable = _SECONDS / boxes.cost(solver.problem)
    budget = thoroughness * np.clip(affordable, _FEWEST_CELLS, _MOST_CELLS)
    centres, radius = _first_cells(m)
    children = 2 * np.argwhere(np.ones([2] * m)) - 1
    uncertain, bound, resolution, found = 0.0, 0.0, 0.0, [Points.none(m)]
    while len(centres):
        verdicts = solver.examine(centres, radius, rate)
        budget -= len(centres)
        found.append(Points(verdicts.phases, verdicts.omega, verdicts.gradient))
        left = ~verdicts.free
        wanted = left & _reach_box(centres, radius, verdicts.fastest, solver.box)
        split = wanted & ~verdicts.plain
        coarse = radius * thoroughness > _PLAIN_ENOUGH[m]
        if coarse and wanted.sum() * 2**m < _PLAIN_SHARE * budget:
            split = wanted
        if radius < _SMALLEST or split.sum() * 2**m > budget:
            split = np.zeros(len(centres), bool)
        if stopped := int((left & ~split).sum()):
            uncertain += stopped * 2 * (radius / np.pi) ** m
            bound = max(bound, 2 * radius)
        if (wanted & ~verdicts.plain & ~split).any():
            resolution = 2 * radius
        radius /= 2
        centres = (centres[split, None] + radius * children).reshape(-1, m)
    return Certificate(max(1 - uncertain, 0.0), bound, resolution), Points.join(found).upright()


def _first_cells(m: int) -> tuple[np.ndarray, float]:
    """The centres and half-width of cells that cover half of the torus: the rest is its mirror."""
    count = _FIRST_CELLS[m]
    radius = np.pi / count
    centres = radius * (2 * np.argwhere(np.ones([count // 2] + [count] * (m - 1))) + 1)
    # Off the diagonals, on which round entries make A(phi) defective.
    centres[:, 1:] += radius * generic_phases(m - 1) / np.pi
    return centres, radius


def _reach_box(
    centres: np.ndarray, radius: float, fastest: np.ndarray, box: Sequence[float] | None
) -> np.ndarray:
    """The cells that, or whose mirror images, can have a branch h = phi / omega in the box."""
    if box is None:
        return np.ones(len(centres), bool)
    least = wrap(np.stack([centres, -centres]) + radius) - 2 * radius
    return (least <= fastest[:, None] * np.array(box)).all(axis=2).any(axis=0)
