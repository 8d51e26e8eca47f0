"""The critical delays on a ray."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.batching import expand
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.lines.accept import accept
from critdelay_solvers.lines.candidates import Candidates
from critdelay_solvers.lines.crossings import Crossings, Status
from critdelay_solvers.lines.solve import choose_for_line, solve_lines
from critdelay_solvers.methods.search import search
from critdelay_solvers.newton.polish import onto_critical_set
from critdelay_solvers.ray.line import Line

_MOST_EVENTS = 10**6
_MOST_SCANNED_TURNS = 3000
_LONGEST_SOLVE = 600.0  # seconds, as estimated; a longer one runs only if its method is named
_OVERRUN = 0.1  # radians past both ends of a scan, so that a crossing at an end is seen whole
_FLAT_START = 5e-3  # radians over which a permanent root stays within rounding of the axis
_FLAT_STARTS = 5


class Passes(NamedTuple):
    """Each way in which roots reach the axis. It recurs at t = first + k * period, for k >= 0."""

    first: np.ndarray
    period: np.ndarray
    """inf on an open line, and for a real root."""
    omega: np.ndarray
    """0 where a real root passes through a permanent one at s = 0."""
    change: np.ndarray
    """Roots that enter the right half-plane. It is 0 for a real root, whose sign is unknown."""
    fallbacks: tuple[str, ...] = ()

    @property
    def earliest(self) -> np.ndarray:
        """The least t > 0 of each."""
        return np.where((self.first > 0) | (self.omega == 0), self.first, self.period)


class Events(NamedTuple):
    """Critical values of t, rising, with their frequencies and changes."""

    delays: np.ndarray
    omega: np.ndarray
    change: np.ndarray


def passes_on(line: Line, max_delay: float | None, method: str) -> Passes:
    """All of them on a closed line; on an open one, those up to `max_delay`."""
    if line.whole is not None:
        found = _on_closed_line(line.problem, line.whole, method)
        unit, turn = line.whole.max() / line.speeds.max(), 2 * np.pi
    else:
        found = _on_open_line(line, max_delay or line.scan_range)
        unit, turn = 1 / line.speeds.max(), np.inf
    if found.status[0] != Status.SOLVED:
        raise UndecidedError(
            "the crossings on this ray could not be told from rounding errors; try another "
            "method, or a direction of small whole numbers such as 2,3, or check for terms that "
            "differ in size by more than ten digits."
        )
    found = found.positive()
    origin, boundaries = np.zeros_like(line.speeds), line.problem.real_root_boundaries
    real = np.sort([t for boundary in boundaries for t in boundary.along(origin, line.speeds)])
    return Passes(
        first=np.r_[unit * found.theta / found.omega, real],
        period=np.r_[unit * turn / found.omega, np.full(len(real), np.inf)],
        omega=np.r_[found.omega, np.zeros(len(real))],
        change=np.r_[2 * found.direction, np.zeros(len(real))].astype(int),
        fallbacks=found.fallbacks,
    )


def events_until(passes: Passes, end: float) -> Events:
    """Every recurrence up to `end`."""
    reached, recurs = passes.first <= end, np.isfinite(passes.period)
    period = np.where(recurs, passes.period, 0)
    times = reached.astype(float)
    again = reached & recurs
    times[again] += np.floor((end - passes.first[again]) / period[again])
    if times.sum() > _MOST_EVENTS:
        raise InputError(
            f"max_delay {end:g} holds {times.sum():,.0f} critical delays, and the limit is "
            f"{_MOST_EVENTS:,}; lower it, or check its unit."
        )
    which, branch = expand(times.astype(int))
    delays = passes.first[which] + branch * period[which]
    order = np.argsort(delays, kind="stable")
    return Events(delays[order], passes.omega[which[order]], passes.change[which[order]])


def _on_closed_line(problem: Problem, speeds: np.ndarray, method: str) -> Crossings:
    name, seconds = choose_for_line(problem, method, speeds)
    if method == "auto" and seconds > _LONGEST_SOLVE:
        raise InputError(
            f"the {problem.core.n:,} states of this system cannot be reduced further, and the ray "
            f"would take about {seconds / 60:,.0f} minutes; use a coarser mesh or fewer modes, or "
            f"ask for method {name!r} to wait for it."
        )
    return solve_lines(problem, np.zeros((1, problem.m)), speeds, name)


def _on_open_line(line: Line, max_delay: float) -> Crossings:
    """The crossings whose theta, the fastest term's phase, could belong to t <= max_delay."""
    problem = line.problem
    span = problem.highest_frequency * line.speeds.max() * max_delay
    if span > 2 * np.pi * _MOST_SCANNED_TURNS:
        raise InputError(
            f"max_delay {max_delay:g} spans {span / 2 / np.pi:,.0f} periods along a direction "
            f"that is no small-integer ratio, and the limit is {_MOST_SCANNED_TURNS}; lower it."
        )
    speeds = line.speeds / line.speeds.max()
    try:
        candidates = _scanned(problem, speeds, span + _OVERRUN)
        found = accept(problem.core, np.zeros((1, problem.m)), speeds, candidates)
    except np.linalg.LinAlgError as error:
        raise UndecidedError(
            f"the ray could not be scanned: {error}; give a direction of small whole numbers."
        ) from None
    return found.take(found.theta >= 0)


def _scanned(problem: Problem, speeds: np.ndarray, end: float) -> Candidates:
    """The candidates at phases theta * speeds, from just before theta = 0 to `end`."""
    origin = np.zeros((1, problem.m))
    if not problem.zero_multiplicity:
        return search(problem.core, origin, speeds, (-_OVERRUN, end))
    theta, omega = _beside_permanent_root(problem, speeds)
    later = search(problem.core, origin, speeds, (_FLAT_START, end))
    theta, omega = np.r_[theta, later.t], np.r_[omega, later.omega]
    return Candidates(np.zeros(len(theta), int), theta, omega)


def _beside_permanent_root(problem: Problem, speeds: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """theta and omega of the crossings at the very start of the line.

    A permanent root leaves s = 0 too flatly to step along. Over so short a stretch, Newton's
    method from each of the other eigenvalues finds where they cross.
    """
    phases = np.linspace(0, _FLAT_START, _FLAT_STARTS)[:, None] * speeds
    values = problem.core.eigenvalues(phases)
    by_modulus = np.take_along_axis(values, np.abs(values).argsort(axis=1), 1)
    others = by_modulus[:, problem.zero_multiplicity :]
    row, column = np.nonzero(np.abs(others.imag) > np.abs(others.real))
    hit = onto_critical_set(problem.core, phases[row], others.imag[row, column], speeds)
    theta = hit.points[:, speeds.argmax()]
    kept = hit.converged & (np.abs(theta) < 2 * _FLAT_START)
    return theta[kept], hit.omega[kept]
