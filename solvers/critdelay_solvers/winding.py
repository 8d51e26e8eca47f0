"""Count unstable roots by the argument principle, for many delay vectors at once.

No root is computed. This settles the points that the stitched geometry cannot.
"""

import numpy as np

from critdelay_solvers.errors import InputError
from critdelay_solvers.model import Model, batches
from critdelay_solvers.problem import Problem
from critdelay_solvers.tolerances import ROUNDING

MOST_TURNS = 2e4
_GENTLE = 0.05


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
        _count(model, delays[rows], top or model.scale, zeros)
        for rows in batches(len(delays), (model.m + 3) * model.n**2)
    ]
    return np.concatenate(parts) + problem.blocks.unstable


def _count(model: Model, h: np.ndarray, top: float, zeros: int) -> np.ndarray:
    """Follow arg det M(s), M = s E(s) - A(s), from the real axis up to i top.

    A step changes M to M (I + X) with ||X||_F <= 0.7. Then log det(I + X) is within 0.82 of
    trace X, so no turn is lost. Where M is far from normal, as beside a defective root, that
    step is needlessly short, and one that changes log det M by a twentieth is taken.
    Above `top` there is no crossing for any phases, so they can be frozen, and the rest of the
    turn follows from eigenvalues.
    """
    unit = 1 / np.maximum(h.max(axis=1, initial=0), 1 / top)
    # The path keeps just right of roots that are on the axis, and makes a detour round s = 0.
    margin = np.minimum(16 * ROUNDING * model.scale, 1e-10 * unit)
    detour = (1e-13 * model.scale / unit) ** (1 / (zeros + 1)) * unit if zeros else 0 * unit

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
        if len(short := np.flatnonzero(~proved)) and model.n > 1:
            gentle = _gentle(model, h[rows[short]], s[short], inverse[short], terms[short])
            gentle = np.minimum(gentle, _GENTLE * unit[rows[short]])
            proved[short], step[short] = step[short] > gentle, np.maximum(step[short], gentle)
        u = np.minimum(u + step + margin[rows] / 16 + 4 * np.spacing(u), top)
        s, M, new_sign = at(rows, u)
        guess = np.einsum("pij,pji->p", inverse, M).imag * proved
        turn[rows] += guess + np.angle(new_sign * sign.conj() * np.exp(-1j * guess))
        going = u < top
        rows, u, s, M, sign = (column[going] for column in (rows, u, s, M, new_sign))
    phases = top * h
    turn -= np.angle(top + 1j * np.linalg.eigvals(model.explicit(phases))).sum(axis=1)
    if model.H is not None:
        turn -= np.angle(np.linalg.eigvals(model.mass(phases))).sum(axis=1)
    return np.rint(model.n / 2 - turn / np.pi).astype(int)


def _inverse(M: np.ndarray) -> np.ndarray:
    """Where several roots meet on the path, M can be singular to rounding."""
    if M.shape[1] == 1 and M.all():
        return 1 / M
    try:
        return np.linalg.inv(M)
    except np.linalg.LinAlgError:
        return np.linalg.inv(M + ROUNDING * (1 + np.abs(M).max()) * np.eye(M.shape[1]))


def _gentle(
    model: Model, h: np.ndarray, s: np.ndarray, inverse: np.ndarray, terms: np.ndarray
) -> np.ndarray:
    """A step that is short beside the first two derivatives of log det M."""
    phases = -1j * s[:, None] * h
    slope = inverse @ model.mass(phases) + np.einsum(
        "pk,pkij->pij", h * np.exp(-1j * phases), terms
    )
    first, second = np.einsum("pii->p", slope), np.einsum("pij,pji->p", slope, slope)
    return _GENTLE / (np.maximum(np.abs(first), np.abs(second) ** 0.5) + np.finfo(float).tiny)


def _size(matrices: np.ndarray) -> np.ndarray:
    flat = matrices.view(float)
    return np.sqrt(np.einsum("...ij,...ij->...", flat, flat))
