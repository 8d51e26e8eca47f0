"""Hochstenbach's strategy: scan the last phase too, at O(n^3) a step.

Choose `search` when the moving delay has high rank and n is above about 15. Its steps are
certified to skip no crossing. `scan` is the plain uniform version, kept for comparison.
"""

import numpy as np

from critdelay_solvers.candidates import Candidates
from critdelay_solvers.inertia import eigenbasis, free_steps
from critdelay_solvers.model import Model, batches
from critdelay_solvers.polish import onto_critical_set
from critdelay_solvers.tolerances import GENERIC, HOP, INVARIANT

SCAN_SAMPLES = 32
_FORESIGHT = 4  # certified steps, within which a predicted crossing is worth following
_HOP_PRICE = 10
_EFFORT = 3000  # eigensolves for each state and turn, beyond which the search has stalled


def search(
    model: Model, base: np.ndarray, direction: np.ndarray, span: tuple[float, float] | None = None
) -> Candidates:
    """Cover t in `span`, one turn by default, with intervals that the inertia bound clears.

    Each eigensolve clears an interval on both sides of it, and predicts the next crossings.
    Newton's method finds those, and they are evaluated next. With a `span`, the direction may be
    any real vector.
    """
    start, end = span or (GENERIC, GENERIC + 2 * np.pi)
    turns = (end - start) * direction.max() / (2 * np.pi)
    edges = np.linspace(start, end, int(np.ceil(4 * turns)) + 1)
    line = np.repeat(np.arange(len(base)), len(edges) - 1)
    low, high = np.tile(edges[:-1], len(base)), np.tile(edges[1:], len(base))
    hop = HOP / direction.max()
    values = np.linalg.eigvals(
        model.explicit(base + (start + GENERIC * (high[0] - low[0])) * direction)
    )
    if np.abs(values.real).min() <= INVARIANT / 100 * model.scale:
        raise np.linalg.LinAlgError("an eigenvalue stays on the imaginary axis")
    found, effort, t = [], np.zeros(len(base)), (low + high) / 2
    while len(line):
        effort += np.bincount(line, minlength=len(base))
        if effort.max() > _EFFORT * model.n * max(turns, 1):
            raise np.linalg.LinAlgError("the certified steps have stalled")
        parts = [
            _look(model, base[line[rows]] + t[rows, None] * direction, direction, hop)
            for rows in batches(len(t), 8 * np.count_nonzero(direction) * model.n**2)
        ]
        steps, values, rates, near = map(np.concatenate, zip(*parts, strict=True))
        row, which = np.nonzero(near)
        found.append((line[row], t[row], values.imag[row, which]))
        # Hopping along a stretch where Re lambda is below rounding soon uses the effort up.
        effort += _HOP_PRICE * np.bincount(line[row], minlength=len(base))
        back, ahead = np.maximum(steps.T, hop)
        parent = np.tile(np.arange(len(t)), 2)
        low, high = np.r_[low, t + ahead], np.r_[t - back, high]
        stride = np.r_[-back, ahead]
        parent, low, high, stride = (column[low < high] for column in (parent, low, high, stride))
        line, origin = line[parent], t[parent]
        # Go on at the last pace; but where that is tiny, halving the gap gets away sooner.
        pace = np.where(np.abs(stride) < 1e3 * hop, np.inf, 0.85 * np.abs(stride))
        pace = np.minimum(pace, (high - low) / 2)
        t = np.where(stride > 0, low + pace, high - pace)
        with np.errstate(divide="ignore", invalid="ignore"):
            offsets = -values.real[parent] / rates.real[parent]
        within = (low[:, None] < origin[:, None] + offsets) & (
            origin[:, None] + offsets < high[:, None]
        )
        within &= np.abs(offsets) < _FORESIGHT * np.abs(stride)[:, None]
        gap = np.flatnonzero(within.any(axis=1))
        which = np.where(within, np.abs(offsets), np.inf)[gap].argmin(axis=1)
        offset, source = offsets[gap, which], (parent[gap], which)
        guess = base[line[gap]] + (origin[gap] + offset)[:, None] * direction
        hit = onto_critical_set(
            model, guess, (values[source] + offset * rates[source]).imag, direction
        )
        target = (hit.points - base[line[gap]]) @ direction / (direction @ direction)
        good = hit.converged & (low[gap] < target) & (target < high[gap])
        t[gap[good]] = target[good]
    return Candidates(*map(np.concatenate, zip(*found, strict=True)))


def _look(
    model: Model, phases: np.ndarray, direction: np.ndarray, hop: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """The free steps, the eigenvalues, their derivatives, and which may cross within the hop."""
    moving = np.flatnonzero(direction)
    basis = eigenbasis(model, phases, moving)
    rates = -1j * np.einsum("k,pkii->pi", direction[moving], basis.E)
    near = np.abs(basis.values.real) <= 4 * hop * np.abs(rates) + basis.noise
    return free_steps(basis, direction[moving], hop).T, basis.values, rates, near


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
