"""Proved margins. They need no grid, and take any number of delays."""

from dataclasses import replace
from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from critdelay.inputs.requests import as_system
from critdelay.inputs.system import DelaySystem, model_of
from critdelay.queries import root_list
from critdelay.stability import radius as radii
from critdelay.stability.answer import notes_on
from critdelay.stability.setting import setting_of
from critdelay.stability.verify import Verification
from critdelay.sweeping.blas import one_blas_thread
from critdelay.sweeping.progress_bar import stage
from critdelay.sweeping.workers import Workers, choose_workers
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.core.prepare import prepare
from critdelay_solvers.errors import InputError, UndecidedError, warn
from critdelay_solvers.margins.radius import BUDGET, Radius
from critdelay_solvers.margins.ranges import Outcome, decide
from critdelay_solvers.phases import generic_phases
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.prover import Prover
from critdelay_solvers.ray.answer import FRAGILE
from critdelay_solvers.tolerances import GAP


def stability_radius(
    system: Any,
    norm: float | str = 2,
    nominal: ArrayLike | None = None,
    *,
    scale: ArrayLike | None = None,
    gap: float = GAP,
    budget: float | None = None,
    client: Any = None,
    workers: int | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Radius:
    """How far the delays can move from nominal ones before a root reaches the imaginary axis.

    Args:
        system: A `DelaySystem`, a file's path or an example's name.
        norm: 1, 2 or inf, in which (h - nominal) / scale is measured.
        nominal: The delays to measure from; by default all are 0.
        scale: A unit for each delay; by default 1. With `scale=nominal` and `norm="inf"`, the
            radius is the share by which every delay may be off.
        gap: The share of the radius that may be left unproved.
        budget: Roughly the seconds of one core that the proof may take, over all workers.
            By default 30 for each core that `client` or `workers` gives.
        client: A `distributed.Client` to run on.
        workers: The number of local processes; by default a long proof runs on all cores.
        time_limit: Seconds by the clock. The proof goes on until then, in place of the default
            budget, and no longer.
        progress: False hides the line on stderr that a long proof shows.

    Returns:
        A bracket: no delays nearer than `lower` are critical, and those at `value` are.

    Example:
        >>> import critdelay as cd
        >>> radius = cd.stability_radius("paper_scalar", norm="inf")
        >>> radius.stable, round(radius.lower, 3), round(radius.value, 3)
        (True, 2.037, 2.058)
    """
    system = as_system(system)
    ball = radii.check_ball(system.m, norm, nominal, scale, system.unit)
    pool = choose_workers(workers, client, time_limit=time_limit, progress=progress)
    found = radius_on(pool, system, ball, radii.check_gap(gap), radii.check_budget(budget))
    warn((*found.notes, *found.doubts))
    return found


def radius_on(
    workers: Workers, system: DelaySystem, ball: Ball, gap: float, budget: float | None
) -> Radius:
    """`stability_radius` for arguments that have been checked."""
    with workers, one_blas_thread(), stage("preparing the model"):
        prover = Prover(prepare(model_of(system)))
        found = radii.stability_radius(prover, ball, gap, Allowance(BUDGET, budget))
    notes = system.notes + notes_on(prover.problem) + found.notes
    return replace(found, notes=notes, setting=setting_of(system, prover.problem, ball))


def verify(
    system: Any,
    low: ArrayLike,
    high: ArrayLike,
    *,
    budget: float | None = None,
    client: Any = None,
    workers: int | None = None,
    time_limit: float | None = None,
    progress: bool | None = None,
) -> Verification:
    """Is the system stable for all delays with low <= h <= high?

    Args:
        system: A `DelaySystem`, a file's path or an example's name.
        low: The least value of each delay, or one for all.
        high: The greatest. A delay whose two ends are equal is held.
        budget: Roughly the seconds of one core that the proof may take, over all workers.
            By default 30 for each core that `client` or `workers` gives.
        client: A `distributed.Client` to run on.
        workers: The number of local processes; by default a long proof runs on all cores.
        time_limit: Seconds by the clock. The proof goes on until then, in place of the default
            budget, and no longer.
        progress: False hides the line on stderr that a long proof shows.

    Returns:
        A proof, a counterexample, or the reason why there is neither.

    Example:
        >>> import critdelay as cd
        >>> cd.verify("paper_scalar", low=[0, 0], high=[1.5, 25]).stable
        True
        >>> cd.verify("paper_scalar", low=0, high=3).counterexample
        array([3., 3.])
    """
    system, budget = as_system(system), radii.check_budget(budget)
    low = radii.check_point(low, system.m, "low", system.unit)
    high = radii.check_point(high, system.m, "high", system.unit)
    if len(reversed_ := np.flatnonzero(low > high)):
        k = reversed_[0]
        raise InputError(
            f"{system.delay_names[k]} runs from {low[k]:g} to {high[k]:g}; give low <= high."
        )
    pool = choose_workers(workers, client, time_limit=time_limit, progress=progress)
    with pool, one_blas_thread(), stage("preparing the model"):
        problem = prepare(model_of(system))
        if problem.strongly_stable:
            with stage("proving the ranges stable"):
                outcome = decide(Prover(problem), low, high, Allowance(BUDGET, budget))
        else:
            outcome = _fragile(system, low, high)
    notes = system.notes + notes_on(problem)
    doubts = tuple(problem.doubts(np.empty((0, system.m)), np.empty(0)))
    warn((*notes, *doubts))
    return Verification(
        stable=outcome.stable,
        low=low,
        high=high,
        counterexample=outcome.counterexample,
        unstable_roots=outcome.unstable_roots,
        reason=outcome.obstacle,
        notes=notes,
        doubts=doubts,
        assumptions=outcome.assumptions,
    )


def _fragile(system: DelaySystem, low: np.ndarray, high: np.ndarray) -> Outcome:
    """Unstable delays lie arbitrarily close to any others, but their roots may be out of reach."""
    point = low + (high - low) * generic_phases(system.m) / (2 * np.pi)
    try:
        unstable = root_list(system, point, 0).unstable
    except UndecidedError:
        unstable = 0
    if unstable:
        return Outcome(False, point, unstable)
    return Outcome(None, obstacle=FRAGILE)
