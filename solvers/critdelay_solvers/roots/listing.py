"""Choose how much of a dense equation's spectrum to resolve, and list it."""

from typing import NamedTuple

import numpy as np

from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.roots import extent
from critdelay_solvers.roots.chains import far_unstable_roots
from critdelay_solvers.roots.collocation import eigenvalues, unknowns
from critdelay_solvers.roots.equation import Equation
from critdelay_solvers.roots.newton import polished

_MOST_UNKNOWNS = 4000  # their eigenvalues take about a minute
_COMFORTABLE_UNKNOWNS = 600  # more is spent only on unstable roots and the rightmost one
_FRAGILE_RADIANS = 200  # of the longest lag's phase, shared among the histories, without a bound
_BEYOND_SCALE = 4  # times sum ||A[k]||, from where on roots belong to the chains
_SPARE_ROOTS = 4  # that are polished beyond the count, since polishing may reorder them
_SHORTEST_STRIDE, _LONGEST_STRIDE = 0.5, 3.0  # of 1 / h; the radius grows by their exponentials
_PAST_HINT = 1.001  # so that the line does not run through a root
_HALVINGS = 12  # of the way to an abscissa that costs too much
_NEUTRAL_GROWTH = 4  # of the unknowns in one stride; beside the chains they grow without bound
_LEFTMOST = -30.0  # of 1 / h; beyond it exp(-s h) leaves few digits of the undelayed term
_NEAR_ZERO = 0.1  # of the pace; rounding scatters a defective root s = 0 this far
_UNPOLISHED = 1e-4  # of |s| + pace; how far left of its root an eigenvalue may lie
FRAGILE = (
    "the difference part is not strongly stable, so roots of ever higher frequency may lie "
    "further right than those listed, and arbitrarily small errors in the delays destabilise."
)


class Roots(NamedTuple):
    """Characteristic roots by falling real part, with multiplicity."""

    values: np.ndarray
    complete: bool
    """Whether every root with Re s >= 0 is among them. If not, they give only a least count."""
    doubts: tuple[str, ...] = ()
    left: float = -np.inf
    """The abscissa at which the search ended; roots further left are unknown."""

    @property
    def unstable(self) -> int:
        """How many of those listed have Re s > 0."""
        return int((self.values.real > 0).sum())


def listed_roots(equation: Equation, count: int, limit: float = np.inf) -> Roots:
    """Every root with Re s >= 0, and the next ones up to `count` in all.

    The list has no gaps: it ends early where the next roots are too costly to resolve, or where
    the chains of a neutral system begin. Roots with |s| > `limit` are not looked for.
    """
    radius = min(extent.radius(equation, 0.0), limit)
    if np.isinf(radius):
        return _of_fragile(equation, count)
    _check_size(equation, radius)
    if equation.h.any():
        values, left, radius = _resolved(equation, radius, count, limit)
    else:
        values, left, radius = eigenvalues(equation, radius), -np.inf, limit
    roots = _polished_head(equation, values, left, radius, count)
    roots = rightmost(roots[roots.real >= left], count)
    if count and not len(roots):
        none_listed = (
            f"no root has Re s >= {left:.3g}, and none is listed: those further left are too "
            "costly to resolve, or lie in the chains of a neutral system."
        )
        return Roots(roots, True, (none_listed,), left)
    return Roots(roots, True, (), left)


def rightmost(roots: np.ndarray, count: int) -> np.ndarray:
    """Those with Re s >= 0, and the next up to `count` in all, without parting a pair."""
    roots = roots[np.lexsort((-roots.imag, -roots.real))]
    if len(roots) <= count:
        return roots
    last = roots.real[count - 1] if count else 0
    return roots[roots.real >= min(0, last)]


def _polished_head(
    equation: Equation, values: np.ndarray, left: float, radius: float, count: int
) -> np.ndarray:
    """The roots beside those eigenvalues that could be among the `count` rightmost, or unstable."""
    real_parts = np.sort(values.real[np.abs(values) <= radius])[::-1]
    if len(real_parts) > count + _SPARE_ROOTS:
        left = max(left, min(0, real_parts[count + _SPARE_ROOTS]))
    right_of_line = values.real >= left - _UNPOLISHED * (np.abs(values) + equation.pace)
    near_zero = np.abs(values) < _NEAR_ZERO * equation.pace
    return polished(equation, values[near_zero | right_of_line], radius)


def _check_size(equation: Equation, radius: float) -> None:
    if (size := unknowns(equation, radius)) > _MOST_UNKNOWNS:
        raise UndecidedError(
            f"roots with |s| up to {radius:.3g} at a delay of {equation.h[-1]:g} need "
            f"{size:,} collocation unknowns, and the limit is {_MOST_UNKNOWNS:,}; use a shorter "
            "delay, or `stable_intervals` for a verdict."
        )


def _resolved(
    equation: Equation, radius: float, count: int, limit: float
) -> tuple[np.ndarray, float, float]:
    """Eigenvalues, an abscissa that `count` of them lie right of if it can be had, and its radius.

    The abscissa starts at 0, with the given `radius`, and moves left in strides. Once it has met
    one that costs too much, as the chains of a neutral system do, it closes in on that by halves.
    """
    longest, left = equation.h[-1], 0.0
    values = eigenvalues(equation, radius)
    comfortable = max(_COMFORTABLE_UNKNOWNS, unknowns(equation, radius))
    too_costly, halvings = -np.inf, 0
    while (known := (values.real[np.abs(values) <= radius] >= left).sum()) < count:
        # Unresolved eigenvalues only hint at how far left the next roots are.
        hint = np.sort(values.real)[::-1][:count][-1]
        stride = np.clip(
            _PAST_HINT * (left - hint), _SHORTEST_STRIDE / longest, _LONGEST_STRIDE / longest
        )
        abscissa = float(left - stride)
        if halvings:
            abscissa, halvings = (left + too_costly) / 2, halvings + 1
        if halvings > _HALVINGS:
            break
        wider = min(extent.radius(equation, abscissa), limit)
        budget = comfortable if known else max(comfortable, _for_first_root(equation, radius))
        if np.isinf(wider) or unknowns(equation, wider) > budget:
            too_costly, halvings = abscissa, max(halvings, 1)
            continue
        left, radius = abscissa, max(wider, radius)
        values = eigenvalues(equation, radius)
        is_spent = halvings and unknowns(equation, radius) > _COMFORTABLE_UNKNOWNS / 2
        if is_spent or left * longest < _LEFTMOST:
            break
    return values, left, radius


def _for_first_root(equation: Equation, radius: float) -> int:
    """The unknowns that the next stride may take, while no root is known."""
    if not equation.H[1:].any():
        return _MOST_UNKNOWNS
    return min(_MOST_UNKNOWNS, _NEUTRAL_GROWTH * unknowns(equation, radius))


def _of_fragile(equation: Equation, count: int) -> Roots:
    """The roots within a radius that is cheap; if none is unstable, some from further up."""
    outputs = sum(len(history.rows) for history in equation.histories)
    radius = max(_BEYOND_SCALE * equation.scale, _FRAGILE_RADIANS / outputs / equation.h[-1])
    while unknowns(equation, radius) > _MOST_UNKNOWNS / 2 and radius * equation.h[-1] > 1:
        radius /= 2
    roots = _polished_head(equation, eigenvalues(equation, radius), -np.inf, radius, count)
    if not (roots.real > 0).any():
        roots = np.r_[roots, far_unstable_roots(equation, radius, max(count // 2, 1))]
    return Roots(rightmost(roots, count), False, (FRAGILE,))
