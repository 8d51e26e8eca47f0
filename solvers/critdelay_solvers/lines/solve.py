"""The table of methods, the choice between them, and the solve that they all go through."""

from collections.abc import Callable
from dataclasses import replace
from typing import NamedTuple

import numpy as np
import psutil

from critdelay_solvers.batching import batches
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import InputError
from critdelay_solvers.lines.accept import accept
from critdelay_solvers.lines.candidates import Candidates, UnsolvedLinesError
from critdelay_solvers.lines.crossings import Crossings, Status
from critdelay_solvers.methods import krylov, pencil, reduced, scalar, scan, search
from critdelay_solvers.tolerances import LARGEST_DENSE, RESIDUAL


class Method(NamedTuple):
    """A method; `critdelay_solvers.lines.candidates` gives the contract of `find`."""

    find: Callable[[Model, np.ndarray, np.ndarray], Candidates]
    cost: Callable[[Model, np.ndarray], tuple[float, float]]
    projects: bool = False
    """Whether it works on the projected model where there is one; the others are references."""
    complete: bool = True


METHODS = {
    "scalar": Method(scalar.scalar, scalar.cost, projects=True),
    "pencil": Method(pencil.pencil, pencil.cost),
    "reduced": Method(reduced.reduced, reduced.cost, projects=True),
    "krylov": Method(krylov.krylov, krylov.cost),
    "search": Method(search.search, search.cost),
    "scan": Method(scan.scan, scan.cost, complete=False),
}
_AUTOMATIC = ("scalar", "reduced", "search")
_WORTH_SWITCHING = 5e-3  # seconds a node, below which the last delay is solved for regardless
_FAR_CHEAPER = 4  # the costs are rough, so a smaller factor is no reason to switch
_SCATTERED = 1e-2  # of the slowest frequency: how far a candidate's error parts a multiple zero
_LONGEST_RETRY = 60.0  # estimated seconds a line; rather than wait longer, a node stays failed


class Choice(NamedTuple):
    """How the nodes of a sweep are solved."""

    method: str
    axis: int
    """The 0-based delay that is solved for."""
    capacity: int
    """No node has more crossings than this."""
    seconds: float
    """A rough cost of one solve, the same on every machine so that plans are repeatable."""


def check_method(method: str) -> None:
    """Refuse an unknown name."""
    if not isinstance(method, str) or method not in ("auto", *METHODS):
        raise InputError(f"unknown method {method!r}; use one of auto, {', '.join(METHODS)}.")


def choose(problem: Problem, method: str = "auto", axis: int | None = None) -> Choice:
    """Resolve `auto`, and pick the delay to solve for: the last, unless another is far cheaper."""
    axes = np.eye(problem.m, dtype=int)
    last = problem.m - 1 if axis is None else axis
    name, seconds = choose_for_line(problem, method, axes[last])
    if axis is None and method == "auto" and seconds > _WORTH_SWITCHING:
        weights = problem.core.lags.to_delays(problem.core.norms[1:])
        for other in np.flatnonzero(weights[:-1]):
            option = choose_for_line(problem, method, axes[other])
            if option[1] < seconds / _FAR_CHEAPER:
                (name, seconds), last = option, int(other)
    return Choice(name, last, _capacity(problem_for(problem, name).core, axes[last]), seconds)


def choose_for_line(problem: Problem, method: str, speeds: np.ndarray) -> tuple[str, float]:
    """The method's name and its seconds a line. One that cannot fit in memory is refused."""
    check_method(method)
    name = _ranked(problem, speeds)[0][1] if method == "auto" else method
    seconds, size = _cost(problem_for(problem, name), name, speeds)
    if np.isinf(seconds):
        turns = problem.core.degree(speeds)
        cause = f"one turns {turns} times" if turns > 1 else f"n is {problem.n}"
        raise InputError(
            "method 'scalar' needs one state, and terms that turn at most once along a line of "
            f"the torus, but {cause}; use method 'auto'."
        )
    if size > (memory := psutil.virtual_memory().total):
        raise InputError(
            f"method {name!r} needs {size / 1e9:,.0f} GB for n = {problem.n}, but this machine has "
            f"{memory / 1e9:,.0f} GB; use method {_ranked(problem, speeds)[0][1]!r}."
        )
    return name, float(seconds)


def solve_nodes(problem: Problem, phi: np.ndarray, method: str, axis: int) -> Crossings:
    """The crossings, with both signs of omega, where the other delays' phases are rows of phi."""
    speeds = np.eye(problem.m, dtype=int)[axis]
    return solve_lines(problem, np.insert(phi, axis, 0.0, axis=1), speeds, method)


def solve_lines(problem: Problem, base: np.ndarray, speeds: np.ndarray, method: str) -> Crossings:
    """The crossings on the closed lines base[j] + t * speeds, for whole-number speeds.

    `base` has the shape (lines, m). Where the method fails, others try on the full system.
    """
    seen = problem_for(problem, method)
    if seen.subproblems[0][0] is seen:
        return _solve_whole(problem, base, speeds, method)
    parts = [(_solve_whole(part, base, speeds, method), k) for part, k in seen.subproblems]
    found = Crossings.overlay(parts)
    residual = seen.residual(base[found.node] + found.theta[:, None] * speeds, found.omega)
    residual[found.omega == 0] = 0
    found.status[found.node[~(residual <= RESIDUAL)]] = Status.FAILED
    return replace(found, residual=residual).take(found.status[found.node] != Status.FAILED)


def _solve_whole(problem: Problem, base: np.ndarray, speeds: np.ndarray, method: str) -> Crossings:
    seen, parts = problem_for(problem, method), []
    for rows in batches(len(base), 16 * (problem.m + problem.core.n)):
        found = _attempt(seen, base[rows], speeds, method)
        if (found.status == Status.FAILED).any() and problem.n <= LARGEST_DENSE:
            for seconds, other in _ranked(problem.unprojected, speeds):
                is_new = other != method or seen.projection is not None
                if is_new and seconds < _LONGEST_RETRY and (found.status == Status.FAILED).any():
                    found = _retry(problem.unprojected, base[rows], speeds, other, found)
                    stand_in = f"where {method!r} failed, {other!r} was tried on the full system."
                    found = replace(found, fallbacks=(*found.fallbacks, stand_in))
        if (failed := found.status == Status.FAILED).any() and not problem.strongly_stable:
            found.status[failed] = Status.SINGULAR
        parts.append(found)
    return Crossings.join(parts)


def problem_for(problem: Problem, method: str) -> Problem:
    """The problem as the method sees it."""
    return problem if method == "auto" or METHODS[method].projects else problem.unprojected


def _capacity(model: Model, speeds: np.ndarray) -> int:
    """At least the size of `reduced`'s eigenproblem, in which each crossing has an eigenvalue."""
    rank = len(model.row_space(model.lags.to_terms(speeds) > 0))
    return 2 * model.n * max(1, rank) * model.degree(speeds)


def _cost(problem: Problem, method: str, speeds: np.ndarray) -> tuple[float, float]:
    """Seconds for one line, over all blocks and with the polish, and the most bytes at a time."""
    seconds, sizes = zip(
        *(METHODS[method].cost(part, speeds) for part in problem.parts), strict=True
    )
    cores = [part.core for part, _ in problem.subproblems]
    polish = sum(2e-7 * core.n**2 + 1e-9 * core.n**3 for core in cores)
    return sum(seconds) + polish, max(sizes)


def _ranked(problem: Problem, speeds: np.ndarray) -> list[tuple[float, str]]:
    """The seconds and names of the automatic methods, cheapest first."""
    names = [name for name in _AUTOMATIC if METHODS[name].projects or not problem.projection]
    return sorted((_cost(problem, name, speeds)[0], name) for name in names)


def _retry(
    problem: Problem,
    base: np.ndarray,
    speeds: np.ndarray,
    method: str,
    found: Crossings,
    hopeful: np.ndarray | bool = True,
) -> Crossings:
    """`found`, with its failed lines solved again by `method`, as far as they are `hopeful`."""
    failed = np.flatnonzero((found.status == Status.FAILED) & hopeful)
    if not len(failed):
        return found
    again = _attempt(problem, base[failed], speeds, method)
    status = found.status.copy()
    status[failed] = again.status
    both = Crossings.join([found, again])
    return replace(both, node=np.r_[found.node, failed[again.node]], status=status).ordered()


def _attempt(problem: Problem, base: np.ndarray, speeds: np.ndarray, method: str) -> Crossings:
    """Solve by this method alone. The lines on which it fails get that status."""
    try:
        parts = [_find(method, part, base, speeds) for part in problem.parts]
        candidates = Candidates.join(parts)
        found = accept(problem.core, base, speeds, candidates, closed=True)
        residual = problem.residual(base[found.node] + found.theta[:, None] * speeds, found.omega)
    except UnsolvedLinesError as error:
        status = np.full(len(base), Status.FAILED, np.int8)
        none = Crossings.none(problem.m, status)
        return _retry(problem, base, speeds, method, none, ~error.lines)
    except np.linalg.LinAlgError:
        if len(base) == 1:
            return Crossings.none(problem.m, np.array([Status.FAILED], np.int8))
        # One bad matrix fails its whole stack.
        halves = np.array_split(base, 2)
        return Crossings.join([_attempt(problem, half, speeds, method) for half in halves])
    residual[found.omega == 0] = 0
    accurate = residual <= RESIDUAL
    if METHODS[method].complete:
        lacking = _unbalanced(found) & (found.status == Status.SOLVED)
        suspects = candidates.take(lacking[candidates.line])
        lacking[_at_multiple_zero(problem.core, base, speeds, suspects)] = False
        found.status[lacking] = Status.FAILED
        found.status[found.node[~accurate]] = Status.FAILED
    good = accurate & (found.status[found.node] != Status.FAILED)
    return replace(found, residual=residual).take(good)


def _find(method: str, model: Model, base: np.ndarray, speeds: np.ndarray) -> Candidates:
    """A search that was to be the quicker way is left once it has cost as much as `reduced` would.

    Its steps shrink with the condition of the eigenvectors, which no estimate foresees.
    """
    if method == "search":
        expected, otherwise = search.cost(model, speeds)[0], reduced.cost(model, speeds)[0]
        if expected < otherwise < _LONGEST_RETRY:
            patience = max(otherwise, _FAR_CHEAPER * expected)
            return search.search(model, base, speeds, patience=patience)
    return METHODS[method].find(model, base, speeds)


def _unbalanced(found: Crossings) -> np.ndarray:
    """Which lines lack a crossing: round each, as many eigenvalues must turn stable as unstable."""
    surplus = np.bincount(found.node, found.direction, len(found.status))
    # A degenerate crossing at s = 0 cannot be counted, and matters to no finite delay.
    uncountable = (found.omega == 0) & (np.abs(found.direction) != 1)
    surplus[found.node[uncountable]] = 0
    return surplus != 0


def _at_multiple_zero(
    model: Model, base: np.ndarray, speeds: np.ndarray, found: Candidates
) -> np.ndarray:
    """The lines on which several eigenvalues meet at s = 0, where Newton's method finds none."""
    if not len(found.line):
        return found.line
    near = _SCATTERED * model.slow_scale
    found = found.take(np.abs(found.omega) < near)
    values = model.eigenvalues(base[found.line] + found.t[:, None] * speeds)
    return found.line[(np.abs(values) < near).sum(axis=1) > 1]
