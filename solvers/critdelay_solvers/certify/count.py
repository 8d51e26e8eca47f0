"""Count the roots right of the path, by the argument principle.

det M is real on the real axis, and grows like s^n. So a block has

    n / 2  -  (the turn of arg det M along the path, to s = i inf and z = 0) / pi

such roots. The path is cut until `bounds` clears each piece. There the determinants of the plant
and of the loop are each a constant times det(I - Y), with a continuous argument that is known.
"""

from collections.abc import Callable
from functools import partial
from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.bounds import Perturbed, following, on_arcs, perturbed
from critdelay_solvers.certify.loop import Loop
from critdelay_solvers.certify.response import Response
from critdelay_solvers.certify.rounding import argument, geometric_sum, perron
from critdelay_solvers.certify.system import Block, System
from critdelay_solvers.certify.zones import (
    ENTRIES,
    ROUND_SECONDS,
    Detour,
    batch_size,
    cell_seconds,
    enclosed,
    multiples,
    scaled,
)

UNDECIDED = -1
"""In place of a count: a root is too near the path, or the lags turn too often."""
SECONDS = 10.0
"""The most that one leg of one block's path may take."""

_CONTRACTION = 0.85  # below 1 by enough for `geometric_sum`
_CUTS = np.linspace(0, 1, 5)
_SHORT = 1e-3  # relative; a piece that fails at this length is asked whether its middle would too
_SHORTEST = 1e-14
_MOST_ERROR = np.pi / 4  # of a whole turn; a count would change at pi


class Pieces(NamedTuple):
    """The loop over discs round s that hold pieces of a path."""

    response: Response
    s: np.ndarray
    loop: Perturbed
    seconds: float

    @property
    def bound(self) -> np.ndarray:
        """On |R + W U|."""
        return np.add(*self.loop.parts())


Leg = Callable[[np.ndarray, np.ndarray, np.ndarray], Pieces]
"""From the channels' lags, and the middle and half the width of a range of the leg's variable."""


@np.errstate(all="ignore")
def unstable_roots(system: System, delays: np.ndarray, seconds: float = SECONDS) -> np.ndarray:
    """The roots right of the path, or `UNDECIDED`, at each row of delays >= 0."""
    if system.obstacle or not (delays >= 0).all():
        return np.full(len(delays), UNDECIDED)
    keys = [np.r_[row, seconds].tobytes() for row in delays]
    if new := [j for j, key in enumerate(keys) if key not in system.counts]:
        total = np.zeros(len(new))
        for block in system.blocks:
            total += block.copies * _in_block(block, delays[new], seconds)
        for j, count in zip(new, np.nan_to_num(total, nan=UNDECIDED), strict=True):
            system.counts[keys[j]] = int(count)
    return np.array([system.counts[key] for key in keys], int)


@np.errstate(all="ignore")
def rounding_error(loop: Loop, delays: np.ndarray, s: np.ndarray) -> np.ndarray:
    """A bound on the relative error of det M at points with Re s >= 0; hints go by it."""
    points = _round(loop, np.tile(loop.K @ delays + loop.c, (len(s), 1)), s, np.zeros(len(s)))
    return _turn_over(points, points, points)[1]


def _in_block(block: Block, delays: np.ndarray, seconds: float) -> np.ndarray:
    """The counts, or NaN."""
    loop = block.loop
    along = partial(_turn_along, loop, delays @ loop.K.T + loop.c, seconds)
    legs = [along(partial(_on_detour, arc), arc.pieces()) for arc in block.detours]
    legs.append(along(partial(_on_axis, loop), block.axis.pieces()))
    legs.append(along(partial(_outwards, block), np.array([[1.0, 0.0]])))
    turn, error = np.sum(legs, axis=0)
    found = block.n / 2 - turn / np.pi
    is_sure = (error < _MOST_ERROR) & (np.pi * np.abs(found - np.rint(found)) < _MOST_ERROR)
    return np.where(is_sure & (np.rint(found) >= 0), np.rint(found), np.nan)


def _round(loop: Loop, lags: np.ndarray, s: np.ndarray, reach: np.ndarray) -> Pieces:
    G, seconds = enclosed(loop.near, s, reach)
    G, z = following(G, s, lags, 0 * lags, loop.kappa)
    return Pieces(loop.near, s, perturbed(G, z, loop.kappa), seconds)


def _on_axis(loop: Loop, lags: np.ndarray, omega: np.ndarray, half: np.ndarray) -> Pieces:
    return _round(loop, lags, 1j * omega, half)


def _on_detour(detour: Detour, lags: np.ndarray, angle: np.ndarray, half: np.ndarray) -> Pieces:
    return _round(detour.loop, lags, detour.point(angle), detour.radius * half)


def _outwards(block: Block, lags: np.ndarray, share: np.ndarray, half: np.ndarray) -> Pieces:
    """From the top, 1 / s and every zeta_k shrink to 0 together."""
    loop, reciprocal = block.loop, share / (1j * block.top)
    G, seconds = enclosed(loop.far, reciprocal, half / block.top)
    at_top = on_arcs(block.top * lags, 0 * lags)
    z = scaled(at_top, np.c_[share - half, share + half].clip(0), multiples(loop))
    return Pieces(loop.far, reciprocal, perturbed(G, z, loop.kappa), seconds)


def _turn_along(
    loop: Loop, lags: np.ndarray, seconds: float, leg: Leg, ranges: np.ndarray
) -> np.ndarray:
    """The turn over these ranges (start, end), and its error; shape (2, rows of lags)."""
    total = np.zeros((2, len(lags)))
    size = min(batch_size(loop), max(1, 4 * ENTRIES // loop.near.entries))
    rows, ranges = np.repeat(np.arange(len(lags)), len(ranges)), np.tile(ranges, (len(lags), 1))
    while len(rows) and seconds > 0:
        row, (start, end) = rows[-size:], ranges[-size:].T
        found, spent = _tried(leg, lags[row], start, end)
        seconds -= spent + ROUND_SECONDS + 3 * len(row) * cell_seconds(len(loop.c))
        done = ~np.isnan(found[1])
        np.add.at(total.T, row[done], found.T[done])
        cuts = (1 - _CUTS) * start[~done, None] + _CUTS * end[~done, None]
        rows = np.r_[rows[:-size], np.repeat(row[~done], len(_CUTS) - 1)]
        ranges = np.r_[ranges[:-size], np.c_[cuts[:, :-1].ravel(), cuts[:, 1:].ravel()]]
        hopeful = total[1, rows] < _MOST_ERROR
        rows, ranges = rows[hopeful], ranges[hopeful]
    total[1, rows] = np.inf
    return total


def _tried(
    leg: Leg, lags: np.ndarray, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, float]:
    """Each piece's turn and its error, which is NaN if it must be cut; and the seconds.

    The error is inf where cutting will not help.
    """
    found, none = np.full((2, len(start)), np.nan), np.zeros(len(start))
    middle, half = (start + end) / 2, np.abs(end - start) / 2
    pieces = leg(lags, middle, half)
    if (free := perron(pieces.bound).radius < _CONTRACTION).any():
        ends = (leg(lags[free], point[free], none[free]) for point in (start, end))
        cleared = pieces._replace(s=pieces.s[free], loop=pieces.loop.take(free))
        found[:, free] = np.nan_to_num(_turn_over(cleared, *ends), nan=np.nan, posinf=np.nan)
    if (short := np.isnan(found[1]) & (half < _SHORT * np.abs(middle))).any():
        at_middle = perron(leg(lags[short], middle[short], none[short]).bound).radius
        is_hidden = ~(at_middle < _CONTRACTION / 2) | (half < _SHORTEST * np.abs(middle))[short]
        found[1, short] = np.where(is_hidden, np.inf, np.nan)
    return found, pieces.seconds * (1 + 3 * free.mean())


def _turn_over(pieces: Pieces, start: Pieces, end: Pieces) -> tuple[np.ndarray, np.ndarray]:
    """The turn of det M over each piece, and its error, which is finite only if it is free."""
    turn, error = pieces.response.turn(pieces.s, pieces.loop.G.reach, np.array([start.s, end.s]))
    W, bound = pieces.loop.W, pieces.bound
    identity = np.eye(W.shape[1])
    for sign, at in ((-1, start.loop), (1, end.loop)):
        blur = at.bound(W)
        turn = turn + sign * argument(identity - W @ (identity - at.G.value * at.centres))
        error = error + np.einsum("pii->p", geometric_sum(bound + blur, blur))
    return turn, error
