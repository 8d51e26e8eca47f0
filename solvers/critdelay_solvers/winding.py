"""Count unstable roots by the argument principle, for many delay vectors at once.

No root is computed. This settles the points that the stitched geometry cannot.
"""

import numpy as np

from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.model import Model, batches
from critdelay_solvers.problem import Problem
from critdelay_solvers.tolerances import EPS, ROUNDING

MOST_TURNS = 2e4
_GENTLE = 0.05
_BLURRED = 0.2  # radians of rounding error in arg det M, beyond which turns could be lost
_WIDEST_MARGIN = 1e-2  # of 1 / h; a root of multiplicity 6 is blurred over about 2e-3


def count_unstable(problem: Problem, delays: np.ndarray) -> np.ndarray:
    """The roots with Re s > 0 for each row of `delays`. The system must be strongly stable."""
    model, top = problem.core, problem.highest_frequency
    if top * delays.max(initial=0) > 2 * np.pi * MOST_TURNS:
        raise InputError(
            f"a delay of {delays.max():g} spans more than {MOST_TURNS:,.0f} periods of this "
            f"system's fastest crossing (omega up to {top:g}); check its unit."
        )
    zeros = problem.zero_multiplicity
    parts = [
        _count(model, delays[rows], top, zeros)
        for rows in batches(len(delays), (model.m + 3) * model.n**2)
    ]
    return np.concatenate(parts) + problem.blocks.unstable


def _count(model: Model, h: np.ndarray, highest: float, zeros: int) -> np.ndarray:
    """Count on a path just right of the axis, with a detour round a permanent root at s = 0.

    Rounding blurs a multiple root widely. Where one lies on the axis, the path keeps further off.
    Above `top` there is no crossing for any phases, so they can be frozen, and the rest of the
    turn follows from eigenvalues.
    """
    longest = h.max(axis=1, initial=0)
    # Even where nothing crosses, the path must get clear of s = 0.
    top = np.maximum(highest, 1 / np.maximum(longest, 1 / (model.norms[1:].sum() or model.scale)))
    unit = 1 / np.maximum(longest, 1 / top)
    margin = np.minimum(16 * ROUNDING * model.scale, 1e-10 * unit)
    detour = (1e-13 * model.scale / unit) ** (1 / (zeros + 1)) * unit if zeros else 0 * unit
    turn = _follow(model, h, top, unit, margin, detour)
    while len(rows := np.flatnonzero(np.isnan(turn))):
        margin[rows] *= 8
        if len(lost := rows[margin[rows] > _WIDEST_MARGIN * unit[rows]]):
            raise UndecidedError(
                f"at the delays ({', '.join(f'{delay:.6g}' for delay in h[lost[0]])}) rounding "
                "errors hide on which side of the imaginary axis some roots lie; move the delays "
                "a little, or remove the system's fastest modes."
            )
        turn[rows] = _follow(model, h[rows], top[rows], unit[rows], margin[rows], detour[rows])
    phases = top[:, None] * h
    turn -= np.angle(top[:, None] + 1j * np.linalg.eigvals(model.explicit(phases))).sum(axis=1)
    if model.H is not None:
        turn -= np.angle(np.linalg.eigvals(model.mass(phases))).sum(axis=1)
    return np.rint(model.n / 2 - turn / np.pi).astype(int)


def _follow(
    model: Model,
    h: np.ndarray,
    top: np.ndarray,
    unit: np.ndarray,
    margin: np.ndarray,
    detour: np.ndarray,
) -> np.ndarray:
    """The turn of arg det M(s), M = s E(s) - A(s), up to i top; NaN where rounding hides it.

    A step changes M to M (I + X) with ||X||_F <= 0.7. Then log det(I + X) is within 0.82 of
    trace X, so no turn is lost. At a distance d from a root of multiplicity k that step shrinks
    like d^k, and would never get past. There, one that changes log det M by a twentieth is taken.
    """

    def at(rows: np.ndarray, u: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        s = 1j * u + np.maximum(margin[rows], detour[rows] - u)
        phases = -1j * s[:, None] * h[rows]
        M = s[:, None, None] * model.mass(phases) - model.matrix(phases)
        return s, M, np.linalg.slogdet(M)[0] if model.n > 1 else M[:, 0, 0]

    rows, u, turn = np.arange(len(h)), np.zeros(len(h)), np.zeros(len(h))
    s, M, sign = at(rows, u)
    while len(rows):
        inverse = _inverse(M)
        terms, speed = inverse[:, None] @ model.A[1:], _size(inverse)
        if model.H is not None:
            neutral = inverse[:, None] @ model.H
            speed += _size(neutral).sum(axis=1)
            terms -= s[:, None, None, None] * neutral
        speed += np.einsum("pk,pk->p", _size(terms), h[rows])
        step = np.where(u < detour[rows], 0.49, 0.7) / speed
        proved = step > _GENTLE * unit[rows]
        if len(short := np.flatnonzero(~proved)):
            some = rows[short]
            gentle = _gentle(model, h[some], s[short], inverse[short], terms[short])
            gentle = np.minimum(gentle, _GENTLE * unit[some])
            proved[short], step[short] = step[short] > gentle, np.maximum(step[short], gentle)
            turn[some[_blur(model, h[some], s[short], inverse[short]) > _BLURRED]] = np.nan
        u = np.minimum(u + step + 4 * np.spacing(u), top[rows])
        s, M, new_sign = at(rows, u)
        guess = np.einsum("pij,pji->p", inverse, M).imag * proved
        turn[rows] += guess + np.angle(new_sign * sign.conj() * np.exp(-1j * guess))
        going = (u < top[rows]) & ~np.isnan(turn[rows])
        rows, u, s, M, sign = (column[going] for column in (rows, u, s, M, new_sign))
    return turn


def _inverse(M: np.ndarray) -> np.ndarray:
    """Where several roots meet on the path, M can be singular to rounding."""
    if M.shape[1] == 1 and M.all():
        return 1 / M
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        singular = np.linalg.slogdet(M)[0] == 0
        nudge = singular * EPS * (1 + np.abs(M).max(axis=(1, 2)))
        return np.linalg.inv(M + nudge[:, None, None] * np.eye(M.shape[1]))


def _gentle(
    model: Model, h: np.ndarray, s: np.ndarray, inverse: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """A step that is short beside the first two derivatives of log det M."""
    weights = h * np.exp(-s[:, None] * h)
    slope = inverse @ model.mass(-1j * s[:, None] * h) + np.einsum("pk,pkij->pij", weights, terms)
    first = np.abs(np.einsum("pii->p", slope))
    second = np.abs(np.einsum("pij,pji->p", slope, slope))
    second += np.abs(np.einsum("pk,pkii->p", h * weights, terms))
    return _GENTLE / (np.maximum(first, np.sqrt(second)) + np.finfo(float).tiny)


def _blur(model: Model, h: np.ndarray, s: np.ndarray, inverse: np.ndarray) -> np.ndarray:
    """The rounding error of log det M, entry by entry so that a fast mode blurs no slow root."""
    size = np.abs(inverse)
    fixed = np.einsum("pij,ji->p", size, np.abs(model.A[0])) + np.abs(s) * np.einsum("pii->p", size)
    delayed = np.einsum("pij,kji->pk", size, np.abs(model.A[1:]))
    if model.H is not None:
        delayed += np.abs(s)[:, None] * np.einsum("pij,kji->pk", size, np.abs(model.H))
    return EPS * (fixed + (delayed * (1 + np.abs(s)[:, None] * h)).sum(axis=1))


def _size(matrices: np.ndarray) -> np.ndarray:
    flat = matrices.view(float)
    return np.sqrt(np.einsum("...ij,...ij->...", flat, flat))
