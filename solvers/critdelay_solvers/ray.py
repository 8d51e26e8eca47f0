"""Stability along h = t * direction: critical delays, stable intervals and the margin."""

from collections.abc import Callable
from dataclasses import dataclass
from fractions import Fraction
from math import lcm

import numpy as np

from critdelay_solvers.accept import accept
from critdelay_solvers.crossings import Status
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.methods import choose_for_line, problem_for, solve_lines
from critdelay_solvers.problem import Problem
from critdelay_solvers.search import search
from critdelay_solvers.tolerances import EPS, ROUNDING, SAME_PHASE
from critdelay_solvers.winding import count_unstable

FRAGILE = (
    "the difference part is not strongly stable: arbitrarily small errors in the delays "
    "destabilise the system, so no delays count as stable."
)
_LARGEST_RATIO = 60
_MOST_EVENTS = 10**6
_MOST_SCANNED_TURNS = 3000
_CHECKED_TURNS = 100


@dataclass(frozen=True)
class Ray:
    """The answer for h = t * direction, 0 <= t <= max_delay."""

    direction: np.ndarray
    max_delay: float
    delays: np.ndarray
    """Every critical t, rising."""
    omega: np.ndarray
    """Its frequency; 0 where a real root passes through a permanent one at s = 0."""
    change: np.ndarray
    """Roots that enter the right half-plane there; 0 where they touch the axis and turn back."""
    stable_intervals: list[tuple[float, float]]
    margin: float
    """The system is stable for 0 < t < margin. It is 0 if small delays are unstable, inf if no t
    is critical, and NaN if all that is known is that it exceeds `max_delay`."""
    unstable_at_zero: int
    """Roots of the delay-free system with Re s > 0."""
    unstable_after_zero: int
    """The same for the smallest t > 0, which differs if the delay-free system is marginal; -1 if
    the system is not strongly stable."""
    fixed_on_axis: np.ndarray
    """Frequencies of roots that are on the axis for every t. Counts and intervals ignore them."""
    exhaustive: bool
    """Whether it is known that no stable interval begins beyond `max_delay`."""
    strongly_stable: bool
    """If false, arbitrarily small errors in the delays destabilise, and no interval is listed."""


def solve_ray(
    problem: Problem, direction: np.ndarray, max_delay: float | None, method: str = "auto"
) -> Ray:
    """Small-integer ratios are solved on one closed line; others by a certified scan of the ray.

    Without `max_delay`, the range holds every stable interval where that can be established.
    """
    choose_for_line(problem, method, np.eye(problem.m, dtype=int)[np.argmax(direction)])
    problem = problem_for(problem, method)
    if not problem.strongly_stable:
        return _fragile(problem, direction, max_delay)
    speeds, line = _restricted(problem, direction)
    first, period, omega, change = _first_passes(line, speeds, max_delay, method)
    real = np.sort([t for passage in line.passages for t in passage.along(0 * speeds, speeds)])

    def count(t: np.ndarray) -> np.ndarray:
        return count_unstable(line, t[:, None] * speeds) + problem.blocks.unstable

    closed = _whole_numbers(speeds) is not None
    last_stable = _last_stable(first, period, change, real) if closed else np.inf
    end = max_delay or _default_range(line, speeds, np.r_[first, real], period, last_stable, closed)
    earliest = np.r_[first[first > 0], period[first == 0], real].min(initial=np.inf)
    delays, omega, change = _repeat(first, period, omega, change, end)
    inside = real[real <= end]
    order = np.argsort(np.r_[delays, inside], kind="stable")
    delays, omega, change = (
        np.r_[a, b][order] for a, b in ((delays, inside), (omega, 0 * inside), (change, 0 * inside))
    )
    edges, counts, change = _counts(line, speeds, delays, omega, change, end, count)
    stable = [(float(edges[j]), float(edges[j + 1])) for j in np.flatnonzero(counts == 0)]
    known = closed or earliest <= end
    margin = 0.0 if counts[0] else float(earliest) if known else np.nan
    return Ray(
        direction=direction,
        max_delay=float(end),
        delays=delays,
        omega=omega,
        change=change,
        stable_intervals=stable,
        margin=margin,
        unstable_at_zero=problem.unstable_at_zero,
        unstable_after_zero=int(counts[0]),
        fixed_on_axis=np.r_[problem.blocks.on_axis, line.fixed_on_axis],
        exhaustive=bool(end >= last_stable),
        strongly_stable=True,
    )


def reservations(strongly_stable: bool, fixed_on_axis: np.ndarray) -> list[str]:
    """What must be said beside any answer about a system with these properties."""
    found = [] if strongly_stable else [FRAGILE]
    for omega, copies in zip(*np.unique(np.abs(fixed_on_axis), return_counts=True), strict=True):
        root, copies = (f"+-{omega:.6g}i", copies // 2) if omega else ("0", copies)
        found.append(
            f"s = {root} is a permanent root{f' of multiplicity {copies}' * (int(copies) > 1)}, "
            "whatever the delays. It is left out of all counts, so 'stable' means that every "
            "other root is."
        )
    return found


def _fragile(problem: Problem, direction: np.ndarray, max_delay: float | None) -> Ray:
    none = np.empty(0)
    return Ray(
        direction=direction,
        max_delay=max_delay or np.inf,
        delays=none,
        omega=none,
        change=none,
        stable_intervals=[],
        margin=0.0,
        unstable_at_zero=problem.unstable_at_zero,
        unstable_after_zero=-1,
        fixed_on_axis=problem.blocks.on_axis,
        exhaustive=True,
        strongly_stable=False,
    )


def _restricted(problem: Problem, direction: np.ndarray) -> tuple[np.ndarray, Problem]:
    """The system on the ray, with equal delays added up and zero ones moved into A0.

    Terms can cancel or decouple here, so it is split into blocks afresh.
    """
    core = problem.core
    speeds = np.unique(np.r_[0, direction])
    member = (speeds[:, None] == direction).astype(float)
    A = np.tensordot(member, core.A[1:], 1)
    A[0] += core.A[0]
    A[np.abs(A) <= ROUNDING * np.abs(core.A).max(axis=0)] = 0
    if core.H is None:
        return speeds[1:], Problem(list(A), None, None)
    H = np.tensordot(member, core.H, 1)
    inverse = np.linalg.inv(np.eye(core.n) + H[0])
    return speeds[1:], Problem(list(inverse @ A), list(inverse @ H[1:]), None)


def _whole_numbers(speeds: np.ndarray) -> np.ndarray | None:
    """Small whole numbers in exactly the ratio of `speeds`, up to their last digit."""
    ratios = speeds / speeds.max()
    common = lcm(*(Fraction(r).limit_denominator(_LARGEST_RATIO).denominator for r in ratios))
    whole = np.rint(ratios * common)
    exact = np.allclose(whole, ratios * common, rtol=4 * EPS, atol=0)
    return whole.astype(int) if exact and common <= _LARGEST_RATIO else None


def _first_passes(
    line: Problem, speeds: np.ndarray, max_delay: float | None, method: str
) -> tuple[np.ndarray, np.ndarray, np.ndarray, np.ndarray]:
    """Each crossing's least t, the period with which it recurs, its frequency and its change."""
    origin, whole = np.zeros((1, line.m)), _whole_numbers(speeds)
    if whole is not None:
        found = solve_lines(line, origin, whole, choose_for_line(line, method, whole)[0])
        unit, turn = whole.max() / speeds.max(), 2 * np.pi
    else:
        span = line.highest_frequency * speeds.max() * (max_delay or _scan_range(line, speeds))
        if span > 2 * np.pi * _MOST_SCANNED_TURNS:
            raise InputError(
                f"max_delay {max_delay:g} spans {span / 2 / np.pi:,.0f} periods along a direction "
                f"that is no small-integer ratio, and the limit is {_MOST_SCANNED_TURNS}; lower it."
            )
        along = speeds / speeds.max()
        try:
            candidates = search(line.core, origin, along, (-0.1, span + 0.1))
            found = accept(line.core, origin, along, candidates)
        except np.linalg.LinAlgError as error:
            raise UndecidedError(
                f"the ray could not be scanned: {error}; tilt it a little."
            ) from None
        found = found.take(found.theta >= 0)
        unit, turn = 1 / speeds.max(), np.inf
    if found.status[0] != Status.SOLVED:
        raise UndecidedError(f"this ray is {Status(found.status[0]).message.replace('phi', 'it')}.")
    found = found.positive()
    return (
        unit * found.theta / found.omega,
        unit * turn / found.omega,
        found.omega,
        2 * found.direction,
    )


def _scan_range(line: Problem, speeds: np.ndarray) -> float:
    return 16 * np.pi / ((line.highest_frequency or line.core.scale) * speeds.max())


def _last_stable(
    first: np.ndarray, period: np.ndarray, change: np.ndarray, real: np.ndarray
) -> float:
    """A t beyond which no stable interval begins.

    Each crossing has recurred within one of t / period times, and the faster ones destabilise.
    """
    if not len(first):
        return float(real.max(initial=0))
    drift = (change / period).sum()
    return float((np.abs(change).sum() + len(real)) / drift) if drift > 0 else np.inf


def _default_range(
    line: Problem,
    speeds: np.ndarray,
    first: np.ndarray,
    period: np.ndarray,
    last_stable: float,
    closed: bool,
) -> float:
    if not closed:
        return _scan_range(line, speeds)
    if not len(period):
        return np.inf
    return max(min(last_stable, 200 * period.min()), first.min() + 2 * period.min())


def _repeat(
    first: np.ndarray, period: np.ndarray, omega: np.ndarray, change: np.ndarray, end: float
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Every recurrence up to `end`."""
    times = np.where(first <= end, np.floor((end - first) / period) + 1, 0)
    if times.sum() > _MOST_EVENTS:
        raise InputError(
            f"max_delay {end:g} holds {times.sum():,.0f} critical delays, and the limit is "
            f"{_MOST_EVENTS:,}; lower it, or check its unit."
        )
    which = np.repeat(np.arange(len(first)), times.astype(int))
    branch = np.arange(len(which)) - np.searchsorted(which, which)
    return first[which] + branch * np.where(branch, period[which], 0), omega[which], change[which]


def _counts(
    line: Problem,
    speeds: np.ndarray,
    delays: np.ndarray,
    omega: np.ndarray,
    change: np.ndarray,
    end: float,
    count: Callable[[np.ndarray], np.ndarray],
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """The edges of the intervals between critical delays, and the unstable roots in each.

    The counts follow from the crossings' directions. The argument principle gives the first one,
    and checks the stable ones and a few more.
    """
    distinct = np.diff(delays, prepend=0) > SAME_PHASE / 100 * delays
    edges = np.r_[0, delays[distinct]]
    edges = np.r_[edges, end] if edges[-1] < end else edges
    interval = np.cumsum(distinct)
    fastest = (line.highest_frequency or line.core.scale) * speeds.max()
    inner = np.minimum((edges[:-1] + edges[1:]) / 2, 1.5 * edges[:-1] + 1 / fastest)
    change = change.astype(int)
    for j in np.flatnonzero((omega == 0) & (interval < len(inner))):
        before, after = count(inner[interval[j] - 1 : interval[j] + 1])
        change[j] = after - before - change[interval == interval[j]].sum()
    steps = np.bincount(interval, change, len(inner))[1 : len(inner)]
    counts = count(inner[:1])[0] + np.r_[0, np.cumsum(steps)].astype(int)
    clear = np.flatnonzero(
        (np.diff(edges) > 1e-4 * inner) & (inner * fastest < 2 * np.pi * _CHECKED_TURNS)
    )
    checked = np.union1d(clear[counts[clear] == 0][:50], clear[1:4])
    if (counts < 0).any() or (count(inner[checked]) != counts[checked]).any():
        raise UndecidedError(
            "the crossings found on this ray contradict the argument principle, so no interval "
            "can be vouched for; try another method, or rescale the matrices."
        )
    return edges, counts, change
