"""The search for the critical delays nearest to a nominal point: the upper end of a bracket."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.core.blocks import Block
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.core.model import Model
from critdelay_solvers.newton.eigenvalue import nearest
from critdelay_solvers.newton.nearest_critical import nearest_critical, nearest_on_boundary
from critdelay_solvers.proof.critical import Critical, Suspects, crossings_beside, nearest_branch
from critdelay_solvers.zero_root.boundary import RealRootBoundary

_STARTS = 3  # of the local search, for one batch of crossings
_STARTS_IN_A_TASK = 2
_PROMISING = 1.05  # times the best distance: a start further out is not tried
_SAME_MINIMUM = 0.25  # radians, and relative in omega / 4: starts as close as this end alike
_SHORT_OF_ZERO = 0.1  # radians; a start with such a negative phase is moved onto the face h_k = 0
_TANGENT = 1e-7  # the sine of the angle below which a root only touches the axis
_PREFERENCE = 1e-9  # relative; a polished point wins against a sample that is nearer by less
_RAYS = 20

Start = tuple[np.ndarray, float]
"""Delays and a frequency."""


class Found(NamedTuple):
    """A critical delay vector, and its distance from the nominal one."""

    distance: float
    delays: np.ndarray | None = None
    omega: float | None = None
    polished: bool = False
    """Whether it is a local minimum of the distance."""


class Search:
    """Keeps the nearest critical point among all that it is shown, polished to a local minimum."""

    def __init__(self, ball: Ball, best: Found | None = None, tried: Sequence[Start] = ()) -> None:
        self.best = best or Found(np.inf)
        self._ball = ball
        self._tried = list(tried)
        self.is_false: Callable[[np.ndarray, float], bool] = lambda delays, omega: False
        """Says which supposed crossings are to be passed over."""

    def consider(
        self, batches: list[Critical], within: float = _PROMISING, most: int = _STARTS
    ) -> None:
        """Take note of crossings, and polish the `most` nearest within so many best distances."""
        starts = []
        for model, phases, omega in batches:
            if not len(omega):
                continue
            delays = nearest_branch(self._ball.centre, phases, omega)
            j = int(self._ball.distance(delays).argmin())
            self.offer(delays[j], omega[j], _needs_no_polish(model, phases[j], omega[j]))
            delays = np.r_[delays, nearest_branch(self._ball.centre, phases, omega, _SHORT_OF_ZERO)]
            starts.append((model, delays, np.tile(omega, 2)))
        for _ in range(most if len(self._ball.centre) > 1 else 0):
            if (start := self._next_start(starts, within)) is None:
                break
            self._polish(*start)

    def lookout(self, blocks: list[Block]) -> Callable[[Suspects], Found]:
        """For tasks: gives the best point if the search, as it is now, looked beside suspects."""
        return partial(_best_after, blocks, self._ball, self.best, tuple(self._tried))

    def consider_boundary(self, boundary: RealRootBoundary) -> None:
        """The same for delays at which a real root passes through s = 0, met along rays."""
        centre, scale, norm = self._ball.centre, self._ball.scale, self._ball.norm
        if boundary.holds(centre):
            self.offer(centre, 0.0, True)
            return
        axes = np.eye(len(centre))
        rays = np.r_[axes, -axes, np.random.default_rng(0).normal(size=(_RAYS, len(axes)))]
        rays = scale * np.where(centre > 0, rays, np.abs(rays))
        hits = [centre + t * ray for ray in rays for t in boundary.along(centre, ray)]
        hits = sorted(
            (h for h in hits if h.min() >= 0), key=lambda h: self._ball.distance(h).item()
        )
        factors = ((scale / scale.max()) ** boundary.powers).prod(axis=1)
        scaled = RealRootBoundary(
            boundary.powers, boundary.coefficients * factors, boundary.unit / scale.max()
        )
        for start in hits[:_STARTS]:
            self.offer(start, 0.0, False)
            point = nearest_on_boundary(scaled, start / scale, centre / scale, norm)
            if point is not None:
                self.offer(point * scale, 0.0, True)

    def offer(self, delays: np.ndarray, omega: float | None, polished: bool) -> None:
        """Keep a critical point if it is the nearest so far."""
        frequency = None if omega is None else float(omega)
        found = Found(float(self._ball.distance(delays)), delays, frequency, polished)
        is_nearer = _handicapped(found) < _handicapped(self.best)
        if is_nearer and not (frequency and self.is_false(delays, frequency)):
            self.best = found

    def _next_start(
        self, starts: list[tuple[Model, np.ndarray, np.ndarray]], within: float
    ) -> tuple[Model, np.ndarray, float] | None:
        """The nearest start that is promising, and apart from where the search has been."""
        best, limit = None, within * self.best.distance
        if not self.best.polished:
            limit = max(limit, _PROMISING * self.best.distance)
        for model, delays, omega in starts:
            distance = self._ball.distance(delays)
            for point, frequency in self._tried if distance.min() < limit else []:
                spacing = min(
                    _SAME_MINIMUM, np.abs(point - self._ball.centre).max() * frequency / 2
                )
                close = np.abs(delays - point).max(axis=1) * frequency <= spacing
                close &= np.abs(omega - frequency) < _SAME_MINIMUM / 4 * frequency
                # A point nearer than the best cannot belong to a minimum that is known.
                known = distance >= self.best.distance if self.best.polished else True
                distance[(close & known) | (delays == point).all(axis=1)] = np.inf
            if distance[j := distance.argmin()] < limit:
                best, limit = (model, delays[j], float(omega[j])), distance[j]
        return best

    def _polish(self, model: Model, start: np.ndarray, omega: float) -> None:
        """The local search works in the delays divided by their scales."""
        centre, scale = self._ball.centre, self._ball.scale / self._ball.scale.max()
        scaled = replace(model, lags=Lags(model.lags.K * scale, model.lags.c))
        self._tried.append((start, omega))
        found = nearest_critical(scaled, start / scale, omega, centre / scale, self._ball.norm)
        if found is not None:
            self._tried.append((found[0] * scale, found[1]))
            self.offer(*self._tried[-1], True)


def _best_after(
    blocks: list[Block], ball: Ball, best: Found, tried: Sequence[Start], suspects: Suspects
) -> Found:
    search = Search(ball, best, tried)
    search.consider(crossings_beside(blocks, suspects), np.inf, _STARTS_IN_A_TASK)
    return search.best


def _needs_no_polish(model: Model, phases: np.ndarray, omega: float) -> bool:
    """With one delay, at an isolated critical point, and at the origin of a marginal system."""
    if model.m == 1 or not phases.any():
        return True
    gradient = nearest(model, phases[None], np.array([omega])).gradient
    return bool(np.abs(gradient.real).max() < _TANGENT * np.abs(gradient).max())


def _handicapped(found: Found) -> float:
    return found.distance * (1 if found.polished else 1 + _PREFERENCE)
