"""Questions that need no sweep: one node, one ray, one delay vector."""

from collections.abc import Mapping
from contextlib import suppress
from dataclasses import replace
from numbers import Integral
from typing import TYPE_CHECKING, Any

import numpy as np

from critdelay.inputs.requests import (
    as_system,
    check_delays,
    check_direction,
    check_max_delay,
    check_phases,
)
from critdelay.inputs.system import model_of
from critdelay.stability.rays import intervals_of, qualified
from critdelay.stability.setting import setting_of
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.prepare import prepare
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.errors import CritdelayError, InputError, UndecidedError, warn
from critdelay_solvers.lines.crossings import Crossings, Status
from critdelay_solvers.lines.solve import choose, solve_nodes
from critdelay_solvers.methods.pencil import UnitEigenvalue, unit_eigenvalues
from critdelay_solvers.ray.answer import Ray
from critdelay_solvers.ray.intervals import solve_ray

if TYPE_CHECKING:
    from critdelay_solvers.roots.listing import Roots

_WORTH_A_SUBSPACE = 64  # states; a term of full rank then has a history of about 1,000 unknowns
_NONE_LISTED = "no root has Re s >= 0, and none is listed: the others are too costly to resolve."


def crossings(system: Any, phi: Any = None, method: str = "auto") -> Crossings:
    """Where a root lies on the imaginary axis, once the phases of all delays but one are fixed.

    Args:
        system: A system, a closed block, an equation, a file's path or an example's name.
        phi: The phases omega * h of all delays but the last; None if there is only one delay.
        method: "auto", or one of "scalar", "pencil", "reduced", "krylov", "search" and "scan".

    Returns:
        Each frequency `omega` > 0, rising, with the last delay's phase `theta`.

    Example:
        >>> import critdelay as cd
        >>> found = cd.crossings("x' = -2 x(t - h)")
        >>> found.omega.round(4).tolist(), found.theta.round(4).tolist()
        ([2.0], [1.5708])
    """
    problem = _problem(system)
    node, axis = check_phases(phi, problem.m)[None], problem.m - 1
    with stage("finding the crossings"):
        found = solve_nodes(problem, node, choose(problem, method, axis).method, axis).positive()
    status = Status(found.status[0])
    if status == Status.FAILED:
        raise UndecidedError(f"at this node {status.message}.")
    if status == Status.SINGULAR:
        warn([f"this node is {status.message}."])
    return found


def pencil_diagnostics(system: Any, phi: Any = None) -> list[UnitEigenvalue]:
    """The unit eigenvalues of Jarlebring's pencil at one node, with estimates of their error.

    Args:
        system: A system, a closed block, an equation, a file's path or an example's name.
        phi: The phases omega * h of all delays but the last; None if there is only one delay.

    Returns:
        An entry for each eigenvalue of modulus 1.

    Example:
        >>> import critdelay as cd
        >>> found = cd.pencil_diagnostics("x' = -x - 2 x(t - h)")
        >>> sorted(round(float(eigenvalue.theta), 4) for eigenvalue in found)
        [2.0944, 4.1888]
    """
    problem = _problem(system).unprojected
    base, direction = np.r_[check_phases(phi, problem.m), 0], np.eye(problem.m, dtype=int)[-1]
    choose(problem, "pencil")
    try:
        return unit_eigenvalues(problem.core, base, direction)
    except np.linalg.LinAlgError as error:
        raise UndecidedError(f"at this node {error}; move phi slightly.") from None


def margin(system: Any, direction: Any = None, max_delay: Any = None, method: str = "auto") -> Ray:
    """The delay margin, and every other change of stability, along h = t * direction.

    Args:
        system: A system, a closed block, an equation, a file's path or an example's name.
        direction: A number >= 0 for each delay. By default all delays are equal.
        max_delay: The largest t. By default t runs past the last stable interval.
        method: "auto", or one of "scalar", "pencil", "reduced", "krylov", "search" and "scan".

    Returns:
        The ray, with its `margin`, `stable_intervals`, critical `delays` and their `omega`.

    Example:
        >>> import critdelay as cd
        >>> ray = cd.margin("pid")
        >>> print(f"{ray.margin:.3f} s, at {ray.omega[0]:.3f} rad/s")
        4.081 s, at 0.321 rad/s
    """
    system = as_system(system)
    problem = _problem(system)
    direction = check_direction(direction, problem.m)
    limit = check_max_delay(max_delay, 1, system.unit)
    with stage("finding the delay margin"):
        ray = solve_ray(problem, direction, limit[0] if limit else None, method)
        ray = replace(qualified(ray, problem, system.notes), setting=setting_of(system, problem))
    warn((*ray.notes, *ray.doubts))
    return ray


def stable_intervals(
    system: Any, direction: Any = None, max_delay: Any = None, method: str = "auto"
) -> list[tuple[float, float]]:
    """The intervals (lo, hi) of t in [0, max_delay] for which h = t * direction is stable.

    Args:
        system: A system, a closed block, an equation, a file's path or an example's name.
        direction: A number >= 0 for each delay. By default all delays are equal.
        max_delay: The largest t. By default t runs past the last stable interval.
        method: "auto", or one of "scalar", "pencil", "reduced", "krylov", "search" and "scan".

    Returns:
        The intervals in rising order; none if no t is stable.

    Example:
        >>> import critdelay as cd
        >>> [(low, high)] = cd.stable_intervals("x'' - 0.1 x' + 2 x = x(t - h)")
        >>> round(low, 4), round(high, 4)
        (0.1002, 1.7179)
    """
    return intervals_of(margin(system, direction, max_delay, method))


def roots(system: Any, delays: Any = None, count: int = 10) -> np.ndarray:
    """The rightmost characteristic roots, by falling real part and with multiplicity.

    Args:
        system: A system, a closed block, an equation, a file's path or an example's name.
        delays: A value for each delay; by default the system's nominal delays.
        count: Every root with Re s >= 0 is listed, and then further ones up to this many in all,
            unless they would take long to resolve.

    Returns:
        The roots as a complex array. A warning says when unstable ones may be missing.

    Example:
        >>> import critdelay as cd
        >>> rightmost = cd.roots("x' = -x(t - h)", [1])[0]
        >>> print(f"{rightmost.real:.4f} +- {abs(rightmost.imag):.4f}i")
        -0.3181 +- 1.3372i
    """
    found = root_list(system, delays, count)
    warn(found.doubts)
    return found.values


@stage("finding the rightmost roots")
def root_list(system: Any, delays: Any, count: int) -> "Roots":
    """The `roots`, with whether their list is complete and the doubts about it."""
    from critdelay_solvers.roots.rightmost import LARGEST_WHOLE, rightmost_roots

    system = as_system(system)
    if delays is None and system.delays is None:
        raise InputError(f"{system.name} has no nominal delays; give one value for each delay.")
    if isinstance(delays, Mapping):
        if set(delays) != set(system.delay_names):
            raise InputError(f"delays names {list(delays)}; give {', '.join(system.delay_names)}.")
        delays = [delays[name] for name in system.delay_names]
    point = check_delays(system.delays if delays is None else delays, system.m, unit=system.unit)
    if point.ndim != 1:
        raise InputError(f"delays has shape {point.shape}; give one vector of {system.m} delays.")
    if not isinstance(count, Integral) or count < 0:
        raise InputError(f"count is {count!r}; give a whole number, 0 or more.")
    model, count = model_of(system), int(count)
    if model.n > LARGEST_WHOLE:
        return _slow_roots(model, point, count, _reduced(model, only_bounded=False))
    if (found := _confirmed_slow_roots(model, point, count, only_bounded=True)) is not None:
        return found
    try:
        return rightmost_roots(system.matrices, system.neutral, model.lags, point, count)
    except UndecidedError:
        # Fast resonances make a long delay too costly, even if the feedback hardly reaches them.
        if (found := _confirmed_slow_roots(model, point, count, only_bounded=False)) is None:
            raise
        return found


def _confirmed_slow_roots(
    model: Model, point: np.ndarray, count: int, only_bounded: bool
) -> "Roots | None":
    if model.n >= _WORTH_A_SUBSPACE and (reduced := _reduced(model, only_bounded)):
        with suppress(UndecidedError):
            if (found := _slow_roots(model, point, count, reduced)).complete:
                return found
    return None


@stage("reducing the model")
def _reduced(model: Model, only_bounded: bool) -> Problem | None:
    """The problem in which each term has a delay of its own, if it has a projection."""
    from critdelay_solvers.reduction.choice import project
    from critdelay_solvers.reduction.projection import NoProjectionError

    model = model.with_lags(Lags.one_each(model.terms))
    try:
        return Problem(model, model, project(model, only_bounded))
    except NoProjectionError:
        return None


def _slow_roots(model: Model, point: np.ndarray, count: int, reduced: Problem | None) -> "Roots":
    """The roots of the slow modes; complete if the argument principle counts no others."""
    from critdelay_solvers.roots.slow_modes import slow_roots

    lags = model.lags.at(point)
    band = 0.0 if reduced is None else reduced.highest_frequency
    found = slow_roots(model.A, model.H, model.E, lags, count, band)
    if reduced is None:
        return found
    try:
        counted = count_unstable(reduced, lags[None])[0]
    except CritdelayError:
        return found
    # A root on the axis, to within rounding, may be counted or not.
    if not found.unstable <= counted <= (found.values.real >= 0).sum():
        other = f"the argument principle on a reduced model counts {counted} with Re s > 0."
        return found._replace(doubts=(f"{found.doubts[0].rstrip('.')}: {other}",))
    if count and not len(found.values):
        return found._replace(complete=True, doubts=(_NONE_LISTED,))
    return found._replace(complete=True, doubts=())


@stage("preparing the model")
def _problem(source: Any) -> Problem:
    return prepare(model_of(as_system(source)))
