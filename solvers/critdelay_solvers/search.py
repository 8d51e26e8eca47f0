"""Hochstenbach's strategy: scan the last phase too, at O(n^3) a step.

Choose `search` when the moving delay has high rank and n is above about 15. Its steps are
certified to skip no crossing. `scan` is the plain uniform version, kept for comparison.
"""

import numpy as np

from critdelay_solvers.candidates import Candidates
from critdelay_solvers.inertia import eigenbasis, free_steps
from critdelay_solvers.model import Model, batches
from critdelay_solvers.tolerances import GENERIC, HOP, INVARIANT

SCAN_SAMPLES = 32
_EFFORT = 3000  # eigensolves for each state and turn, beyond which the search has stalled


def search(
    model: Model, base: np.ndarray, direction: np.ndarray, span: tuple[float, float] | None = None
) -> Candidates:
    """Cover t in `span`, one turn by default, with intervals that the inertia bound clears.

    Each eigensolve clears an interval on both sides of it. What is left shrinks quadratically
    onto the crossings. With a `span`, the direction may be any real vector.
    """
    start, end = span or (GENERIC, GENERIC + 2 * np.pi)
    moving = np.flatnonzero(direction)
    turns = (end - start) * direction.max() / (2 * np.pi)
    edges = np.linspace(start, end, int(np.ceil(4 * turns)) + 1)
    line = np.repeat(np.arange(len(base)), len(edges) - 1)
    low, high = np.tile(edges[:-1], len(base)), np.tile(edges[1:], len(base))
    stride, hop = high - low, HOP / direction.max()
    values = np.linalg.eigvals(model.explicit(base + (start + GENERIC * stride[0]) * direction))
    if np.abs(values.real).min() <= INVARIANT / 100 * model.scale:
        raise np.linalg.LinAlgError("an eigenvalue stays on the imaginary axis")
    found, effort = [], np.zeros(len(base))
    while len(line):
        effort += np.bincount(line, minlength=len(base))
        if effort.max() > _EFFORT * model.n * max(turns, 1):
            raise np.linalg.LinAlgError("the certified steps have stalled")
        t = low + np.minimum(stride, (high - low) / 2)
        steps = np.empty((2, len(t)))
        for rows in batches(len(t), 8 * len(moving) * model.n**2):
            basis = eigenbasis(model, base[line[rows]] + t[rows, None] * direction, moving)
            steps[:, rows] = free_steps(basis, direction[moving])
            speed = np.abs(np.einsum("k,pkii->pi", direction[moving], basis.E))
            near = np.abs(basis.values.real) <= 4 * hop * speed + basis.noise
            row, which = np.nonzero(near & (steps[:, rows].min(axis=0) < hop)[:, None])
            found.append((line[rows][row], t[rows][row], basis.values.imag[row, which]))
        back, ahead = np.maximum(steps, hop)
        line, low, high = np.tile(line, 2), np.r_[low, t + ahead], np.r_[t - back, high]
        # Where the steps are tiny a crossing is near, and halving the gap finds it soonest.
        stride = np.r_[np.full(len(t), np.inf), np.where(ahead > back / 2, 0.85 * ahead, np.inf)]
        stride[stride < 1e3 * hop] = np.inf
        line, low, high, stride = (column[low < high] for column in (line, low, high, stride))
    return Candidates(*map(np.concatenate, zip(*found, strict=True)))


def cost(model: Model, direction: np.ndarray) -> tuple[float, float]:
    """Seconds and bytes for one line."""
    n = model.n
    return direction.max() * (40 + 10 * n) * (2e-5 + 1.2e-6 * n**2 + 4e-9 * n**3), 400.0 * n**2


def scan(model: Model, base: np.ndarray, direction: np.ndarray) -> Candidates:
    """Sample uniformly, and offer a crossing wherever the number of unstable eigenvalues changes.

    Crossings of opposite direction between two samples cancel, and are missed.
    """
    samples = SCAN_SAMPLES * direction.max()
    t = GENERIC + 2 * np.pi * np.arange(samples + 1) / samples
    found = [(np.empty(0, int), np.empty(0), np.empty(0))]
    for line, start in enumerate(base):
        spectra = np.linalg.eigvals(model.explicit(start + t[:, None] * direction))
        unstable = (spectra.real > 0).sum(axis=1)
        for j in np.flatnonzero(np.diff(unstable)):
            before = spectra[j]
            after = spectra[j + 1][np.abs(before[:, None] - spectra[j + 1]).argmin(axis=1)]
            crosses = (before.real > 0) != (after.real > 0)
            share = before.real[crosses] / (before - after).real[crosses]
            omega = before.imag[crosses] + share * (after - before).imag[crosses]
            found.append((np.full(len(share), line), t[j] + share * (t[1] - t[0]), omega))
    return Candidates(*map(np.concatenate, zip(*found, strict=True)))


def scan_cost(model: Model, direction: np.ndarray) -> tuple[float, float]:
    """Seconds and bytes for one line."""
    samples, n = SCAN_SAMPLES * direction.max(), model.n
    return 3e-4 + samples * (5e-7 * n**2 + 2e-9 * n**3), 48.0 * samples * n**2
