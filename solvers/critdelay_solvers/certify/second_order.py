"""A bound of second order, for cells that lie close to one sheet of the critical set.

There W is nearly of rank one: W = b a^T + V with a small V. Let Q = R + V U, in the terms of
`bounds`. If I - Q is regular, a crossing needs

    f = 1 - a^T U b - a^T U (I - Q)^-1 Q b = 0.

The middle term is linear in the phases and omega up to their squares, and the last is of second
order. So the crossings in a cell lie in a thin slab about a plane, and the cell is free if the
slab misses it, or misses the ball. At a smooth minimum of the distance, that lets cells be as wide
as the square root of the gap, where a bound of first order needs them as narrow as the gap.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.bounds import Perturbed
from critdelay_solvers.certify.rounding import LIMIT, TINY, gamma, geometric_sum
from critdelay_solvers.certify.sets import SLACK, Ball

_POWER_STEPS = 2


class Linear(NamedTuple):
    """f = value + slopes . (the offsets of the phases and of omega), and its errors."""

    value: np.ndarray
    slopes: np.ndarray
    """Shape (cells, m + 1)."""
    bends: np.ndarray
    """Each of these adds a real multiple of itself, at most 1 in size; shape (cells, 2 r)."""
    error: np.ndarray
    """Bounds the modulus of all else; not finite where I - Q is not known to be regular."""

    def along(self, unit: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        """The real parts of value and slopes times `unit`, and the error."""
        unit = unit / (np.abs(unit) + TINY)
        curved = np.abs((unit[:, None] * self.bends).real).sum(axis=1)
        errors = (self.error + curved) / LIMIT + (1 - LIMIT)
        return (unit * self.value).real, (unit[:, None] * self.slopes).real, errors


def linearised(cells: np.ndarray, loop: Perturbed, rates: np.ndarray) -> Linear:
    """f over cells of the axis, whose channels have the phases `rates` @ (phases, omega)."""
    middle = cells.mean(axis=1) @ rates.T
    half = (cells[:, 1] - cells[:, 0]) / 2 @ rates.T
    a, b = _dominant_part(loop)
    gains, sloped = ((a @ M)[:, 0] * b for M in (loop.G.value, loop.G.slope))
    short = half < np.pi / 2
    error = _quadratic_term(loop, a, b)
    error += ((np.abs(a) @ loop.leftover)[:, 0] * np.abs(b)).sum(axis=1)
    error += loop.G.reach * (np.abs(sloped) * loop.radii[:, 0]).sum(axis=1)
    error += (np.abs(gains) * ~short).sum(axis=1)
    # On a short arc, Delta_j = exp(-i middle) (exp(-i t) - cos half) with |t| <= half.
    # cos t - cos half lies between 0 and 1 - cos half: its mean goes into the value, and as much
    # again is the sag. sin t falls short of t by at most half - sin half.
    arms = -gains * np.exp(-1j * middle) * short
    sags = arms * (1 - np.cos(half)) / 2
    shortfalls = 1j * arms * (half - np.sin(half))
    slopes = -1j * arms @ rates
    slopes[:, -1] -= 1j * (sloped * loop.centres[:, 0]).sum(axis=1)
    return Linear(1 + sags.sum(axis=1), slopes, np.c_[sags, shortfalls], error)


def misses_cell(cells: np.ndarray, f: Linear) -> np.ndarray:
    """Look at f along its value, and across the way that omega moves it."""
    half = (cells[:, 1] - cells[:, 0]) / 2 + SLACK * cells[:, 1]
    free = np.zeros(len(cells), bool)
    for unit in (f.value.conj(), 1j * f.slopes[:, -1].conj()):
        value, slopes, errors = f.along(unit)
        free |= np.abs(value) > (np.abs(slopes) * half).sum(axis=1) / LIMIT + errors
    return free


def misses_ball(cells: np.ndarray, f: Linear, ball: Ball, period: float) -> np.ndarray:
    """For cells that meet the ball on only one branch, where the phases are omega h.

    Let h0 be the delays at the middle. Then phi - phi0 = omega (h - h0) + (omega - omega0) h0, so
    omega moves f along slopes . (h0, 1). At right angles to that it drops out, and leaves
    value + omega normal . (h - h0).
    """
    omega = cells[:, :, -1].clip(TINY)
    first, last = ball.branches(cells[:, :, :-1], omega, period)
    phases = cells[:, :, :-1] + period * first[:, None]
    middle = phases.mean(axis=1) / omega.mean(axis=1)[:, None]
    moving = (f.slopes[:, :-1] * middle).sum(axis=1) + f.slopes[:, -1]
    value, normal, errors = f.along(1j * moving.conj())
    farthest = np.c_[phases[:, 1] + omega[:, 1:] * ball.centre, omega[:, 1]]
    errors += SLACK * (np.abs(f.slopes) * farthest).sum(axis=1)
    normal = normal[:, :-1]
    towards_centre = value + omega.mean(axis=1) * (normal * (ball.centre - middle)).sum(axis=1)
    side = np.where(towards_centre < 0, -1, 1)
    normal = side[:, None] * normal
    least = ball.least(normal, phases[:, 0] / omega[:, 1:], phases[:, 1] / omega[:, :1])
    least -= (normal * middle).sum(axis=1)
    clear = side * value + (omega * least[:, None]).min(axis=1) > errors
    return clear & (first == last).all(axis=1)


def _dominant_part(loop: Perturbed) -> tuple[np.ndarray, np.ndarray]:
    """a^T of shape (cells, 1, r) and b of shape (cells, r), by the power method on W.

    Any a and b give a true bound; good ones give a tight one. It starts in the range of G, so that
    V G = 0 for a loop with a single actuator.
    """
    mixture = np.exp(1j * np.arange(loop.W.shape[1]) ** 2.0)
    b, left = loop.G.value @ mixture, np.broadcast_to(mixture, loop.W.shape[:2])
    for _ in range(_POWER_STEPS):
        b = np.einsum("pij,pj->pi", loop.W, b / (np.abs(b).max(axis=1, keepdims=True) + TINY))
        left = np.einsum("pi,pij->pj", left / np.abs(left).max(axis=1, keepdims=True), loop.W)
    overlap = np.einsum("pi,pi->p", left, b)
    left = left / np.where(np.abs(overlap) > TINY, overlap, 1)[:, None]
    return left[:, None] @ loop.W, b


def _quadratic_term(loop: Perturbed, a: np.ndarray, b: np.ndarray) -> np.ndarray:
    """A bound on |a^T U (I - Q)^-1 Q b|. The rounding of V counts as a part of Q."""
    b, reach = b[:, :, None], loop.G.reach[:, None, None]
    U = (np.abs(loop.G.value) + reach * np.abs(loop.G.slope)) * loop.moduli + loop.leftover
    rounding = gamma(len(b[0])) * np.abs(b) * (np.abs(a) @ U)
    Q = loop.bound(loop.W - b * a) + loop.residual + rounding
    return (loop.bound(a) @ geometric_sum(Q, Q @ np.abs(b)))[:, 0, 0]
