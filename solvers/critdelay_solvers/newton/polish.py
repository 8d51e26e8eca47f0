"""Newton's method for Re lambda(phi) = 0: along a line, across the torus, or in delay space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.core.model import Model
from critdelay_solvers.newton.eigenvalue import Eigenvalue, nearest
from critdelay_solvers.tolerances import ROUNDING, SHIFT

_STEPS = 12  # a few of the longest steps, then quadratic convergence
_LONGEST = 0.2  # radians a step; beyond it the nearest eigenvalue may be another one
_SHORT = 1e-9  # radians; after such a step the error, about its square, is below rounding
_WELL_CONDITIONED = 1e3  # the condition number up to which that holds without a check
_HALVED_STEPS = (5, 8)  # at a branch point lambda ~ sqrt(t): whole steps oscillate, a half lands
_PHASE_ERROR = 4  # floats; a large phase is known only to its own rounding
_DETERMINANT_STEPS = 3  # enough to bring a start within reach of the eigenvalue's own iteration

_Step = Callable[[np.ndarray, np.ndarray, np.ndarray, Eigenvalue], np.ndarray]
"""(rows still going, their points, their omega, the eigenvalues there) -> the Newton steps."""


class Polished(NamedTuple):
    """Points on the critical set; only those that have `converged` can be trusted."""

    points: np.ndarray
    """Phases, or delays where those were polished."""
    omega: np.ndarray
    eigenvalue: Eigenvalue
    converged: np.ndarray


def onto_critical_set(
    model: Model, phases: np.ndarray, omega: np.ndarray, speeds: np.ndarray | None = None
) -> Polished:
    """Move each point along `speeds`, or along the normal Re g, until Re lambda = 0.

    `phases` has the shape (points, m), and g = d(lambda)/d(phi). `omega` picks the eigenvalue.
    """

    def step(rows: np.ndarray, _: np.ndarray, __: np.ndarray, at: Eigenvalue) -> np.ndarray:
        normal = at.gradient.real
        along = normal if speeds is None else np.broadcast_to(speeds, phases.shape)[rows]
        return -(at.value.real / (normal * along).sum(axis=1))[:, None] * along

    return _newton(model, phases, omega, step)


def nearest_points(
    model: Model, phases: np.ndarray, omega: np.ndarray, rate: np.ndarray, reach: np.ndarray
) -> Polished:
    """The nearest critical points in the space of (phases, omega / rate), if within `reach`.

    `phases` has the shape (points, m), and the other arrays (points,). `rate` is the change of
    omega that counts as much as a radian.
    """

    def attempt(rows: np.ndarray, start: np.ndarray, frequency: np.ndarray) -> Polished:
        def step(some: np.ndarray, _: np.ndarray, w: np.ndarray, at: Eigenvalue) -> np.ndarray:
            return _shortest(at.value - 1j * w, at.gradient, -1j * rate[rows[some]])[:, :-1]

        found = _newton(model, start, frequency, step)
        moved = np.c_[found.points - phases[rows], (found.omega - omega[rows]) / rate[rows]]
        found.converged[np.linalg.norm(moved, axis=1) > reach[rows]] = False
        return found

    found = attempt(np.arange(len(omega)), phases, omega)
    if len(rows := np.flatnonzero(~found.converged)):
        again = attempt(rows, *_by_determinant(model, phases[rows], omega[rows], rate[rows]))
        for kept, new in zip(_columns(found), _columns(again), strict=True):
            kept[rows] = new
    return found


def _columns(found: Polished) -> list[np.ndarray]:
    return [found.points, found.omega, *found.eigenvalue, found.converged]


def _by_determinant(
    model: Model, phases: np.ndarray, omega: np.ndarray, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few Newton steps on det(A - i omega E), which is smooth where lambda has a branch point."""
    for _ in range(_DETERMINANT_STEPS):
        s = 1j * omega + SHIFT * model.scale_at(omega)
        inverse = guarded.inverse(model.on_torus(s, phases))
        by_phase = model.slopes_traced(inverse, s, phases)
        by_omega = 1j * rate * np.einsum("pii->p", inverse @ model.mass(phases))
        with np.errstate(divide="ignore", invalid="ignore"):
            move = _shortest(np.ones(len(s)), by_phase, by_omega)
        move = np.nan_to_num(move).clip(-_LONGEST, _LONGEST)
        phases, omega = phases + move[:, :-1], omega + rate * move[:, -1]
    return phases, omega


def _shortest(error: np.ndarray, by_phase: np.ndarray, by_omega: np.ndarray) -> np.ndarray:
    """The least real x, shape (points, m + 1), with error + (by_phase, by_omega) . x = 0.

    That is two real equations with the rows a and b. x combines those rows, with weights from
    their 2 x 2 Gram matrix by Cramer's rule.
    """
    slopes = np.c_[by_phase, by_omega]
    a, b = slopes.real, slopes.imag
    aa, ab, bb = ((u * v).sum(axis=1) for u, v in ((a, a), (a, b), (b, b)))
    along_a = ab * error.imag - bb * error.real
    along_b = ab * error.real - aa * error.imag
    # Where the rows are parallel to within rounding, no step solves both equations.
    determinant = np.where(aa * bb - ab**2 > ROUNDING * aa * bb, aa * bb - ab**2, np.nan)
    return (along_a[:, None] * a + along_b[:, None] * b) / determinant[:, None]


def critical_delays(
    model: Model, delays: np.ndarray, omega: np.ndarray, freedom: np.ndarray
) -> Polished:
    """Move delay vectors onto the critical set, each delay in proportion to its `freedom`.

    The linearised equation is (lambda - i omega) + (g.h - i) d(omega) + omega g.dh = 0. Each step
    is its shortest solution, with dh and d(omega) measured by the phases that they move.
    """
    weights = np.broadcast_to(freedom, delays.shape)
    weights = weights / np.maximum(weights.max(axis=1, keepdims=True), np.finfo(float).tiny)

    def step(rows: np.ndarray, h: np.ndarray, w: np.ndarray, at: Eigenvalue) -> np.ndarray:
        g = at.gradient
        rate = 1 / (1 / np.linalg.norm(g, axis=1) + np.linalg.norm(h, axis=1))
        by_omega = rate * ((g * h).sum(axis=1) - 1j)
        x = _shortest(at.value - 1j * w, g * weights[rows], by_omega)
        return np.c_[x[:, :-1] * weights[rows] / w[:, None], x[:, -1] * rate]

    return _newton(model, delays, omega, step, in_delays=True)


def _newton(
    model: Model, points: np.ndarray, omega: np.ndarray, step: _Step, in_delays: bool = False
) -> Polished:
    """Damped Newton iteration on all points at once; each drops out when it is done.

    The points are phases, and omega follows the eigenvalue. Or they are delays, in which case
    the phases depend on omega and `step` gives its change in a last column.
    """
    points, omega = points.astype(float), omega.astype(float)
    rows = np.arange(len(omega))
    converged = np.zeros(len(omega), bool)
    for iteration in range(_STEPS):
        here, w = points[rows], omega[rows]
        at, done = _evaluate(model, here, w, in_delays)
        if iteration == 0:
            latest = at
        for kept, new in zip(latest, at, strict=True):
            kept[rows] = new

        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            move = step(rows, here, w, at)
            length = _radians(model, here, w, move, in_delays)
            move *= np.minimum(0.5 if iteration in _HALVED_STEPS else 1, _LONGEST / length)[:, None]
        going = ~done & np.isfinite(length) & (iteration < _STEPS - 1)
        move[~going] = 0
        points[rows] += move[:, : model.m]
        if in_delays:
            omega[rows] = w + move[:, -1]
        else:
            omega[rows] = (at.value + (at.gradient * move).sum(axis=1)).imag

        well_conditioned = at.noise < _WELL_CONDITIONED * ROUNDING * model.scale_at(w)
        done |= going & (length < _SHORT) & well_conditioned
        converged[rows] = done
        rows = rows[going & ~done]
        if not len(rows):
            break
    return Polished(points, omega, latest, converged)


def _evaluate(
    model: Model, points: np.ndarray, omega: np.ndarray, in_delays: bool
) -> tuple[Eigenvalue, np.ndarray]:
    """The eigenvalue at each point, and whether the equation holds there to within rounding."""
    phases = points * omega[:, None] if in_delays else points
    at = nearest(model, phases, omega)
    error = at.value - 1j * omega if in_delays else at.value.real
    slack = _PHASE_ERROR * (np.abs(at.gradient) * np.spacing(np.abs(phases))).sum(axis=1)
    return at, np.abs(error) <= at.noise + slack


def _radians(
    model: Model, points: np.ndarray, omega: np.ndarray, move: np.ndarray, in_delays: bool
) -> np.ndarray:
    """The most by which each move turns the phase of a delay or of a term."""
    turn = move[:, :-1] * omega[:, None] + points * move[:, -1:] if in_delays else move
    if not model.lags.is_one_each:
        turn = np.hstack([turn, model.lags.to_terms(turn)])
    return np.abs(turn).max(axis=1)
