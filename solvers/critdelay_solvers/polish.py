"""Newton's method for Re lambda(phi) = 0: along a line, across the torus, or in delay space."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from critdelay_solvers.eigenvalue import Eigenvalue, nearest
from critdelay_solvers.model import Model
from critdelay_solvers.tolerances import SHIFT

_STEPS = 12
_LONGEST = 0.2  # radians a step; beyond it the nearest eigenvalue may be another one

_Step = Callable[[np.ndarray, np.ndarray, np.ndarray, Eigenvalue], np.ndarray]


class Polished(NamedTuple):
    """Points on the critical set; only those that have `converged` can be trusted."""

    phases: np.ndarray
    omega: np.ndarray
    eigenvalue: Eigenvalue
    converged: np.ndarray


def onto_critical_set(
    model: Model, phases: np.ndarray, omega: np.ndarray, direction: np.ndarray | None = None
) -> Polished:
    """Move each point along `direction`, or along the normal Re g, until Re lambda = 0."""

    def step(rows: np.ndarray, _: np.ndarray, __: np.ndarray, at: Eigenvalue) -> np.ndarray:
        normal = at.gradient.real
        along = normal if direction is None else np.broadcast_to(direction, phases.shape)[rows]
        return -(at.value.real / (normal * along).sum(axis=1))[:, None] * along

    return _newton(model, phases, omega, step)


def project(
    model: Model, phases: np.ndarray, omega: np.ndarray, rate: np.ndarray, reach: np.ndarray
) -> Polished:
    """The nearest critical points in the space of (phases, omega / rate), if within `reach`."""

    def attempt(rows: np.ndarray, start: np.ndarray, frequency: np.ndarray) -> Polished:
        def step(some: np.ndarray, _: np.ndarray, w: np.ndarray, at: Eigenvalue) -> np.ndarray:
            return _shortest(at.value - 1j * w, at.gradient, -1j * rate[rows[some]])[:, :-1]

        found = _newton(model, start, frequency, step)
        moved = np.c_[found.phases - phases[rows], (found.omega - omega[rows]) / rate[rows]]
        found.converged[np.linalg.norm(moved, axis=1) > reach[rows]] = False
        return found

    found = attempt(np.arange(len(omega)), phases, omega)
    if len(rows := np.flatnonzero(~found.converged)):
        again = attempt(rows, *_by_determinant(model, phases[rows], omega[rows], rate[rows]))
        for kept, new in zip(_columns(found), _columns(again), strict=True):
            kept[rows] = new
    return found


def _columns(found: Polished) -> list[np.ndarray]:
    return [found.phases, found.omega, *found.eigenvalue, found.converged]


def _by_determinant(
    model: Model, phases: np.ndarray, omega: np.ndarray, rate: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """A few Newton steps on det(A - i omega E), which is smooth where lambda has a branch point."""
    for _ in range(3):
        s, E = 1j * omega + SHIFT * model.scale, model.mass(phases)
        inverse = np.linalg.inv(model.matrix(phases) - s[:, None, None] * E)
        by_phase = np.einsum("pij,kji->pk", inverse, model.A[1:])
        if model.H is not None:
            by_phase -= s[:, None] * np.einsum("pij,kji->pk", inverse, model.H)
        by_omega = -1j * rate * np.einsum("pii->p", inverse @ E)
        with np.errstate(divide="ignore", invalid="ignore"):
            move = _shortest(np.ones(len(s)), -1j * np.exp(-1j * phases) * by_phase, by_omega)
        move = np.nan_to_num(move).clip(-_LONGEST, _LONGEST)
        phases, omega = phases + move[:, :-1], omega + rate * move[:, -1]
    return phases, omega


def _shortest(error: np.ndarray, by_phase: np.ndarray, by_omega: np.ndarray) -> np.ndarray:
    """The least real x with error + (by_phase, by_omega) . x = 0."""
    slopes = np.c_[by_phase, by_omega]
    a, b = slopes.real, slopes.imag
    aa, ab, bb = ((u * v).sum(axis=1) for u, v in ((a, a), (a, b), (b, b)))
    along_a, along_b = ab * error.imag - bb * error.real, ab * error.real - aa * error.imag
    return (along_a[:, None] * a + along_b[:, None] * b) / (aa * bb - ab**2)[:, None]


def critical_delays(
    model: Model, delays: np.ndarray, omega: np.ndarray, freedom: np.ndarray
) -> tuple[np.ndarray, Polished]:
    """Move delay vectors onto the critical set, each delay in proportion to its `freedom`.

    With a = g.h - i, the linearised equation is (lambda - i omega) + a d(omega) + omega g.dh = 0.
    Its component across a is one real equation for dh; the shortest solution is taken.
    """
    weights = np.broadcast_to(freedom, delays.shape) ** 2

    def step(rows: np.ndarray, phases: np.ndarray, w: np.ndarray, at: Eigenvalue) -> np.ndarray:
        h, g = phases / w[:, None], at.gradient
        a = (g * h).sum(axis=1) - 1j
        error = at.value - 1j * w
        normal = (a.conj()[:, None] * g).imag * w[:, None]
        along = weights[rows] * normal
        dh = -((a.conj() * error).imag / (normal * along).sum(axis=1))[:, None] * along
        dw = -(a.conj() * (error + w * (g * dh).sum(axis=1))).real / np.abs(a) ** 2
        return (h + dh) * (w + dw)[:, None] - phases

    found = _newton(model, delays * omega[:, None], omega, step, consistent=True)
    with np.errstate(divide="ignore", invalid="ignore"):
        return np.where(weights > 0, found.phases / found.omega[:, None], delays), found


def _newton(
    model: Model, phases: np.ndarray, omega: np.ndarray, step: _Step, consistent: bool = False
) -> Polished:
    """With `consistent`, the step depends on omega, which must then converge as well."""
    phases, omega = phases.astype(float), omega.astype(float)
    rows = np.arange(len(omega))
    converged = np.zeros(len(omega), bool)
    at = last = nearest(model, phases, omega)
    for iteration in range(_STEPS):
        error = at.value - 1j * omega[rows] if consistent else at.value.real
        # A large phase is known only to its own rounding.
        slack = 4 * (np.abs(at.gradient) * np.spacing(np.abs(phases[rows]))).sum(axis=1)
        done = np.abs(error) <= at.noise + slack
        converged[rows] = done
        with np.errstate(divide="ignore", invalid="ignore", over="ignore"):
            move = step(rows, phases[rows], omega[rows], at)
            length = np.abs(move).max(axis=1)
            going = ~done & np.isfinite(length) & (iteration < _STEPS - 1)
            # At a branch point lambda ~ sqrt(t), where whole steps oscillate and a half step lands.
            damping = 0.5 if iteration in (5, 8) else 1.0
            move *= np.minimum(damping, _LONGEST / length)[:, None]
        move[~going] = 0
        omega[rows] = (at.value + (at.gradient * move).sum(axis=1)).imag
        phases[rows] += move
        rows = rows[going]
        if not len(rows):
            break
        at = nearest(model, phases[rows], omega[rows])
        for kept, new in zip(last, at, strict=True):
            kept[rows] = new
    return Polished(phases, omega, last, converged)
