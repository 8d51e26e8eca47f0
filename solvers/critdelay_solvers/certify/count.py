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

from critdelay_solvers.certify.bounds import Discs, Perturbed, off_axis, on_arcs, perturbed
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
    widened,
)

UNDECIDED = -1
"""In place of a count: a root is too near the path, or the lags turn too often."""

_SECONDS = 30.0  # for one leg of one block's path
_CONTRACTION = 0.7  # below 1 by enough for `geometric_sum`
_CUTS = np.linspace(0, 1, 5)
_SHORT = 1e-3  # relative; a piece that fails at this length is asked whether its middle would too
_SHORTEST = 1e-14
_MOST_ERROR = np.pi / 4  # of a whole turn; a count would change at pi


class Pieces(NamedTuple):
    """Discs that hold pieces of a path."""

    s: np.ndarray
    reach: np.ndarray
    z: Discs


Leg = Callable[[np.ndarray, np.ndarray, np.ndarray], Pieces]
"""From the channels' lags, and the middle and half the width of a range of the leg's variable."""


@np.errstate(all="ignore")
def unstable_roots(system: System, delays: np.ndarray) -> np.ndarray:
    """The roots right of the path, or `UNDECIDED`, at each row of delays >= 0."""
    if system.obstacle or not (delays >= 0).all():
        return np.full(len(delays), UNDECIDED)
    if len(new := delays[[row.tobytes() not in system.counts for row in delays]]):
        total = np.zeros(len(new))
        for block in system.blocks:
            total += block.copies * _in_block(block, new)
        for row, count in zip(new, np.nan_to_num(total, nan=UNDECIDED), strict=True):
            system.counts[row.tobytes()] = int(count)
    return np.array([system.counts[row.tobytes()] for row in delays], int)


@np.errstate(all="ignore")
def rounding_error(loop: Loop, delays: np.ndarray, s: np.ndarray) -> np.ndarray:
    """A bound on the relative error of det M at points with Re s >= 0; hints go by it."""
    none, lags = np.zeros(len(s)), np.tile(loop.K @ delays + loop.c, (len(s), 1))
    points = Pieces(s, none, off_axis(s, none, lags, 0 * lags))
    return _turn_over(loop, loop.near, points, [points, points])[1]


def _in_block(block: Block, delays: np.ndarray) -> np.ndarray:
    """The counts, or NaN."""
    loop = block.loop
    along = partial(_turn_along, loop, delays @ loop.K.T + loop.c)
    legs = [along(loop.near, partial(_round, arc), arc.pieces()) for arc in block.detours]
    legs.append(along(loop.near, _up_the_axis, block.axis.pieces()))
    legs.append(along(loop.far, partial(_outwards, block), np.array([[1.0, 0.0]])))
    turn, error = np.sum(legs, axis=0)
    found = block.n / 2 - turn / np.pi
    is_sure = (error < _MOST_ERROR) & (np.pi * np.abs(found - np.rint(found)) < _MOST_ERROR)
    return np.where(is_sure & (np.rint(found) >= 0), np.rint(found), np.nan)


def _up_the_axis(lags: np.ndarray, omega: np.ndarray, half: np.ndarray) -> Pieces:
    return Pieces(1j * omega, half, on_arcs(omega[:, None] * lags, half[:, None] * lags))


def _round(detour: Detour, lags: np.ndarray, angle: np.ndarray, half: np.ndarray) -> Pieces:
    s, reach = detour.point(angle), detour.radius * half
    return Pieces(s, reach, off_axis(s, reach, lags, 0 * lags))


def _outwards(block: Block, lags: np.ndarray, share: np.ndarray, half: np.ndarray) -> Pieces:
    """From the top, 1 / s and every zeta_k shrink to 0 together. `s` here stands for 1 / s."""
    at_top = on_arcs(block.top * lags, 0 * lags)
    z = scaled(at_top, np.c_[share - half, share + half].clip(0), multiples(block.loop))
    return Pieces(share / (1j * block.top), half / block.top, z)


def _turn_along(
    loop: Loop, lags: np.ndarray, response: Response, leg: Leg, ranges: np.ndarray
) -> np.ndarray:
    """The turn over these ranges (start, end), and its error; shape (2, rows of lags)."""
    total, seconds = np.zeros((2, len(lags))), 0.0
    size = min(batch_size(loop), max(1, 4 * ENTRIES // response.entries))
    rows, ranges = np.repeat(np.arange(len(lags)), len(ranges)), np.tile(ranges, (len(lags), 1))
    while len(rows) and seconds < _SECONDS:
        row, (start, end) = rows[-size:], ranges[-size:].T
        found, spent = _tried(loop, response, partial(_on_rows, leg, lags[row]), start, end)
        seconds += spent
        done = np.isfinite(found).all(axis=0)
        np.add.at(total.T, row[done], found.T[done])
        middle, width = (start + end) / 2, np.abs(end - start)
        total[1, row[~done & (width <= _SHORTEST * np.abs(middle))]] = np.inf
        if (short := ~done & (width < _SHORT * np.abs(middle))).any():
            point = leg(lags[row[short]], middle[short], 0 * middle[short])
            is_hidden = ~(_bounded(loop, response, point)[2] < _CONTRACTION / 2)
            total[1, row[short][is_hidden]] = np.inf
        cuts = (1 - _CUTS) * start[~done, None] + _CUTS * end[~done, None]
        rows = np.r_[rows[:-size], np.repeat(row[~done], len(_CUTS) - 1)]
        ranges = np.r_[ranges[:-size], np.c_[cuts[:, :-1].ravel(), cuts[:, 1:].ravel()]]
        rows, ranges = (column[total[1, rows] < _MOST_ERROR] for column in (rows, ranges))
    total[1, rows] = np.inf
    return total


def _on_rows(
    leg: Leg, lags: np.ndarray, rows: np.ndarray, start: np.ndarray, end: np.ndarray
) -> Pieces:
    return leg(lags[rows], (start + end)[rows] / 2, np.abs(end - start)[rows] / 2)


def _tried(
    loop: Loop, response: Response, leg: Leg, start: np.ndarray, end: np.ndarray
) -> tuple[np.ndarray, float]:
    """The turn and its error for each piece, or inf if it is too long; and the seconds."""
    found = np.full((2, len(start)), np.inf)
    _, _, radius, seconds = _bounded(loop, response, leg(np.arange(len(start)), start, end))
    if len(rows := np.flatnonzero(radius < _CONTRACTION)):
        ends = [leg(rows, point, point) for point in (start, end)]
        found[:, rows] = _turn_over(loop, response, leg(rows, start, end), ends)
    return found, ROUND_SECONDS + seconds * (1 + 4 * len(rows) / len(start))


def _bounded(
    loop: Loop, response: Response, pieces: Pieces
) -> tuple[Perturbed, np.ndarray, np.ndarray, float]:
    """The loop over the pieces, the bound N on |R + W P|, its spectral radius, and the seconds."""
    G, seconds = enclosed(response, pieces.s, pieces.reach)
    found = perturbed(G, pieces.z, loop.kappa)
    N = np.add(*found.parts())
    return found, N, perron(N).radius, seconds + len(N) * cell_seconds(len(loop.c))


def _turn_over(
    loop: Loop, response: Response, pieces: Pieces, ends: list[Pieces]
) -> tuple[np.ndarray, np.ndarray]:
    """The turn of det M over each piece, and its error, which is inf unless the piece is free."""
    points = np.array([end.s for end in ends])
    turn, error = response.turn(pieces.s, widened(pieces.s, pieces.reach), points)
    over, N, _, _ = _bounded(loop, response, pieces)
    identity = np.eye(len(loop.c))
    for sign, end in zip((-1, 1), ends, strict=True):
        at = perturbed(enclosed(response, end.s, end.reach)[0], end.z, loop.kappa)
        Y = identity - over.W @ (identity - at.G.value * at.centres)
        blur = at.bound(over.W)
        turn = turn + sign * argument(Y)
        error = error + np.einsum("pii->p", geometric_sum(N + blur, blur))
    return turn, error
