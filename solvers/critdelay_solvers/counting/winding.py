"""Count unstable roots by the argument principle, for many delay vectors at once.

Let f(s) = det M(s) / s^k, where k is the multiplicity of a permanent root at s = 0. For large |s|
in the right half-plane f grows like s^(n - k), so by its symmetry about the real axis

    roots with Re s > 0  =  (n - k) / 2  -  (turn of arg f(i u) from u = 0 to infinity) / pi.

This is Stepan's formula (1989). docs/derivations.md derives the bound that sets the steps.
"""

from functools import partial
from typing import NamedTuple

import numpy as np

from critdelay_solvers import guarded
from critdelay_solvers.batching import batches, expand
from critdelay_solvers.core.blocks import Block
from critdelay_solvers.core.bounds import difference_matrix
from critdelay_solvers.core.expansion import Expansion
from critdelay_solvers.core.model import Model
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.parallel import share_rows
from critdelay_solvers.tolerances import EPS, ROUNDING

MOST_TURNS = 2e4
"""Periods of the fastest crossing that a lag may span."""
_CONTRACTION = 0.7
"""With ||Y||_F <= 0.7, log det(I + Y) is within 0.51 of trace Y; twice that is well below pi."""
_GENTLE = 0.05  # the change of log f in a step beside a multiple root, where no step is proved
_OVERLAP = 1.2  # pieces are cut this much shorter than their parent's reach, which varies
_MOST_CUTS = 8
WEAK = 30.0  # times its own norm: the frequency above which a retarded term hardly turns M
_ENTRIES = 2**16  # of the matrices in one stack; few enough to stay in the cache
_BLURRED = 0.2  # radians of rounding error in arg f, beyond which turns could be lost
_ON_THE_AXIS = 16 * ROUNDING  # a root that this relative change could put there is not counted
_MULTIPLE = 0.25  # of f f'' / f'^2, which is 0 beside a simple root and 1/2 beside a double one
_LARGEST_FIRST_MARGIN = 1e-10  # of 1 / h, so that a stiff system's slow roots are still counted
_MARGIN_GROWTH = 8
_WIDEST_MARGIN = 1e-2  # of 1 / h; a root of multiplicity 6 is blurred over about 2e-3
_SHORTEST_PIECE = 4  # floats
_STEPS_A_TURN = 10  # for each state, typically


class Paths(NamedTuple):
    """For each delay vector, the function M and the path s = margin + i u, 0 <= u <= top."""

    M: Expansion
    top: np.ndarray
    unit: np.ndarray
    """The frequency over which a phase turns by a radian."""
    margin: np.ndarray
    """Keeps the path right of roots that are on the axis."""

    def take(self, rows: np.ndarray) -> "Paths":
        return Paths(self.M.take(rows), self.top[rows], self.unit[rows], self.margin[rows])


class _Legs(NamedTuple):
    """Straight parts of paths, s = origin + direction * t with t >= 0, parallel to an axis."""

    M: Expansion
    origin: np.ndarray
    direction: np.ndarray
    unit: np.ndarray

    def take(self, rows: np.ndarray) -> "_Legs":
        return _Legs(self.M.take(rows), self.origin[rows], self.direction[rows], self.unit[rows])

    def at(self, t: np.ndarray) -> np.ndarray:
        return self.origin + self.direction * t


def count_unstable(problem: Problem, delays: np.ndarray) -> np.ndarray:
    """The roots with Re s > 0 at each row of `delays`. The system must be strongly stable."""
    counts = np.full(len(delays), problem.blocks.unstable)
    for block in problem.blocks.moving:
        _check_turns(block.model, delays, problem.highest_frequency)
        count = partial(_count_in_batches, block, problem.highest_frequency)
        seconds = _cost(block.model, delays, problem.highest_frequency)
        parts = share_rows(count, delays.__getitem__, len(delays), seconds)
        counts += block.copies * np.concatenate(parts)
    return counts


def _cost(model: Model, delays: np.ndarray, band: float) -> float:
    """Rough seconds for one count, by a fit to timings."""
    turns = band * model.lags.at(delays.max(axis=0, initial=0)).max() / (4 * np.pi)
    return _STEPS_A_TURN * model.n * (1 + turns) * (1e-6 + 1e-7 * model.n**2)


def _count_in_batches(block: Block, band: float, delays: np.ndarray) -> np.ndarray:
    parts = [_count(block, delays[rows], band) for rows in batches(len(delays), block.zero.entries)]
    return np.concatenate(parts)


def _count(block: Block, delays: np.ndarray, band: float) -> np.ndarray:
    """The unstable roots of one block, none of whose crossings is above the frequency `band`."""
    if not len(delays):
        return np.empty(0, int)
    model = block.model
    paths = paths_for(block.zero.deflated(delays), band, model.scale, model.delayed_scale)
    turn = turn_along(paths)
    if len(lost := np.flatnonzero(np.isnan(turn))):
        raise UndecidedError(
            f"at the delays ({', '.join(f'{h:.6g}' for h in delays[lost[0]])}) rounding "
            "errors hide on which side of the imaginary axis some roots lie; move the delays "
            "a little, or remove the system's fastest modes."
        )
    phases = paths.top[:, None] * delays
    difference = None if model.H is None else difference_matrix(model, phases)
    turn += turn_beyond(paths.top, model.explicit(phases), difference)
    return np.rint((model.n - block.zero.multiplicity) / 2 - turn / np.pi).astype(int)


def turn_along(paths: Paths) -> np.ndarray:
    """The turn of arg det M along each path; NaN if rounding hides it, however far off the axis.

    Rounding blurs a multiple root widely. The path is indented there and nowhere else, so that an
    unstable root at another frequency is counted however near the axis it is.
    """
    straight = _Legs(paths.M, paths.margin, np.full(len(paths.top), 1j), paths.unit)
    turn, blurs = _turns(straight, 0 * paths.top, paths.top)
    depth, deepest = paths.margin, _WIDEST_MARGIN * paths.unit
    centres = {row: [blurs[row]] for row in np.flatnonzero(~np.isnan(blurs)).tolist()}
    while rows := [row for row in centres if depth[row] < deepest[row]]:
        depth = np.minimum(_MARGIN_GROWTH * depth, deepest)
        corners = [_indented(paths.margin[r], paths.top[r], centres[r], depth[r]) for r in rows]
        turn[rows], found = _turns_through(paths.take(np.array(rows)), corners)
        centres = {row: centres[row] + new for row, new in zip(rows, found, strict=True) if new}
    return turn


def _indented(margin: float, top: float, centres: list[float], depth: float) -> np.ndarray:
    """The corners of a path along Re s = `margin` that keeps to Re s = `depth` about `centres`."""
    half = _MARGIN_GROWTH * depth
    ordered = np.sort(centres)
    is_apart = np.diff(ordered) > 2 * half
    starts = ordered[np.r_[True, is_apart]] - half
    ends = ordered[np.r_[is_apart, True]] + half
    heights = np.column_stack([starts, starts, ends, ends]).ravel()
    corners = np.tile([margin, depth, depth, margin], len(starts)) + 1j * heights.clip(0, top)
    corners = np.r_[margin, corners, margin + 1j * top]
    # An indentation that reaches u = 0 starts on the real axis, and does not run along it.
    return corners[2:] if starts[0] <= 0 else corners


def _turns_through(paths: Paths, corners: list[np.ndarray]) -> tuple[np.ndarray, list[list[float]]]:
    """The turn along each path's own corners, and the frequencies at which rounding hides it."""
    counts = np.array([len(own) - 1 for own in corners])
    row = expand(counts)[0]
    start = np.concatenate([own[:-1] for own in corners])
    end = np.concatenate([own[1:] for own in corners])
    is_upright = start.imag != end.imag
    origin = np.where(is_upright, start.real, 1j * start.imag)
    legs = _Legs(paths.M.take(row), origin, np.where(is_upright, 1j, 1), paths.unit[row])
    first, last = (np.where(is_upright, s.imag, s.real) for s in (start, end))
    turn, blurs = _turns(legs, np.minimum(first, last), np.maximum(first, last))
    found = [own[~np.isnan(own)].tolist() for own in np.split(blurs, counts.cumsum()[:-1])]
    return np.bincount(row, np.sign(last - first) * turn), found


def _check_turns(model: Model, delays: np.ndarray, band: float) -> None:
    """Refuse lags so long that following their turns would take minutes."""
    bands = np.minimum(band, WEAK * model.norms[1:])
    if model.H is not None:
        bands[model.H.any(axis=(1, 2))] = band
    longest = model.lags.at(delays).max(axis=0, initial=0)
    turns = longest * bands / (2 * np.pi)
    if turns[term := turns.argmax()] > MOST_TURNS:
        raise InputError(
            f"a delay of {longest[term]:g} spans more than {MOST_TURNS:,.0f} periods of this "
            f"system's fastest crossing (omega up to {bands[term]:g}); check its unit."
        )


def paths_for(
    M: Expansion,
    band: float | np.ndarray,
    scale: float | np.ndarray,
    delayed_scale: float | np.ndarray,
) -> Paths:
    """Paths up to the frequency `band`. The scales are a `Model`'s, or one for each point."""
    longest = M.tau.max(axis=1)
    # Even where nothing crosses, the path must get clear of s = 0.
    top = np.maximum(band, 1 / np.maximum(longest, 1 / delayed_scale))
    unit = 1 / np.maximum(longest, 1 / top)
    # Long lags draw the roots towards the axis.
    margin = _ON_THE_AXIS * scale / (1 + longest * delayed_scale)
    margin = np.minimum(margin, _LARGEST_FIRST_MARGIN * unit)
    return Paths(M, top, unit, margin)


def turn_beyond(top: np.ndarray, explicit: np.ndarray, difference: np.ndarray | None) -> np.ndarray:
    """The turn from u = top onwards, back along a large arc to where E = I.

    Up there M is regular for all phases, so they can be frozen. Then det M = det E(phi) times
    the product of i u - lambda over the eigenvalues, and each factor turns by less than pi.
    `explicit` is E^-1 A at those phases, and `difference` a neutral system's difference matrix.
    """
    turn = -np.angle(top[:, None] + 1j * np.linalg.eigvals(explicit)).sum(axis=1)
    if difference is not None:
        turn -= np.angle(1 - np.linalg.eigvals(difference)).sum(axis=1)
    return turn


def _turns(legs: _Legs, first: np.ndarray, last: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The turn of arg det M for t from `first` to `last`, or NaN and a frequency that hides it.

    Each leg is cut until every piece lies within the reach of its middle.
    """
    turn, blurs = np.zeros(len(first)), np.full(len(first), np.nan)
    size = max(1, _ENTRIES // ((len(legs.M.orders) + 1) * legs.M.n**2))
    pending: list[tuple[np.ndarray, ...]] = [(np.arange(len(turn)), first, last)]
    while pending:
        pieces = pending.pop()
        if len(pieces[0]) > size:
            pending.append(tuple(column[size:] for column in pieces))
        row, low, high = (column[:size] for column in pieces)
        some = legs.take(row)
        X, reach, proved = _reach(some, low, high)
        if (lost := np.isnan(reach)).any():
            turn[row[lost]] = np.nan
            blurs[row[lost]] = some.at((low + high) / 2).imag[lost]
        done = (high - low) / 2 <= reach
        if done.any():
            gained = _turn_over(some.take(done), low[done], high[done], X[done], proved[done])
            np.add.at(turn, row[done], gained)
        left = ~done & ~np.isnan(turn[row])
        if left.any():
            pending.append(_cut(row[left], low[left], high[left], reach[left]))
    return turn, blurs


def _cut(
    row: np.ndarray, low: np.ndarray, high: np.ndarray, reach: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Each piece in equal parts, about as long as its middle reached."""
    counts = np.ceil(_OVERLAP * (high - low) / (2 * reach)).clip(2, _MOST_CUTS).astype(int)
    piece, part = expand(counts)
    shares = np.stack([part, part + 1]) / counts[piece]
    # In this form, neighbouring parts end on exactly the same number.
    starts, ends = (1 - shares) * low[piece] + shares * high[piece]
    return row[piece], starts, ends


def _turn_over(
    legs: _Legs, low: np.ndarray, high: np.ndarray, X: np.ndarray, proved: np.ndarray
) -> np.ndarray:
    """The turn over pieces within reach of their middles, at which M^-1 = X.

    The determinants at the ends give it up to whole turns, which trace X (M_high - M_low) settles.
    A piece that is not `proved` is so gentle that it turns by nearly nothing.
    """
    ends = np.stack([legs.M.at(legs.at(t)) for t in (low, high)])
    start, end = np.linalg.slogdet(ends)[0] if legs.M.n > 1 else ends[..., 0, 0]
    guess = proved * np.einsum("pij,pji->p", X, ends[1] - ends[0]).imag
    return guess + np.angle(end * start.conj() * np.exp(-1j * guess))


def _reach(
    legs: _Legs, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each piece's middle: X = M^-1, how far it serves on either side, and if that is proved.

    It serves while M(s) = M(middle) (I + Y) with a small Y. At a distance d from a root of
    multiplicity k, that reach shrinks like d^k and would never get past; there a gentle step is
    taken instead. The reach is NaN where rounding hides the determinant's argument.
    """
    s = legs.at((low + high) / 2)
    half = (high - low) / 2
    X = _inverse(legs.M.at(s))
    with np.errstate(divide="ignore"):
        reach = _CONTRACTION / legs.M.speed(X, s, low)
    proved = half <= reach
    short = np.flatnonzero(~proved & (half < _GENTLE * legs.unit))
    if len(short):
        gentle = _gentle_step(legs.take(short), s[short], X[short])
        reach[short] = np.maximum(reach[short], gentle)
        exhausted = half[short] < _SHORTEST_PIECE * np.spacing(high[short])
        reach[short[exhausted]] = np.nan
    return X, reach, proved


def _gentle_step(legs: _Legs, s: np.ndarray, X: np.ndarray) -> np.ndarray:
    """A step that is short beside the first two derivatives of log f; NaN where f is rounding.

    The last bits of the entries scatter a multiple root to both sides of the axis. So beside one,
    f counts as rounding if it could vanish within `_ON_THE_AXIS`, as for a simple root. At a
    distance d from a root of multiplicity k, f'/f = k / d and f''/f = k (k - 1) / d^2.
    """
    slope, bend = legs.M.derivatives(s)
    relative = X @ slope
    first = np.einsum("pii->p", relative)
    second = np.einsum("pij,pji->p", X, bend) - np.einsum("pij,pji->p", relative, relative)
    step = _GENTLE / (np.maximum(np.abs(first), np.abs(second) ** 0.5) + np.finfo(float).tiny)

    curvature = np.abs(second + first**2)
    is_beside_roots = curvature * (_WIDEST_MARGIN * legs.unit) ** 2 > 1
    is_multiple = is_beside_roots & (curvature > _MULTIPLE * np.abs(first) ** 2)
    allowed = np.where(is_multiple, EPS / _ON_THE_AXIS, _BLURRED)
    return np.where(legs.M.rounding(X, s) < allowed, step, np.nan)


def _inverse(M: np.ndarray) -> np.ndarray:
    """Where several roots meet on the path, M can be singular; it then gets huge entries."""
    if M.shape[1] == 1 and M.all():
        return 1 / M
    return guarded.inverse(M)
