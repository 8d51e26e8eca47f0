"""Stability radii of a problem, from the arguments as users give them."""

from collections.abc import Sequence
from dataclasses import replace
from numbers import Real
from typing import Any

import numpy as np

from critdelay.inputs.requests import check_delays
from critdelay.stitch.geometry import Geometry
from critdelay.stitch.points import Points
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.errors import InputError
from critdelay_solvers.margins.radius import Radius, bracket, closes_quickly
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import Critical, by_block, clear_of_rest, nearest_branch
from critdelay_solvers.proof.prover import Prover

SMALLEST_GAP = 1e-6
_REPORT_BUDGET = 5.0  # seconds for each core
_QUICK_BUDGET = 0.2  # in the 1- and 2-norm of many delays, whose brackets would not close anyway
_REPORT_PORTION = 0.5  # of the time that is left, if there is a limit: other radii follow
_STARTS = 200  # of a geometry's points, the nearest


def check_norm(norm: Any) -> float:
    """1, 2 or inf, from a number or its name."""
    names = {"1": 1, "2": 2, "inf": np.inf, "max": np.inf}
    value: Any = names.get(norm.lower()) if isinstance(norm, str) else norm
    if isinstance(value, bool) or np.ndim(value) or value not in (1, 2, np.inf):
        raise InputError(f"norm is {norm!r}; use 1, 2 or inf.")
    return float(value)


def check_point(given: Any, m: int, label: str, unit: str = "") -> np.ndarray:
    """One vector of delays; a single number serves for all of them."""
    point = check_delays([given] * m if isinstance(given, Real | str) else given, m, label, unit)
    if point.ndim != 1:
        raise InputError(f"{label} has shape {point.shape}; give one vector of {m} delays.")
    return point


def check_ball(m: int, norm: Any, nominal: Any, scale: Any, unit: str = "") -> Ball:
    """The centre, scale and norm in which a radius is measured."""
    centre = np.zeros(m) if nominal is None else check_point(nominal, m, "nominal", unit)
    scales = np.ones(m) if scale is None else check_point(scale, m, "scale", unit)
    if not scales.all():
        raise InputError(
            "scale holds 0; give each delay a scale above 0, or use `verify` to hold a delay fixed."
        )
    return Ball(centre, scales, check_norm(norm), np.inf)


def check_gap(gap: Any) -> float:
    if isinstance(gap, bool) or not (isinstance(gap, Real) and SMALLEST_GAP <= float(gap) < 1):
        raise InputError(f"gap is {gap!r}; give a share from {SMALLEST_GAP:g} to below 1, as 0.01.")
    return float(gap)


def check_budget(budget: Any) -> float | None:
    """Seconds for all cores together; None leaves the budget to the workers and the time limit."""
    if budget is None:
        return None
    if isinstance(budget, bool) or not (isinstance(budget, Real) and 0 < float(budget) < np.inf):
        raise InputError(f"budget is {budget!r}; give seconds of computing, such as 60.")
    return float(budget)


def report_allowance(ball: Ball, budget: float | None = None) -> Allowance:
    """For one of a report's radii, unless the user gives a `budget`. Its clock starts now."""
    if budget is not None:
        return Allowance(budget, budget)
    if closes_quickly(ball) or np.isinf(ball.norm):
        return Allowance(_REPORT_BUDGET, portion=_REPORT_PORTION)
    return Allowance(_QUICK_BUDGET, portion=_REPORT_PORTION / 2)


@stage("proving the stability radius")
def stability_radius(
    prover: Prover,
    ball: Ball,
    gap: float,
    budget: float | Allowance,
    geometry: Geometry | None = None,
) -> Radius:
    """The bracket, with what rounding leaves open. A geometry's points give the search starts.

    A plain number as the `budget` holds for all cores together. For a report, give
    `report_allowance(ball)`, which follows the workers and the time limit.
    """
    allowance = budget if isinstance(budget, Allowance) else Allowance(budget, budget)
    problem = prover.problem
    known = _starts(prover, geometry, ball) if geometry else []
    radius = bracket(prover, ball, gap, allowance, known)
    if not problem.strongly_stable:
        return radius
    omega, phases = np.empty(0), np.empty((0, problem.m))
    if radius.delays is not None and radius.omega:
        omega, phases = np.array([radius.omega]), radius.omega * radius.delays[None]
    return replace(radius, doubts=(*radius.doubts, *problem.doubts(phases, omega)))


def _starts(prover: Prover, geometry: Geometry, ball: Ball) -> Sequence[Critical]:
    points = Points.join([geometry.samples, *([geometry.mesh.points] if geometry.mesh else [])])
    points = points.take(points.omega > 0)
    nearest = nearest_branch(ball.centre, points.phases, points.omega)
    points = points.take(np.argsort(ball.distance(nearest))[:_STARTS])
    batches = by_block(prover.problem.blocks.moving, points.phases, points.omega)
    return [clear_of_rest(batch) for batch in batches]
