"""Count unstable roots by the argument principle, for many delay vectors at once.

No root is computed. This settles the points that the stitched geometry cannot.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.model import Model, batches, combine, expand
from critdelay_solvers.problem import Problem
from critdelay_solvers.tolerances import EPS, ROUNDING

MOST_TURNS = 2e4
_GENTLE = 0.05
_MOST_CUTS = 8
_WEAK = 30.0  # times its own norm: the frequency above which a retarded term hardly turns M
_ZERO = 1e-13  # the relative change in the entries that a root at s = 0 may need to be exact
_ENTRIES = 2**16  # of the matrices in one stack; few enough to stay in the cache
_BLURRED = 0.2  # radians of rounding error in arg det M, beyond which turns could be lost
_WIDEST_MARGIN = 1e-2  # of 1 / h; a root of multiplicity 6 is blurred over about 2e-3


class _Paths(NamedTuple):
    """For each delay vector, s(u) = i u + max(margin, detour - u) for u from 0 to `top`."""

    h: np.ndarray
    top: np.ndarray
    unit: np.ndarray
    """The frequency over which a phase turns by a radian."""
    margin: np.ndarray
    """Keeps the path right of roots that are on the axis."""
    detour: np.ndarray
    """Takes it round a permanent root at s = 0."""

    def take(self, rows: np.ndarray) -> "_Paths":
        return _Paths(*(column[rows] for column in self))

    def at(self, model: Model, u: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """s, and M(s) = s E(s) - A(s)."""
        s = 1j * u + np.maximum(self.margin, self.detour - u)
        phases = -1j * s[..., None] * self.h
        return s, s[..., None, None] * model.mass(phases) - model.matrix(phases)


def count_unstable(problem: Problem, delays: np.ndarray) -> np.ndarray:
    """The roots with Re s > 0 for each row of `delays`. The system must be strongly stable."""
    counts = np.full(len(delays), problem.blocks.unstable)
    for model, copies, zeros in problem.distinct_blocks:
        counts += copies * _count(model, _paths(model, delays, problem.highest_frequency), zeros)
    return counts


def _count(model: Model, paths: _Paths, zeros: int) -> np.ndarray:
    """Above the highest frequency there is no crossing for any phases, so they can be frozen,
    and the rest of the turn follows from eigenvalues."""
    if zeros:
        _widen_detours(model, paths)
    turn = _turns(model, paths, zeros)
    while len(rows := np.flatnonzero(np.isnan(turn))):
        # Rounding blurs a multiple root widely, so the path must keep further off.
        paths.margin[rows] *= 8
        if len(lost := rows[paths.margin[rows] > _WIDEST_MARGIN * paths.unit[rows]]):
            raise UndecidedError(
                f"at the delays ({', '.join(f'{h:.6g}' for h in paths.h[lost[0]])}) rounding "
                "errors hide on which side of the imaginary axis some roots lie; move the delays "
                "a little, or remove the system's fastest modes."
            )
        turn[rows] = _turns(model, paths.take(rows), zeros)
    for some in batches(len(turn), model.n**2):
        top = paths.top[some, None]
        phases = top * paths.h[some]
        turn[some] -= np.angle(top + 1j * np.linalg.eigvals(model.explicit(phases))).sum(axis=1)
        if model.H is not None:
            turn[some] -= np.angle(np.linalg.eigvals(model.mass(phases))).sum(axis=1)
    return np.rint(model.n / 2 - turn / np.pi).astype(int)


def _paths(model: Model, h: np.ndarray, highest: float) -> _Paths:
    # Far above its own size, a retarded term is too weak for its turns to need following.
    bands = np.minimum(highest, _WEAK * model.norms[1:])
    if model.H is not None:
        bands[model.H.any(axis=(1, 2))] = highest
    turns = h.max(axis=0, initial=0) * bands / (2 * np.pi)
    if turns[k := turns.argmax()] > MOST_TURNS:
        raise InputError(
            f"a delay of {h[:, k].max():g} spans more than {MOST_TURNS:,.0f} periods of this "
            f"system's fastest crossing (omega up to {bands[k]:g}); check its unit."
        )
    longest = h.max(axis=1, initial=0)
    # Even where nothing crosses, the path must get clear of s = 0.
    top = np.maximum(highest, 1 / np.maximum(longest, 1 / (model.norms[1:].sum() or model.scale)))
    unit = 1 / np.maximum(longest, 1 / top)
    return _Paths(h, top, unit, np.minimum(16 * ROUNDING * model.scale, 1e-10 * unit), 0 * unit)


def _widen_detours(model: Model, paths: _Paths) -> None:
    """Clear the disc over which rounding blurs s = 0, and no more: a slow root may lie beyond."""
    paths.detour[:] = _ZERO * model.scale
    for some in batches(len(paths.h), model.n**2):
        rows = np.arange(len(paths.h))[some]
        while len(rows):
            s, M = paths.take(rows).at(model, np.zeros(len(rows)))
            paths.detour[rows] = np.minimum(4 * paths.detour[rows], paths.top[rows] / 4)
            blurred = _blur(model, paths.h[rows], s, _inverse(M)) * _ZERO > EPS
            rows = rows[blurred & (paths.detour[rows] < paths.top[rows] / 4)]


def _turns(model: Model, paths: _Paths, zeros: int) -> np.ndarray:
    """The turn of arg det M along each path; NaN where rounding hides it.

    Paths are cut until, over each piece, M = M_middle (I + X) with ||X||_F <= 0.7. Then
    log det(I + X) is within 0.82 of trace X at either end, so no turn is lost.
    """
    turn, size = np.zeros(len(paths.h)), max(1, _ENTRIES // ((model.m + 3) * model.n**2))
    pending: list[tuple[np.ndarray, ...]] = [(np.arange(len(turn)), 0 * turn, paths.top)]
    while pending:
        pieces = pending.pop()
        if len(pieces[0]) > size:
            pending.append(tuple(column[size:] for column in pieces))
        row, low, high = (column[:size] for column in pieces)
        some = paths.take(row)
        inverse, reach, proved = _reach(model, some, zeros, low, high)
        turn[row[np.isnan(reach)]] = np.nan
        if (done := (high - low) / 2 <= reach).any():
            s, M = some.take(done).at(model, np.stack([low[done], high[done]]))
            sign = np.linalg.slogdet(M)[0] if model.n > 1 else M[..., 0, 0]
            guess = np.einsum("pij,pji->p", inverse[done], M[1] - M[0]).imag
            guess = np.where(proved[done], guess, zeros * np.angle(s[1] / s[0]))
            rest = np.angle(sign[1] * sign[0].conj() * np.exp(-1j * guess))
            np.add.at(turn, row[done], guess + rest)
        if len(left := np.flatnonzero(~done & ~np.isnan(turn[row]))):
            width = (high - low)[left]
            cuts = np.ceil(0.6 * width / reach[left]).clip(2, _MOST_CUTS).astype(int)
            which, part = expand(cuts)
            shares = np.stack([part, part + 1]) / cuts[which]
            left = left[which]
            # In this form, neighbouring pieces end on exactly the same number.
            starts, ends = (1 - shares) * low[left] + shares * high[left]
            pending.append((row[left], starts, ends))
    return turn


def _reach(
    model: Model, paths: _Paths, zeros: int, low: np.ndarray, high: np.ndarray
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """At each piece's middle: M^-1, how far it serves on either side, and whether that is proved.

    At a distance d from a root of multiplicity k, the proved reach shrinks like d^k and would never
    get past. There, log det M may change by a twentieth instead, beyond the known change that
    the permanent roots at s = 0 make.
    """
    s, M = paths.at(model, (low + high) / 2)
    inverse, half = _inverse(M), (high - low) / 2
    terms, speed = _times(inverse, model.A[1:]), _size(inverse)
    if model.H is not None:
        neutral = _times(inverse, model.H)
        speed += _size(neutral).sum(axis=1)
        terms -= s[:, None, None, None] * neutral
    speed += np.einsum("pk,pk->p", _size(terms), paths.h)
    reach = np.where(low < paths.detour, 0.49, 0.7) / speed
    proved = half <= reach
    if len(short := np.flatnonzero(~proved & (half < _GENTLE * paths.unit))):
        there = model, paths.h[short], s[short], inverse[short]
        reach[short] = np.maximum(reach[short], _gentle(*there, terms[short], zeros))
        hidden = ~(_blur(*there) < _BLURRED) | (half[short] < 4 * np.spacing(high[short]))
        reach[short[hidden]] = np.nan
    return inverse, reach, proved


def _inverse(M: np.ndarray) -> np.ndarray:
    """Where several roots meet on the path, M can be singular; huge entries then stand in."""
    if M.shape[1] == 1 and M.all():
        return 1 / M
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(M)[0] == 0
        inverse = np.linalg.inv(np.where(singular[:, None, None], np.eye(M.shape[1]), M))
        inverse[singular] = 1 / (EPS**2 * (np.abs(M).max() or 1))
        return inverse


def _gentle(
    model: Model, h: np.ndarray, s: np.ndarray, inverse: np.ndarray, terms: np.ndarray, zeros: int
) -> np.ndarray:
    """A step that is short beside the first two derivatives of log(det M / s^zeros)."""
    weights = h * np.exp(-s[:, None] * h)
    slope = np.einsum("pk,pkij->pij", weights, terms)
    bend = np.einsum("pk,pkii->p", h * weights, terms)
    if model.H is None:
        slope += inverse
    else:
        slope += inverse @ model.mass(-1j * s[:, None] * h)
        bend += 2 * np.einsum("pij,pji->p", inverse, combine(weights, model.H))
    first = np.einsum("pii->p", slope) - zeros / s
    second = zeros / s**2 - np.einsum("pij,pji->p", slope, slope) - bend
    return _GENTLE / (np.maximum(np.abs(first), np.abs(second) ** 0.5) + np.finfo(float).tiny)


def _blur(model: Model, h: np.ndarray, s: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """The rounding error of log det M, entry by entry so that a fast mode blurs no slow root."""
    size = np.abs(inverse)
    fixed = np.einsum("pij,ji->p", size, np.abs(model.A[0])) + np.abs(s) * np.einsum("pii->p", size)
    delayed = np.einsum("pij,kji->pk", size, np.abs(model.A[1:]))
    if model.H is not None:
        delayed += np.abs(s)[:, None] * np.einsum("pij,kji->pk", size, np.abs(model.H))
    return EPS * (fixed + (delayed * (1 + np.abs(s)[:, None] * h)).sum(axis=1))


def _times(stack: np.ndarray, matrices: np.ndarray) -> np.ndarray:
    """stack[p] @ matrices[k] for all p and k, as one matrix product."""
    count, n, m = *stack.shape[:2], len(matrices)
    flat = stack.reshape(-1, n) @ np.hstack(list(matrices))
    return flat.reshape(count, n, m, n).swapaxes(1, 2)


def _size(matrices: np.ndarray) -> np.ndarray:
    flat = matrices.view(float)
    return np.sqrt(np.einsum("...ij,...ij->...", flat, flat))
