"""Sets of delays that are to be proved free of crossings, and which cells can meet them.

A cell with the ranges x of a phase and w of omega stands for the delays h = (x + period p) / w,
for all whole p >= 0. Each delay is taken by itself, which can only keep more cells.
"""

from dataclasses import dataclass, replace
from functools import cached_property
from itertools import product
from typing import Any

import numpy as np

HUGE = 1e100
"""Stands for an infinite delay, so that products with 0 are 0."""
NO_PERIOD = 1e200
"""So long a period that every further branch lies beyond all delays."""
SLACK = 1e-13
"""The share by which frequencies and sets are widened, so that rounding loses no delays."""

_OUTWARD = np.array([1 - SLACK, 1 + SLACK])
_MOST_BRANCHES = 2500  # of one cell; with more, it is taken to meet the raster
_FIRST_BRANCHES = 8  # that are tried for all cells: most of those that meet it do so there
_PAIRS = 200_000  # of a cell and a branch, at a time
_BRANCH_SECONDS = 1.5e-7


@dataclass(frozen=True, eq=False)
class Ball:
    """The delays h >= 0 with ||(h - centre) / scale|| <= radius. A scale of 0 holds a delay."""

    centre: np.ndarray
    scale: np.ndarray
    norm: float
    """1, 2 or inf."""
    radius: float

    def __post_init__(self) -> None:
        numbers = np.r_[self.centre, self.scale, self.radius]
        if not (numbers >= 0).all() or self.norm not in (1, 2, np.inf):
            raise ValueError("a ball must have no number below 0, and the norm 1, 2 or inf")

    @classmethod
    def between(cls, low: np.ndarray, high: np.ndarray) -> "Ball":
        """The delays between two corners."""
        return cls((low + high) / 2, (high - low) / 2, np.inf, 1.0)

    @property
    def ball(self) -> "Ball":
        """A ball that holds the set."""
        return self

    @property
    def anchors(self) -> np.ndarray:
        """A point in each connected part of the set, shape (parts, m)."""
        return self.centre[None]

    @property
    def longest(self) -> np.ndarray:
        """An upper bound on each delay."""
        return (1 + SLACK) * (self.centre + self.scale * min(self.radius, HUGE))

    def reduced(self, radius: float) -> "Ball":
        return replace(self, radius=min(self.radius, radius))

    def distance(self, delays: np.ndarray) -> np.ndarray:
        """From the centre, for delays of shape (..., m)."""
        return np.linalg.norm(self._scaled(np.abs(delays - self.centre)), self.norm, axis=-1)

    def narrow(self, x: np.ndarray, w: np.ndarray, period: float) -> tuple[np.ndarray, float]:
        """Cut the ranges x, shape (cells, 2, m), down in place to what can meet the ball.

        Returns a lower bound on each cell's distance, which is inf if it cannot meet the ball,
        and the rough seconds that this took beyond the least.
        """
        w, radius = _widened(w), (1 + SLACK) * self.radius
        gaps = self._scaled(self._gaps(x, w, period))
        distance = np.linalg.norm(gaps, self.norm, axis=1)
        if np.isfinite(radius):
            room: np.ndarray | float = radius
            if np.isfinite(self.norm):
                spare = radius**self.norm - distance[:, None] ** self.norm + gaps**self.norm
                room = spare.clip(0) ** (1 / self.norm)
            reach = room * self.scale + SLACK * self.centre
            low, high = (self.centre - reach).clip(0), self.centre + reach
            _cut_down(x, w[:, :1] * low, w[:, 1:] * high, period)
        return np.where(distance > radius, np.inf, np.nan_to_num(distance, posinf=HUGE)), 0.0

    def branches(self, x: np.ndarray, w: np.ndarray, period: float) -> tuple[np.ndarray, ...]:
        """The first and the last p at which each delay's range can meet the ball's."""
        w, shortest = _widened(w), (2 * self.centre - self.longest).clip(0)
        first = np.ceil((w[:, :1] * shortest - x[:, 1]) / period).clip(0)
        return first, np.floor((w[:, 1:] * self.longest - x[:, 0]) / period)

    def least(self, normal: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
        """A lower bound on normal . h over the delays of the ball that are between low and high.

        One bound takes each delay at the end of its range. The other does so only for delays that
        lower the product by moving towards the centre. The rest move `outward`, by d_k scales each,
        and lower it by at most the maximum of sum pull_k d_k over what is left of the ball. In the
        2-norm that is ||pull|| times the radius left. In the 1-norm each d_k takes the least that
        its range allows, and the remainder goes to the strongest pull.
        """
        ends = np.where(normal > 0, low, high)
        by_ranges = (normal * ends).sum(axis=1)
        if not np.isfinite(self.norm) or not np.isfinite(self.radius):
            return by_ranges
        radius = (1 + SLACK) * self.radius
        outward = normal * (ends - self.centre) < 0
        gaps = np.maximum(low - self.centre, self.centre - high) - SLACK * self.centre
        gaps = self._scaled(gaps.clip(0))
        pull = np.abs(normal) * self.scale * outward
        if self.norm == 1:
            spare = (radius - gaps.sum(axis=1)).clip(0)
            fall = (pull * gaps).sum(axis=1) + pull.max(axis=1) * spare
        else:
            spare = (radius**2 - (gaps**2 * ~outward).sum(axis=1)).clip(0)
            fall = np.sqrt((pull**2).sum(axis=1) * spare)
        by_ball = (normal * np.where(outward, self.centre, ends)).sum(axis=1) - fall
        return np.maximum(by_ranges, by_ball)

    def _gaps(self, x: np.ndarray, w: np.ndarray, period: float) -> np.ndarray:
        """How near each delay can come to the centre's, shape (cells, m)."""
        start, end, slowest, fastest = x[:, 0], x[:, 1], w[:, :1], w[:, 1:]
        # The first branch that reaches up to the centre, and the one below it.
        p = np.ceil((slowest * self.centre - end) / period).clip(0)
        above = (start + period * p) / fastest - self.centre
        below = np.where(p > 0, self.centre - (end + period * (p - 1)) / slowest, np.inf)
        return (np.minimum(above, below) - SLACK * self.centre).clip(0)

    def _scaled(self, gaps: np.ndarray) -> np.ndarray:
        return np.minimum(gaps / np.maximum(self.scale, 1 / HUGE), HUGE)


@dataclass(frozen=True, eq=False)
class Raster:
    """Closed pixels of a grid of delays: stretches of a ray, or a region of a plane."""

    edges: tuple[np.ndarray, ...]
    """For each delay, rising. One that is held has two equal edges."""
    chosen: np.ndarray
    """A mask with an axis for each delay, and at least one pixel."""

    def __post_init__(self) -> None:
        steps = [np.diff(edges) for edges in self.edges]
        if tuple(map(len, steps)) != self.chosen.shape or not (np.concatenate(steps) >= 0).all():
            raise ValueError("a raster must have rising edges round each of its pixels")

    @cached_property
    def ball(self) -> Ball:
        used = zip(self.edges, np.nonzero(self.chosen), strict=True)
        return Ball.between(*np.array([(e[at.min()], e[at.max() + 1]) for e, at in used]).T)

    @cached_property
    def anchors(self) -> np.ndarray:
        """The middle of the pixel that lies deepest in each connected part."""
        from scipy import ndimage

        chosen = np.atleast_1d(self.chosen.squeeze())
        labels, count = ndimage.label(chosen)
        depth = ndimage.distance_transform_cdt(np.pad(chosen, 1))[(slice(1, -1),) * chosen.ndim]
        deepest = np.argsort(-depth, axis=None, kind="stable")
        firsts = np.unique(labels.ravel()[deepest], return_index=True)[1][-count:]
        pixels = zip(self.edges, np.unravel_index(deepest[firsts], self.chosen.shape), strict=True)
        return np.array([(e[at] + e[at + 1]) / 2 for e, at in pixels]).T

    def reduced(self, kept: np.ndarray) -> "Raster":
        return replace(self, chosen=self.chosen & kept)

    def narrow(self, x: np.ndarray, w: np.ndarray, period: float) -> tuple[np.ndarray, float]:
        """As for a ball; all cells that have a branch on a chosen pixel are at the distance 0."""
        may_meet = np.isfinite(self.ball.narrow(x, w, period)[0])
        first, last = self.ball.branches(x, w, period)
        counts = (last - first + 1).clip(0, _MOST_BRANCHES)
        totals = counts.prod(axis=1).clip(0, _MOST_BRANCHES).astype(int)
        w = _widened(w)

        def meeting(rows: np.ndarray, tried: np.ndarray) -> np.ndarray:
            """Those of the rows that touch a pixel on one of so many branches, evenly spread."""
            cell = np.repeat(rows, tried)
            number = np.arange(len(cell)) - np.repeat(np.cumsum(tried) - tried, tried)
            number, turns = number * totals[cell] // np.repeat(tried, tried), first[cell]
            for k in range(len(self.edges)):
                number, further = np.divmod(number, counts[cell, k].astype(int))
                turns[:, k] += further
            near = (x[cell, 0] + period * turns) / w[cell, 1:]
            return cell[self.touches(near, (x[cell, 1] + period * turns) / w[cell, :1])]

        apart = may_meet & (totals < _MOST_BRANCHES)
        rows = np.flatnonzero(apart)
        apart[meeting(rows, np.minimum(totals[rows], _FIRST_BRANCHES))] = False
        rows = np.flatnonzero(apart & (totals > _FIRST_BRANCHES))
        for some in np.array_split(rows, 1 + totals[rows].sum() // _PAIRS):
            apart[meeting(some, totals[some])] = False
        seconds = _BRANCH_SECONDS * float(totals[rows].sum() + len(x))
        return np.where(may_meet & ~apart, 0, np.inf), seconds

    def touches(self, near: np.ndarray, far: np.ndarray) -> np.ndarray:
        """Whether the boxes between these corners, of shape (boxes, m), touch a chosen pixel."""
        sides: list[Any] = []
        low, high = np.array([(edges[0], edges[-1]) for edges in self.edges]).T
        inside = ((near <= high) & (far >= low)).all(axis=1)
        for k in np.flatnonzero(np.array(self.chosen.shape) > 1):
            before = (np.searchsorted(self.edges[k], near[:, k], "left") - 1).clip(0)
            after = np.searchsorted(self.edges[k], far[:, k], "right").clip(0, self.chosen.shape[k])
            sides.append([(before, -1), (after, 1)])
        pixels = np.zeros(len(near), int)
        for corner in product(*sides):
            sign = np.prod([sign for _, sign in corner], dtype=int)
            pixels += sign * self._sums[tuple(index for index, _ in corner)]
        return inside & (pixels > 0)

    @cached_property
    def _sums(self) -> np.ndarray:
        """The number of chosen pixels below each corner, along the axes that have several."""
        sums = self.chosen.squeeze().astype(int)
        for axis in range(sums.ndim):
            sums = np.insert(sums.cumsum(axis), 0, 0, axis)
        return sums


def _widened(w: np.ndarray) -> np.ndarray:
    return (w * _OUTWARD).clip(1 / HUGE**2)


def _cut_down(x: np.ndarray, least: np.ndarray, most: np.ndarray, period: float) -> None:
    """Keep least <= x + period p <= most, where only one p allows that."""
    first = np.ceil((least - x[:, 1]) / period).clip(0)
    single = first == np.floor((most - x[:, 0]) / period)
    shift = period * first
    x[:, 0] = np.where(single, np.maximum(x[:, 0], least - shift), x[:, 0])
    x[:, 1] = np.where(single, np.minimum(x[:, 1], most - shift), x[:, 1])
