"""Questions that need no sweep: one node, one ray, one delay vector."""

import warnings
from numbers import Integral
from typing import Any

import numpy as np

from critdelay.inputs.requests import (
    as_system,
    check_delays,
    check_direction,
    check_max_delay,
    check_phases,
)
from critdelay.inputs.system import DelaySystem
from critdelay_solvers.crossings import Crossings, Status
from critdelay_solvers.errors import CritdelayWarning, InputError, UndecidedError
from critdelay_solvers.methods import choose, solve_nodes
from critdelay_solvers.pencil import UnitEigenvalue, unit_eigenvalues
from critdelay_solvers.problem import Problem, prepare
from critdelay_solvers.ray.answer import Ray
from critdelay_solvers.ray.intervals import solve_ray
from critdelay_solvers.winding import count_unstable


def crossings(system: Any, phi: Any = None, method: str = "auto") -> Crossings:
    """Every (omega, theta) with omega > 0 at one node, by rising omega.

    `phi` holds the phases omega * h of all delays but the last, and theta is the last one's.
    """
    problem = _problem(system)
    node, axis = check_phases(phi, problem.m)[None], problem.m - 1
    found = solve_nodes(problem, node, choose(problem, method, axis).method, axis).positive()
    status = Status(found.status[0])
    if status == Status.FAILED:
        raise UndecidedError(f"at this node {status.message}.")
    if status == Status.SINGULAR:
        warnings.warn(f"this node is {status.message}.", CritdelayWarning, stacklevel=2)
    return found


def pencil_diagnostics(system: Any, phi: Any = None) -> list[UnitEigenvalue]:
    """The unit eigenvalues of the paper's pencil at one node, with its accuracy lemma's terms."""
    problem = _problem(system).unprojected
    base, direction = np.r_[check_phases(phi, problem.m), 0], np.eye(problem.m, dtype=int)[-1]
    choose(problem, "pencil")
    try:
        return unit_eigenvalues(problem.core, base, direction)
    except np.linalg.LinAlgError as error:
        raise UndecidedError(f"at this node {error}; move phi slightly.") from None


def margin(system: Any, direction: Any = None, max_delay: Any = None, method: str = "auto") -> Ray:
    """Everything about the ray h = t * direction: critical t, stable intervals, delay margin.

    By default all delays are equal, and t runs past the last stable interval.
    """
    problem = _problem(system)
    direction, limit = check_direction(direction, problem.m), check_max_delay(max_delay, 1)
    ray = solve_ray(problem, direction, limit[0] if limit else None, method)
    for text in (*ray.notes, *ray.doubts):
        warnings.warn(text, CritdelayWarning, stacklevel=2)
    return ray


def stable_intervals(
    system: Any, direction: Any = None, max_delay: Any = None, method: str = "auto"
) -> list[tuple[float, float]]:
    """The intervals (lo, hi) of t in [0, max_delay] for which h = t * direction is stable."""
    return margin(system, direction, max_delay, method).stable_intervals


def roots(system: Any, delays: Any = None, count: int = 10) -> np.ndarray:
    """The rightmost characteristic roots, by falling real part and with multiplicity.

    Every root with Re s >= 0 is listed, then further ones up to `count` in all as far as they
    can be resolved cheaply. `delays` defaults to the system's own nominal delays.
    """
    from critdelay_solvers.roots.rightmost import PARTIAL, rightmost_roots

    system = as_system(system)
    if delays is None and system.delays is None:
        raise InputError(f"{system.name} has no nominal delays; give one value for each delay.")
    point = check_delays(system.delays if delays is None else delays, system.m)
    if point.ndim != 1:
        raise InputError(f"delays has shape {point.shape}; give one vector of {system.m} delays.")
    if not isinstance(count, Integral) or count < 0:
        raise InputError(f"count is {count!r}; give a whole number, 0 or more.")
    found, doubts = rightmost_roots(system.matrices, system.neutral, point, int(count))
    if PARTIAL in doubts and _projected_count(system, point) == (found.real > 0).sum():
        doubts.remove(PARTIAL)
    for text in doubts:
        warnings.warn(text, CritdelayWarning, stacklevel=2)
    return found


def _projected_count(system: DelaySystem, delays: np.ndarray) -> int | None:
    """The unstable roots by the argument principle, if a projection makes that cheap."""
    from critdelay_solvers.projection import project

    if system.neutral or (projection := project(system.matrices)) is None:
        return None
    return int(count_unstable(Problem(system.matrices, None, projection), delays[None])[0])


def _problem(source: Any) -> Problem:
    system = as_system(source)
    return prepare(system.matrices, system.neutral)
