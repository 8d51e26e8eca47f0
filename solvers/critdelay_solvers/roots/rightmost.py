"""Choose how much of the spectrum to resolve, and list it."""

from collections.abc import Sequence
from typing import Any

import numpy as np

from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.roots import extent
from critdelay_solvers.roots.collocation import eigenvalues, unknowns
from critdelay_solvers.roots.equation import Equation, equation_at
from critdelay_solvers.roots.newton import polished

_LARGEST_GENERATOR = 4000
_COMFORTABLE_GENERATOR = 600  # more is spent only on unstable roots and the rightmost one
PARTIAL = (
    "of so large a system only the slowest modes are examined, so unstable roots may be missing; "
    "`stable_intervals` and `sweep` cover every mode."
)
_FRAGILE = (
    "the difference part is not strongly stable, so roots of ever higher frequency may lie "
    "further right than those listed."
)


def rightmost_roots(
    matrices: Sequence[Any], neutral: Sequence[Any] | None, delays: np.ndarray, count: int
) -> tuple[np.ndarray, list[str]]:
    """Every root with Re s >= 0, and the next ones up to `count` in all, by falling real part.

    The list has no gaps: it ends early where the next roots are too costly to resolve, or where
    the chains of a neutral system begin. With it come any reasons to doubt that it is complete.
    """
    equation = equation_at(matrices, neutral, delays)
    radius, longest = extent.radius(equation, 0.0), equation.h.max() or 1 / equation.scale
    if np.isinf(radius):
        radius = max(4 * equation.scale, 40 / longest)
        roots = polished(equation, eigenvalues(equation, radius, count), radius)
        return _rightmost(roots, count), [_FRAGILE]
    if unknowns(equation, radius) > _LARGEST_GENERATOR:
        raise UndecidedError(
            f"roots with |s| up to {radius:.3g} at a delay of {equation.h.max():g} need "
            f"{unknowns(equation, radius):,} collocation unknowns, and the limit is "
            f"{_LARGEST_GENERATOR:,}; use a shorter delay, or `stable_intervals` for a verdict."
        )
    values, left = eigenvalues(equation, radius, count), 0.0
    if not equation.h.any() and not equation.sparse:
        left, radius = -np.inf, np.inf
    comfortable = max(_COMFORTABLE_GENERATOR, unknowns(equation, radius))
    while (
        known := (values.real[np.abs(values) <= radius] >= left).sum()
    ) < count and left > -np.inf:
        budget = comfortable if known else _LARGEST_GENERATOR
        # Unresolved eigenvalues only hint at how far left the next roots are.
        hint = np.sort(values.real)[::-1][:count][-1]
        stride = np.clip(1.001 * (left - hint), 0.5 / longest, 3 / longest)
        if not (wider := _widened(equation, left, stride, budget)):
            break
        left, radius = wider[0], max(wider[1], radius)
        values = eigenvalues(equation, radius, count)
        if wider[2]:
            break
    # Unpolished roots may lie a little left of where they belong, most of all a defective s = 0.
    near_zero = np.abs(values) < 0.1 * equation.pace
    wanted = near_zero | (values.real >= left - 1e-4 * np.abs(values) - 1e-4 * equation.pace)
    roots = polished(equation, values[wanted], radius)
    roots, doubts = _rightmost(roots[roots.real >= left], count), [PARTIAL] * equation.sparse
    if count and not len(roots):
        doubts.append(
            f"no root has Re s >= {left:.3g}, and none is listed: those further left are too "
            "costly to resolve, or lie in the chains of a neutral system."
        )
    return roots, doubts


def _widened(
    equation: Equation, left: float, stride: float, budget: int
) -> tuple[float, float, bool] | None:
    """An abscissa further left with its radius, and whether the budget cut the stride short."""
    for halvings in range(8):
        abscissa = left - stride / 2**halvings
        radius = extent.radius(equation, abscissa)
        if np.isfinite(radius) and unknowns(equation, radius) <= budget:
            return abscissa, radius, halvings > 0 or abscissa * equation.h.max() < -30
    return None


def _rightmost(roots: np.ndarray, count: int) -> np.ndarray:
    roots = roots[np.lexsort((-roots.imag, -roots.real))]
    if len(roots) <= count:
        return roots
    return roots[roots.real >= min(0, roots.real[count - 1] if count else 0)]
