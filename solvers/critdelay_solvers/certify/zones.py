"""Zones are boxes of real variables that together hold every way for a root to turn unstable.

The path of s runs up the imaginary axis, goes round permanent roots on their right, and ends where
|s| is so large that no delays matter. A *cell* is a range of each of a zone's variables. An array
of cells has the shape (cells, 2, variables): the lower and the upper ends.
"""

from collections.abc import Callable
from dataclasses import dataclass
from typing import NamedTuple, Protocol

import numpy as np

from critdelay_solvers.certify import second_order
from critdelay_solvers.certify.bounds import Discs, following, on_arcs, perturbed, scaled_gain
from critdelay_solvers.certify.loop import Loop
from critdelay_solvers.certify.response import Enclosure, Response
from critdelay_solvers.certify.rounding import EPS, LIMIT, TINY, Perron, perron
from critdelay_solvers.certify.sets import NO_PERIOD, Ball

ENTRIES = 2**19
"""Complex numbers in one round of work: its arrays stay near the cache."""
ROUND_SECONDS = 1e-3
"""The fixed cost of a round. All seconds are estimates, so that answers are repeatable."""

_MANY_CHANNELS = 5  # from which on the small-gain bound repays its cost
_TRIAL, _FEW = 48, 200  # cells on which a costly bound is tried first, unless they are few
_WORTHWHILE = 0.12  # the share of them that it must clear, to be tried on the others
_FINEST = 1e-10  # relative; a range as narrow as this is not split again
_WIDE = 4  # the ratio of a range's ends beyond which it is cut at their geometric mean
_PLACEMENT = 4 * EPS  # the relative error of a disc's centre
_NEARLY_FREE = 0.999  # below this share of the z_j in a bound, shrinking the disc of s will do


class Tested(NamedTuple):
    free: np.ndarray
    """The cells in which M is proved to be regular."""
    blame: np.ndarray
    """A guess at how much each variable's range adds to the bound, shape (cells, variables)."""
    seconds: float


class Zone(Protocol):
    """Cells whose first m variables stand for the delays, and their test."""

    @property
    def loop(self) -> Loop: ...

    def first_cells(self, longest: np.ndarray) -> np.ndarray:
        """Cells that cover the zone, for delays up to `longest`."""

    def branching(self, cells: np.ndarray) -> tuple[np.ndarray, float]:
        """Ranges of w, shape (cells, 2), and a period, as `sets` takes them."""

    def test(self, cells: np.ndarray, ball: Ball | None = None) -> Tested:
        """Delays outside the `ball`, if there is one, need not be cleared."""


@dataclass(frozen=True)
class Axis:
    """s = i omega, in the stretches of shape (k, 2). The variables are omega h, and omega."""

    loop: Loop
    stretches: np.ndarray

    @property
    def period(self) -> float:
        return NO_PERIOD if (self.loop.K % 1).any() else 2 * np.pi

    def pieces(self) -> np.ndarray:
        """The stretches, cut into octaves from the loop's slowest frequency on."""
        found = []
        for low, high in self.stretches:
            start = min(max(low, TINY) if low else max(self.loop.slowest, TINY), high)
            cuts = start * 2.0 ** np.arange(np.log2(high / start))
            edges = np.r_[low, cuts[(low < cuts) & (cuts < high)], high]
            found.append(np.c_[edges[:-1], edges[1:]])
        return np.concatenate(found)

    def first_cells(self, longest: np.ndarray) -> np.ndarray:
        omega = self.pieces()
        cells = np.zeros((len(omega), 2, len(longest) + 1))
        cells[:, 1, :-1] = self.period if self.period < NO_PERIOD else omega[:, 1:] * longest
        cells[:, :, -1] = omega
        return cells

    def branching(self, cells: np.ndarray) -> tuple[np.ndarray, float]:
        return cells[:, :, -1], self.period

    def test(self, cells: np.ndarray, ball: Ball | None = None) -> Tested:
        """Three bounds can clear a cell, and the cheapest goes first."""
        rates, r = np.c_[self.loop.K, self.loop.c], len(self.loop.c)
        middle, half = cells.mean(axis=1), (cells[:, 1] - cells[:, 0]) / 2
        G, seconds = enclosed(self.loop.near, 1j * middle[:, -1], half[:, -1])
        angles = half @ rates.T
        loop = perturbed(G, on_arcs(middle @ rates.T, angles), self.loop.kappa)
        vectors, of_z, of_s = _entry_by_entry(*loop.parts())
        free, tests = vectors.radius < LIMIT, len(cells)
        # Cutting a range of many turns gains nothing for a while, so omega goes first if it can.
        is_low = of_z.sum(axis=1, keepdims=True) < _NEARLY_FREE
        of_z = np.where(is_low, of_z * np.minimum(1, np.pi / (angles + TINY)), of_z)
        blame = of_z / (angles + TINY) @ rates * half
        blame[:, -1] += of_s

        def by_small_gain(rows: np.ndarray) -> np.ndarray:
            return scaled_gain(loop.take(rows), Perron(*(part[rows] for part in vectors))) < LIMIT

        def by_second_order(rows: np.ndarray) -> np.ndarray:
            assert ball is not None
            f = second_order.linearised(cells[rows], loop.take(rows), rates)
            misses_ball = second_order.misses_ball(cells[rows], f, ball, self.period)
            return second_order.misses_cell(cells[rows], f) | misses_ball

        if r >= _MANY_CHANNELS:
            tests += _try(by_small_gain, vectors.radius < np.sqrt(r), free)
        if ball is not None:
            tests += _try(by_second_order, np.isfinite(vectors.radius), free)
        return Tested(free, blame, seconds + tests * cell_seconds(r))


@dataclass(frozen=True)
class Detour:
    """s = i omega + radius exp(i angle), right of the axis. The variables are h and the angle."""

    loop: Loop
    omega: float
    radius: float

    def pieces(self) -> np.ndarray:
        """Ranges of the angle. The path starts on the real axis, since roots come in pairs."""
        edges = np.pi / 8 * np.arange(-4 if self.omega else 0, 5)
        return np.c_[edges[:-1], edges[1:]]

    def point(self, angle: np.ndarray) -> np.ndarray:
        return 1j * self.omega + self.radius * np.exp(1j * angle)

    def first_cells(self, longest: np.ndarray) -> np.ndarray:
        return np.array([[[*0 * longest, low], [*longest, high]] for low, high in self.pieces()])

    def branching(self, cells: np.ndarray) -> tuple[np.ndarray, float]:
        return np.ones((len(cells), 2)), NO_PERIOD

    def test(self, cells: np.ndarray, ball: Ball | None = None) -> Tested:
        K, middle, half = self.loop.K, cells.mean(axis=1), (cells[:, 1] - cells[:, 0]) / 2
        s, reach = self.point(middle[:, -1]), self.radius * half[:, -1]
        G, seconds = enclosed(self.loop.near, s, reach)
        lags, spread = middle[:, :-1] @ K.T + self.loop.c, half[:, :-1] @ K.T
        loop = perturbed(*following(G, s, lags, spread, self.loop.kappa), self.loop.kappa)
        vectors, of_z, of_s = _entry_by_entry(*loop.parts())
        blame = np.c_[of_z / (spread + TINY) @ K * half[:, :-1], of_s]
        return Tested(vectors.radius < LIMIT, blame, seconds + len(cells) * cell_seconds(len(K)))


def multiples(loop: Loop) -> np.ndarray:
    """Whole powers with z_j = prod_k zeta_k^powers[j, k], for some |zeta_k| <= 1 if Re s >= 0.

    A constant counts as one more delay, and so does each lag that is no whole multiple.
    """
    lags = np.c_[loop.K, loop.c]
    if (loop.K % 1).any():
        return (lags[:, None] == np.unique(lags, axis=0)).all(axis=2) * lags.any(axis=1)[:, None]
    return np.c_[loop.K, loop.c[:, None] == np.unique(loop.c[loop.c > 0])]


def regular_beyond(loop: Loop, seconds: float) -> tuple[float, np.ndarray]:
    """A `top` such that M is regular for all |s| >= top and |zeta_k| <= 1; inf if none is found.

    That proves a neutral block strongly stable. It suffices to take all zeta_k of one modulus
    (Strintzis, 1977), so the variables are their phases and that modulus. Also gives the cells
    that are left.
    """
    powers, top = multiples(loop).astype(float), max(loop.fastest, TINY)
    cells = np.array([[np.zeros(powers.shape[1] + 1), [2 * np.pi] * powers.shape[1] + [1]]])
    most = batch_size(loop)
    while len(cells):
        some, cells = cells[-most:], cells[:-most]
        G, spent = enclosed(loop.far, np.zeros(len(some), complex), np.full(len(some), 1 / top))
        half = (some[:, 1, :-1] - some[:, 0, :-1]) / 2
        arcs = on_arcs(some[:, :, :-1].mean(axis=1) @ powers.T, half @ powers.T)
        z = scaled(arcs, some[:, :, -1], powers)
        over = perturbed(G, z, loop.kappa)
        vectors, of_z, of_s = _entry_by_entry(*over.parts())
        by_phase = of_z * arcs.radii * some[:, :, -1].mean(axis=1)[:, None] / (z.radii + TINY)
        of_phases = by_phase / (half @ powers.T + TINY) @ powers * half
        blame = np.c_[of_phases, (of_z - by_phase).sum(axis=1)]
        is_open = ~(np.fmin(vectors.radius, scaled_gain(over, vectors)) < LIMIT)
        needs_split = (of_z.sum(axis=1) >= _NEARLY_FREE) & (of_s < blame.max(axis=1))
        children, stuck = split(some[is_open & needs_split], blame[is_open & needs_split], 1)
        cells = np.concatenate([cells, some[is_open & ~needs_split], children])
        top *= 2 if (is_open & ~needs_split).any() else 1
        seconds -= spent + ROUND_SECONDS + len(some) * cell_seconds(len(powers))
        if stuck.any() or (len(cells) and not (seconds > 0 and top < 1 / TINY)):
            return np.inf, cells
    return top, cells


def scaled(z: Discs, moduli: np.ndarray, powers: np.ndarray) -> Discs:
    """For z on these arcs, with every zeta_k times a number in these ranges; shape (cells, 2)."""
    low, high = moduli.T[:, :, None] ** powers.sum(axis=1)
    mean = (low + high) / 2
    return Discs(mean * z.centres, mean * z.radii + (high - low) / 2, z.phases + powers.sum(axis=1))


def enclosed(response: Response, s: np.ndarray, reach: np.ndarray) -> tuple[Enclosure, float]:
    """G over discs, of which many are equal. They are widened by the rounding of their centres."""
    keys = np.c_[s.real, s.imag, reach]
    order = np.lexsort(keys.T)
    is_new = np.r_[True, (keys[order[1:]] != keys[order[:-1]]).any(axis=1)]
    which = np.empty(len(s), int)
    which[order] = np.cumsum(is_new) - 1
    s, reach = s[order[is_new]], reach[order[is_new]]
    reach = reach + _PLACEMENT * (np.abs(s) + reach)
    size = max(1, ENTRIES // response.entries)
    parts = [response.over(s[j : j + size], reach[j : j + size]) for j in range(0, len(s), size)]
    G = Enclosure(*map(np.concatenate, zip(*(G for G, _ in parts), strict=True)))
    return G.take(which), sum(seconds for _, seconds in parts)


def split(cells: np.ndarray, blame: np.ndarray, times: int) -> tuple[np.ndarray, np.ndarray]:
    """Halve each cell's most blamed range, so many times. Also says which cells are too narrow."""
    blame = np.where(np.isfinite(blame).all(axis=1, keepdims=True), blame, 0)
    blame[:, -1] += TINY
    low, high = cells[np.arange(len(cells)), :, blame.argmax(axis=1)].T
    stuck = ~(high - low > _FINEST * np.abs(low) + _FINEST**4)
    finished, cells, blame = cells[stuck], cells[~stuck], blame[~stuck]
    for _ in range(times):
        rows, axis = np.arange(len(cells)), blame.argmax(axis=1)
        low, high = cells[rows, :, axis].T
        wide = (axis == cells.shape[2] - 1) & (high > _WIDE * low) & (low > 0)
        middle = np.where(wide, np.sqrt(np.abs(low)) * np.sqrt(np.abs(high)), (low + high) / 2)
        lower, upper = cells.copy(), cells.copy()
        lower[rows, 1, axis] = upper[rows, 0, axis] = middle
        blame[rows, axis] /= 2
        cells, blame = np.concatenate([lower, upper]), np.concatenate([blame, blame])
    return np.concatenate([finished, cells]), np.arange(len(finished) + len(cells)) < len(finished)


def cell_seconds(channels: int) -> float:
    return 2e-6 + 1.1e-7 * channels**2 + 5e-10 * channels**3


def batch_size(loop: Loop) -> int:
    """The cells of one round."""
    return int(np.clip(ENTRIES // (8 * len(loop.c) ** 2), 16, 4096))


def _entry_by_entry(by_z: np.ndarray, by_s: np.ndarray) -> tuple[Perron, np.ndarray, np.ndarray]:
    """The spectral radius of the bound, and to first order each channel's share and the rest's."""
    found = perron(by_z + by_s)
    left = found.left / (found.left * found.right).sum(axis=1, keepdims=True)
    of_z = np.einsum("pi,pij->pj", left, by_z) * found.right
    return found, of_z, np.einsum("pi,pij,pj->p", left, by_s, found.right)


def _try(bound: Callable[[np.ndarray], np.ndarray], apt: np.ndarray, free: np.ndarray) -> int:
    """Mark what a bound clears of the apt cells as free, and return on how many it was tried."""
    rows = np.flatnonzero(apt & ~free)
    first = rows if len(rows) < _FEW else rows[:: len(rows) // _TRIAL]
    if len(first):
        free[first] = bound(first)
    if len(first) == len(rows) or free[first].mean() < _WORTHWHILE:
        return len(first)
    others = np.setdiff1d(rows, first, assume_unique=True)
    free[others] = bound(others)
    return len(rows)
