"""Hochstenbach's strategy: scan the last phase too, at O(n^3) a step.

Choose it when the moving delay has high rank and n is above about 8. Its steps are
certified to skip no crossing; docs/derivations.md derives their length.
"""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.batching import batches
from critdelay_solvers.clearance.inertia import eigenbasis, free_steps
from critdelay_solvers.core.model import Model
from critdelay_solvers.lines.candidates import Candidates, UnsolvedLinesError
from critdelay_solvers.newton.polish import onto_critical_set
from critdelay_solvers.tolerances import GENERIC, HOP, INVARIANT

# These two decide what is found.
_CANDIDATE_HOPS = 4  # an eigenvalue that could reach the axis in so many hops is a candidate
_STAYS_ON_AXIS = INVARIANT / 100  # of the scale; no coincidence gives less at a generic t
# These decide when the search gives up.
_MOST_EIGENSOLVES = 3000  # for each state and turn; `cost` expects a hundred times fewer
_CANDIDATE_CHARGE = 10  # eigensolves, so that hopping along the axis is given up soon
# These affect only the speed.
_FIRST_GAPS = 4  # in a turn of the fastest term
_FORESIGHT = 4  # certified steps, within which a predicted crossing is worth following
_PACE = 0.85  # of the last step, so that the next cleared interval most likely meets the last
_TINY_STEP = 1e3  # hops; after a shorter step, halving the gap gets away sooner


class _Gaps(NamedTuple):
    """Intervals low < t < high that are not cleared yet, and the t to evaluate next in each."""

    line: np.ndarray
    low: np.ndarray
    high: np.ndarray
    t: np.ndarray

    def take(self, rows: np.ndarray) -> "_Gaps":
        return _Gaps(*(column[rows] for column in self))


class _Spectra(NamedTuple):
    """What one eigensolve in each gap has shown."""

    steps: np.ndarray
    """The certified steps back and ahead, at least a hop each; shape (gaps, 2)."""
    values: np.ndarray
    """The eigenvalues, shape (gaps, n)."""
    slopes: np.ndarray
    """Their derivatives by t."""
    near: np.ndarray
    """Which of them may cross within the hop, where the steps certify nothing."""


def search(
    model: Model,
    base: np.ndarray,
    speeds: np.ndarray,
    span: tuple[float, float] | None = None,
    patience: float = np.inf,
) -> Candidates:
    """Cover t in `span`, one turn by default, with intervals that the inertia bound clears.

    Each eigensolve clears an interval on both sides of it, and predicts the next crossings.
    Newton's method finds those, and they are evaluated next. With a `span`, the speeds may be
    any real numbers. A line is given up after `patience` seconds, as `cost` reckons them.
    """
    span = span or (GENERIC, GENERIC + 2 * np.pi)
    fastest = model.lags.to_terms(speeds).max() or 1
    turns = (span[1] - span[0]) * fastest / (2 * np.pi)
    edges = np.linspace(*span, int(np.ceil(_FIRST_GAPS * turns)) + 1)
    _require_off_axis(model, base + (edges[0] + GENERIC * (edges[1] - edges[0])) * speeds)

    gaps = _first_gaps(len(base), edges)
    most = _MOST_EIGENSOLVES * model.n * max(turns, 1)
    budget = np.full(len(base), min(most, patience / _eigensolve_seconds(model.n)))
    stalled = np.zeros(len(base), bool)
    found = []
    while True:
        budget -= np.bincount(gaps.line, minlength=len(base))
        stalled[gaps.line] = budget[gaps.line] < 0
        gaps = gaps.take(~stalled[gaps.line])
        if not len(gaps.line):
            break
        candidates, gaps = _advance(model, base, speeds, gaps, HOP / fastest)
        budget -= _CANDIDATE_CHARGE * np.bincount(candidates.line, minlength=len(base))
        found.append(candidates)
    if stalled.any():
        raise UnsolvedLinesError("the certified steps have stalled", stalled)
    return Candidates.join(found)


def cost(model: Model, speeds: np.ndarray) -> tuple[float, float]:
    """Seconds, by a fit to timings, and bytes for one line."""
    n = model.n
    eigensolves = model.degree(speeds) * (20 + 4 * n)
    return eigensolves * _eigensolve_seconds(n), 400.0 * n**2


def _eigensolve_seconds(n: int) -> float:
    return 2e-5 + 1.2e-6 * n**2 + 4e-9 * n**3


def _require_off_axis(model: Model, phases: np.ndarray) -> None:
    """Refuse the lines with an imaginary eigenvalue at these generic phases: it never leaves."""
    values = model.eigenvalues(phases)
    on_axis = (np.abs(values.real) <= _STAYS_ON_AXIS * model.scale_at(values)).any(axis=1)
    if on_axis.any():
        raise UnsolvedLinesError("an eigenvalue stays on the imaginary axis", on_axis)


def _first_gaps(lines: int, edges: np.ndarray) -> _Gaps:
    low, high = np.tile(edges[:-1], lines), np.tile(edges[1:], lines)
    return _Gaps(np.repeat(np.arange(lines), len(edges) - 1), low, high, (low + high) / 2)


def _advance(
    model: Model, base: np.ndarray, speeds: np.ndarray, gaps: _Gaps, hop: float
) -> tuple[Candidates, _Gaps]:
    """One eigensolve in each gap: the candidates there, and the gaps that are left."""
    parts = [
        _spectra(model, base[gaps.line[rows]] + gaps.t[rows, None] * speeds, speeds, hop)
        for rows in batches(len(gaps.t), 8 * model.terms * model.n**2)
    ]
    spectra = _Spectra(*map(np.concatenate, zip(*parts, strict=True)))
    row, which = np.nonzero(spectra.near)
    candidates = Candidates(gaps.line[row], gaps.t[row], spectra.values.imag[row, which])

    left, parent, step = _remainders(gaps, spectra.steps, hop)
    offset, omega = _predictions(spectra.values[parent], spectra.slopes[parent], step)
    _aim_at_crossings(model, base, speeds, left, gaps.t[parent, None] + offset, omega)
    return candidates, left


def _spectra(model: Model, phases: np.ndarray, speeds: np.ndarray, hop: float) -> _Spectra:
    term_speeds = model.lags.to_terms(speeds)
    moving = np.flatnonzero(term_speeds)
    basis = eigenbasis(model, phases, moving)
    slopes = -1j * np.einsum("k,pkii->pi", term_speeds[moving], basis.changes)
    near = np.abs(basis.values.real) <= _CANDIDATE_HOPS * hop * np.abs(slopes) + basis.noise
    steps = np.maximum(free_steps(basis, term_speeds[moving], hop), hop)
    return _Spectra(steps.T, basis.values, slopes, near)


def _remainders(gaps: _Gaps, steps: np.ndarray, hop: float) -> tuple[_Gaps, np.ndarray, np.ndarray]:
    """What is left on both sides of each t; the gap that each came from; the signed step to it."""
    back, ahead = steps.T
    low = np.r_[gaps.low, gaps.t + ahead]
    high = np.r_[gaps.t - back, gaps.high]
    left = low < high
    low, high = low[left], high[left]
    parent = np.tile(np.arange(len(gaps.t)), 2)[left]
    step = np.r_[-back, ahead][left]

    pace = np.where(np.abs(step) < _TINY_STEP * hop, np.inf, _PACE * np.abs(step))
    pace = np.minimum(pace, (high - low) / 2)
    t = np.where(step > 0, low + pace, high - pace)
    return _Gaps(gaps.line[parent], low, high, t), parent, step


def _predictions(
    values: np.ndarray, slopes: np.ndarray, step: np.ndarray
) -> tuple[np.ndarray, np.ndarray]:
    """The offset in t and the omega at which each tangent meets the axis; NaN if it is far."""
    with np.errstate(divide="ignore", invalid="ignore"):
        offset = -values.real / slopes.real
    offset[~(np.abs(offset) < _FORESIGHT * np.abs(step)[:, None])] = np.nan
    return offset, values.imag + offset * slopes.imag


def _aim_at_crossings(
    model: Model,
    base: np.ndarray,
    speeds: np.ndarray,
    gaps: _Gaps,
    t: np.ndarray,
    omega: np.ndarray,
) -> None:
    """Move `gaps.t` onto a crossing wherever Newton's method confirms one within the gap.

    `t` and `omega` are the predictions, of shape (gaps, n); one is tried for each gap.
    """
    within = (gaps.low[:, None] < t) & (t < gaps.high[:, None])
    rows = np.flatnonzero(within.any(axis=1))
    chosen = rows, within[rows].argmax(axis=1)
    origin = base[gaps.line[rows]]
    hit = onto_critical_set(model, origin + t[chosen][:, None] * speeds, omega[chosen], speeds)
    target = (hit.points - origin) @ speeds / (speeds @ speeds)
    confirmed = hit.converged & (gaps.low[rows] < target) & (target < gaps.high[rows])
    gaps.t[rows[confirmed]] = target[confirmed]
