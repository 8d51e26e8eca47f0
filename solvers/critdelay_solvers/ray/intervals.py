"""From the critical delays on a ray to its stable intervals."""

from dataclasses import replace

import numpy as np

from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.lines.solve import choose_for_line, problem_for
from critdelay_solvers.ray.answer import Ray, beside
from critdelay_solvers.ray.counts import SAME_DELAY, Counter, Intervals, counted_intervals, counter
from critdelay_solvers.ray.events import Passes, events_until, passes_on
from critdelay_solvers.ray.line import Line, restricted
from critdelay_solvers.tolerances import ILL_CONDITIONED

_MOST_PERIODS, _FEWEST_PERIODS = 200, 2  # of the fastest crossing, in the default range


def solve_ray(
    problem: Problem,
    direction: np.ndarray,
    max_delay: float | None,
    method: str = "auto",
    count: Counter | None = None,
) -> Ray:
    """Small-integer ratios are solved on one closed line; others by a certified scan of the ray.

    Without `max_delay`, the range holds every stable interval where that can be established.
    `count` gives the unstable roots at values of t, if the caller has a cheaper way to them.
    """
    choose_for_line(problem, method, np.eye(problem.m, dtype=int)[np.argmax(direction)])
    problem = problem_for(problem, method)
    if not problem.strongly_stable:
        return _fragile(problem, direction, max_delay)
    line = restricted(problem, direction)
    passes = passes_on(line, max_delay, method)
    last_stable = _last_stable(line, passes)
    end = max_delay or _default_range(line, passes, last_stable)
    events = events_until(passes, end)
    intervals = counted_intervals(
        line, events, end, count or counter(line, problem.blocks.unstable)
    )
    if intervals.counts[0] < line.problem.unstable_at_zero + problem.blocks.unstable:
        raise UndecidedError(
            "a root of the delay-free system is too close to the imaginary axis to be counted "
            "consistently; remove the system's fastest modes, or choose other states."
        )
    ray = Ray(
        direction=direction,
        max_delay=float(end),
        delays=events.delays,
        omega=events.omega,
        change=intervals.change,
        stable_intervals=intervals.stable,
        margin=_margin(line, passes, intervals, end),
        unstable_at_zero=problem.unstable_at_zero,
        unstable_after_zero=int(intervals.counts[0]),
        fixed_on_axis=np.r_[problem.blocks.on_axis, line.problem.fixed_on_axis],
        exhaustive=bool(end >= last_stable),
        strongly_stable=True,
        doubts=_doubts(problem, line, passes),
        fallbacks=passes.fallbacks,
    )
    return _polished(problem, passes, beside(ray, problem.fixed_on_axis))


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


def _last_stable(line: Line, passes: Passes) -> float:
    """A t beyond which no stable interval begins; inf if none is known.

    By then each crossing has recurred within one of t / period times. So the count has grown by
    t sum(change / period), less at most sum |change| and one for each real root.
    """
    if line.whole is None:
        return np.inf
    is_real = passes.omega == 0
    if is_real.all():
        return float(passes.first.max(initial=0))
    drift = (passes.change / passes.period).sum()
    return float((np.abs(passes.change).sum() + is_real.sum()) / drift) if drift > 0 else np.inf


def _default_range(line: Line, passes: Passes, last_stable: float) -> float:
    if line.whole is None:
        return line.scan_range
    period = passes.period.min(initial=np.inf)
    if np.isinf(period):
        return np.inf
    shortest = passes.first.min() + _FEWEST_PERIODS * period
    return max(min(last_stable, _MOST_PERIODS * period), shortest)


def _margin(line: Line, passes: Passes, intervals: Intervals, end: float) -> float:
    if intervals.counts[0]:
        return 0.0
    earliest = float(passes.earliest.min(initial=np.inf))
    # An open line was scanned only as far as the end.
    return earliest if line.whole is not None or earliest <= end else np.nan


def _doubts(problem: Problem, line: Line, passes: Passes) -> tuple[str, ...]:
    crosses = passes.omega > 0
    phases = (passes.first * passes.omega)[crosses, None] * line.speeds
    found = [*problem.blocks.doubts, *line.problem.doubts(phases, passes.omega[crosses])]
    if problem.projection is not None:
        found += problem.projection.doubts
    return tuple(dict.fromkeys(found))


def _polished(problem: Problem, passes: Passes, ray: Ray) -> Ray:
    """With a reduced model's margin moved to where the full system's root is on the axis."""
    if problem.projection is None or not 0 < ray.margin < np.inf:
        return ray
    from critdelay_solvers.reduction.polish import root_near

    first = passes.earliest.argmin()
    omega, delays = passes.omega[first], ray.margin * ray.direction
    if not passes.change[first]:
        return ray  # Newton's step is undefined where a root only touches the axis.
    try:
        root, rate = root_near(problem.model, problem.projection.loop, delays, omega)
    except np.linalg.LinAlgError:
        return ray  # The full matrix is exactly singular there already.
    if not abs(root - 1j * omega) <= ILL_CONDITIONED * omega:
        return ray.doubting((_disagreement(root, omega),))
    stretch = -root.real / rate.real
    if not abs(stretch) <= ILL_CONDITIONED:
        return ray  # At so flat a crossing, the step would only magnify rounding errors.
    margin = float(ray.margin * (1 + stretch))

    def moved(t: float) -> float:
        return margin if abs(t - ray.margin) <= SAME_DELAY * ray.margin else t

    is_first = (ray.delays == ray.margin) & (ray.omega == omega)
    return replace(
        ray,
        margin=margin,
        delays=np.where(np.isclose(ray.delays, ray.margin, SAME_DELAY, 0), margin, ray.delays),
        omega=np.where(is_first, root.imag + stretch * rate.imag, ray.omega),
        stable_intervals=[(moved(low), moved(high)) for low, high in ray.stable_intervals],
    )


def _disagreement(root: complex, omega: float) -> str:
    return (
        f"at the margin the reduced model has the root {omega:.8g}i, but the full system has "
        f"{root:.8g}; a coarser mesh or better scaled states would lose fewer digits."
    )
