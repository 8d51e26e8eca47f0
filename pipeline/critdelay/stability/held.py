"""Answers with some delays held at fixed values. In a `Box`, those have no range.

A held delay is a constant in the lags, so the free ones form an ordinary system.
"""

from dataclasses import replace

import numpy as np

from critdelay.stability.analysis import analyse
from critdelay.stability.answer import Answer, Chart
from critdelay.stability.drawing import with_section
from critdelay.stitch.batch_solver import BatchSolver
from critdelay.stitch.branches import Box
from critdelay.stitch.geometry import Budget
from critdelay.stitch.lift import polished
from critdelay.stitch.seeds import solved_seeds
from critdelay.sweeping.plan import default_grid
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.core.prepare import prepare
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.margins.stretches import checked
from critdelay_solvers.ray.answer import Ray, beside
from critdelay_solvers.ray.intervals import solve_ray


@stage("analysing the slice")
def held_chart(answer: Answer, box: Box, tolerance: float) -> Answer:
    """The chart of two free delays, with the checks and doubts of the whole system's answer.

    It is cut from that answer's surfaces where those reach, and else analysed by itself.
    """
    if answer.geometry is None:
        return replace(answer, chart=Chart())
    if answer.problem.m == 3 and (box.upper <= answer.box).all():
        return with_section(answer, box, tolerance)
    problem = _held_problem(answer.problem, box)
    solver = BatchSolver(problem)
    seeds = solved_seeds(solver, default_grid(2, solver.choices[-1].seconds))
    own = analyse(problem, box.sides.tolist(), seeds, Budget(tolerance), chart=True)
    return replace(own, check=own.check + answer.check, fallbacks=answer.fallbacks + own.fallbacks)


@stage("solving along the slice")
def held_ray(problem: Problem, box: Box, proved: bool = False) -> Ray:
    """The ray of one free delay, with its critical values polished on the true equation.

    Its stable stretches are `proved` only on request, since a self-check needs no more than those.
    """
    (limit,) = box.sides
    if not problem.strongly_stable:
        return solve_ray(problem, np.ones(problem.m), limit)

    def count(t: np.ndarray) -> np.ndarray:
        return count_unstable(problem, box.embed(t[:, None]))

    held = _held_problem(problem, box)
    ray = solve_ray(held, np.ones(1), limit, count=count)
    ray = beside(ray, problem.fixed_on_axis)
    delays, omega = ray.delays.copy(), ray.omega.copy()
    crossing = (omega > 0) & (ray.change != 0)
    points = box.embed(delays[crossing, None])
    points, omega[crossing], _ = polished(problem.core, points, omega[crossing], box)
    delays[crossing] = points[:, box.free][:, 0]
    moved = dict(zip(ray.delays.tolist(), delays.tolist(), strict=True))
    intervals = [(moved.get(lo, lo), moved.get(hi, hi)) for lo, hi in ray.stable_intervals]
    margin = moved.get(ray.margin, ray.margin)
    ray = replace(ray, delays=delays, omega=omega, stable_intervals=intervals, margin=margin)
    return checked(held, ray) if proved else ray


def _held_problem(problem: Problem, box: Box) -> Problem:
    held = {int(k): float(box.lower[k]) for k in np.flatnonzero(~box.free)}
    return prepare(problem.given.with_lags(problem.given.lags.holding(held)), freed=problem)
