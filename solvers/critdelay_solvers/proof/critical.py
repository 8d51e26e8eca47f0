"""True crossings, as starts for a search: from a few exact lines, and by Newton's method."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.cover import Cells
from critdelay_solvers.certify.system import System
from critdelay_solvers.certify.zones import Axis, Zone
from critdelay_solvers.core.blocks import Block, owners
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.lines.solve import choose_for_line, solve_lines
from critdelay_solvers.newton.eigenvalue import nearest
from critdelay_solvers.newton.grazing import grazing
from critdelay_solvers.newton.polish import onto_critical_set
from critdelay_solvers.phases import wrap

_LINE_SECONDS = 0.05  # for all the lines that are solved exactly
_DIAGONAL_SAMPLES = 16
_LEAST_PHASE = np.pi / 100  # of those samples
_PROBES = 16  # near cells, and as many others, from which Newton's method looks for crossings
_CLEAR_OF_REST = 1e3  # times the square of the blur in omega
_OFF = 1e-4  # radians, and relative in omega: a crossing is never found further from its place


class Critical(NamedTuple):
    """Crossings of one model, with omega > 0."""

    model: Model
    phases: np.ndarray
    omega: np.ndarray


class Suspects(NamedTuple):
    """The middles of some open cells, the nearest first."""

    phases: np.ndarray
    """On a detour these are the delays themselves."""
    omega: np.ndarray
    """0 on a detour."""

    @classmethod
    def join(cls, parts: list["Suspects"], m: int) -> "Suspects":
        none = cls(np.empty((0, m)), np.empty(0))
        return cls(*map(np.concatenate, zip(none, *parts, strict=True)))

    def delays_near(self, centre: np.ndarray) -> np.ndarray:
        """Each one's delays on the branch that is nearest to `centre`."""
        on_axis, delays = self.omega > 0, self.phases.copy()
        delays[on_axis] = nearest_branch(centre, self.phases[on_axis], self.omega[on_axis])
        return delays


def nearest_branch(
    centre: np.ndarray, phases: np.ndarray, omega: np.ndarray, slack: float = 0
) -> np.ndarray:
    """Each point's delays nearest to the centre; a phase may fall short of 0 by `slack`."""
    turns = np.rint((omega[:, None] * centre - phases) / (2 * np.pi))
    psi = phases + 2 * np.pi * turns
    return np.where(psi < -slack, psi + 2 * np.pi, psi.clip(0)) / omega[:, None]


def first_crossings(problem: Problem) -> list[Critical]:
    """Crossings on the lines of equal phases and of one phase alone.

    They are solved for exactly where that is quick; that also finds roots that only touch the axis.
    With one delay there is only one line, which is then always solved.
    """
    m = problem.m
    found, seconds = [], 0.0
    for speeds in np.r_[np.ones((1, m), int), np.eye(m, dtype=int)][: m + (m > 1)]:
        method, cost = choose_for_line(problem, "auto", speeds)
        if (seconds := seconds + cost) > _LINE_SECONDS and m > 1:
            break
        crossings = solve_lines(problem, np.zeros((1, m)), speeds, method).positive()
        phases = crossings.theta[:, None] * speeds
        found += by_block(problem.blocks.moving, phases, crossings.omega)
    if not found and m > 1:
        found = [_along_the_diagonal(block.model) for block in problem.blocks.moving]
    return found


def by_block(blocks: list[Block], phases: np.ndarray, omega: np.ndarray) -> list[Critical]:
    """Crossings, each with the block that it belongs to."""
    models = [block.model for block in blocks]
    owner = owners(blocks, phases, omega)
    used = np.unique(owner).tolist() if models else []
    return [Critical(models[j], phases[owner == j], omega[owner == j]) for j in used]


def _along_the_diagonal(model: Model) -> Critical:
    """From the eigenvalue nearest the axis, at equal phases that rise geometrically."""
    t = np.geomspace(_LEAST_PHASE, np.pi, _DIAGONAL_SAMPLES)
    phases = t[:, None] * np.ones(model.m)
    values = np.linalg.eigvals(model.explicit(phases))
    angles = np.where(
        values.imag > 0, np.abs(values.real) / (np.abs(values) + np.finfo(float).tiny), np.inf
    )
    found = crossings_near(model, phases, values[np.arange(len(t)), angles.argmin(axis=1)].imag)
    return found._replace(phases=wrap(found.phases))


def suspects_in(zone: Zone, cells: Cells) -> Suspects:
    """The nearest of the cells, and some of all the others."""
    count = len(cells.distance)
    nearest = np.geomspace(1, count, _PROBES) - 1
    ranks = np.unique(np.r_[nearest, np.linspace(0, count - 1, _PROBES)].astype(int))
    middle = cells.ranges[np.argsort(cells.distance, kind="stable")[ranks]].mean(axis=1)
    return Suspects(middle[:, :-1], middle[:, -1] * isinstance(zone, Axis))


def crossings_beside(blocks: list[Block], suspects: Suspects) -> list[Critical]:
    """The crossings that Newton's method reaches from them."""
    phases, omega = (column[suspects.omega > 0] for column in suspects)
    return [crossings_near(*starts) for starts in by_block(blocks, phases, omega)]


@np.errstate(all="ignore")
def refuted(system: System, delays: np.ndarray, omega: np.ndarray) -> np.ndarray:
    """Which of these supposed crossings the core shows to have no true one beside them."""
    middle = np.c_[omega[:, None] * delays, omega]
    half = _OFF * np.c_[middle[:, :-1].clip(1), omega]
    cells, free = np.stack([middle - half, middle + half], axis=1), omega > 0
    for block in system.stand_ins or system.blocks:
        if free.any():
            free[free] = block.axis.test(cells[free]).free
    return free


def crossings_near(model: Model, phases: np.ndarray, omega: np.ndarray) -> Critical:
    """The crossings that Newton's method reaches from these starts."""
    found = onto_critical_set(model, phases, omega)
    good = found.converged & (found.omega > 0)
    return clear_of_rest(Critical(model, found.points[good], found.omega[good]))


def clear_of_rest(found: Critical) -> Critical:
    """Without the points that are only rounding, round a root that rests at s = 0 or touches it.

    There the errors of Re lambda blur omega by their square root.
    """
    model, phases, omega = found
    at = nearest(model, phases, omega)
    clear = omega**2 > _CLEAR_OF_REST * at.noise * np.linalg.norm(at.gradient, axis=1)
    clear &= ~grazing(model, phases, omega, at.gradient)
    return Critical(model, phases[clear], omega[clear])
