"""The point of a chart at which the rightmost root lies furthest left.

That is usually a multiple root, where the decay rate has a cusp, so the search uses no slopes. A
chart for a slightly faster rate then shows whether the optimum is only a local one.
"""

from dataclasses import dataclass
from functools import partial

import numpy as np

from critdelay.charting.analysis import draw_levels
from critdelay.charting.answer import ChartAnswer
from critdelay.charting.atlas import Atlas
from critdelay.stability.regions import Region
from critdelay.stability.self_check import evenly, spread
from critdelay.sweeping.workers import Workers
from critdelay_solvers.core.lags import Lags
from critdelay_solvers.errors import UndecidedError
from critdelay_solvers.plane.batch import LARGEST_EXPONENT, Batch
from critdelay_solvers.plane.counts import NO_COUNT, count_in_part
from critdelay_solvers.plane.loop_gain import difference_radius
from critdelay_solvers.plane.patch import Part
from critdelay_solvers.roots.rightmost import rightmost_roots
from critdelay_solvers.viewable import Viewable

_GAP = 0.01  # of the rate
_STARTS, _CHECKED_POINTS = 24, 256
_MOST_ROUNDS = 6
_SIMPLEX_SIDES = (0.05, 5e-3, 1e-4)  # of the square; a simplex stalls in a ridge, so it restarts
_STEPS_A_SIMPLEX = 150
_SMALLEST_SIMPLEX = 1e-11
_AT_ZERO = 1e-4  # of the matrices' size; rounding scatters a multiple permanent root this far
_NEAR_CHAINS = 5.0  # rate * lag
_AHEAD = 0.004  # of the chains' rate; less than the gap
_CONFIRMED = 1e-3  # of the rate: so much slower, a count must find no root


@dataclass(frozen=True, repr=False)
class Best(Viewable):
    """The point of a chart at which disturbances die out fastest."""

    point: np.ndarray
    """The values of the two axes."""
    decay: float
    """All roots there have Re s <= -decay. It is negative if no point is stable."""
    bound: float
    """A chart for this rate is empty, so no point decays faster. Infinite if that is not known."""
    names: tuple[str, str]
    doubts: tuple[str, ...] = ()

    def __repr__(self) -> str:
        pairs = zip(self.names, self.point, strict=True)
        where = ", ".join(f"{name}={value:.6g}" for name, value in pairs)
        sureness = f"none reaches {self.bound:.4g}" if np.isfinite(self.bound) else "may be local"
        return f"<Best: decay={self.decay:.6g} at {where}; {sureness}>"


def find_best(answer: ChartAnswer, workers: Workers) -> Best:
    """Search from the best of some points, and again from wherever a faster chart is not empty."""
    atlas, question = answer.atlas, answer.question
    level = next((level for level in answer.levels[::-1] if level.stable), answer.levels[0])
    starts = np.r_[spread(_STARTS, 2), _insides(level.stable)]
    point, rate, bound, near = starts[0], -np.inf, np.inf, level.decay
    for _ in range(_MOST_ROUNDS):
        rate_at = partial(_decay_at, atlas, near)
        rates = np.array([rate_at(start) for start in starts])
        if not rates.max() > rate:
            break
        point, rate = _climbed(rate_at, starts[rates.argmax()])
        typical = np.median(np.abs(rates[np.isfinite(rates)]))
        near = rate + _GAP * max(abs(rate), _GAP * typical)

        (faster,) = draw_levels(atlas, [near], question.tolerance, workers)
        uncounted = [region for region in faster.regions if region.unstable_roots == NO_COUNT]
        anywhere = np.r_[1 - spread(_CHECKED_POINTS, 2), _insides(uncounted)]
        missed = anywhere[atlas.count(near, anywhere) == 0]
        starts = np.r_[_insides(faster.stable), evenly(missed, _STARTS)]
        if not len(starts):
            bound = np.inf if faster.blanks.unresolved.area else near
            break

    if not np.isfinite(rate):
        raise UndecidedError(
            "no point that was tried has a decay rate: the system is not strongly stable there, "
            "or its roots are too costly to compute; narrow the ranges."
        )
    slower = rate - _CONFIRMED * (near - rate) / _GAP
    if atlas.count(slower, point[None])[0] != 0:
        raise UndecidedError(
            "the computed roots and the count disagree about the fastest decay; "
            "draw a chart with several rates, such as decay=[0, 0.5, 1], instead."
        )
    doubts = answer.doubts
    if np.isinf(bound):
        doubts += ("another point may decay faster: that could not be ruled out everywhere.",)
    return Best(question.plane.values(point), rate, bound, question.plane.names, doubts)


def _insides(regions: list[Region]) -> np.ndarray:
    return np.reshape([region.inside for region in regions[:_STARTS]], (-1, 2))


def _climbed(rate_at: partial[float], start: np.ndarray) -> tuple[np.ndarray, float]:
    """Nelder and Mead's method. The square is folded at its sides, so that it can end on one."""
    from scipy.optimize import minimize

    def folded(point: np.ndarray) -> np.ndarray:
        return 1 - np.abs(1 - np.mod(point, 2))

    for side in _SIMPLEX_SIDES:
        options = {
            "initial_simplex": start + side * np.array([[0, 0], [1, 0.3], [-0.3, 1]]),
            "maxfev": _STEPS_A_SIMPLEX,
            "xatol": _SMALLEST_SIMPLEX,
            "fatol": np.inf,
        }
        with np.errstate(invalid="ignore"):
            found = minimize(
                lambda x: -rate_at(folded(x)), start, method="Nelder-Mead", options=options
            )
        start = folded(found.x)
    return start, float(-found.fun)


def _decay_at(atlas: Atlas, near: float, point: np.ndarray) -> float:
    """Minus the real part of the rightmost root; -inf where that is not known.

    A reduced model is that for the rate `near`.
    """
    (number,) = atlas.patch_of(point[None])
    if number < 0:
        return -np.inf
    parts = atlas.patches[number].parts(near)
    return min([-parts.rightmost, *(_decay_of(part, point) for part in parts.moving)])


def _decay_of(part: Part, point: np.ndarray) -> float:
    batch = part.at(point[None])
    if difference_radius(batch)[0] >= 1:
        return -np.inf
    chains = _rate_of_chains(batch)
    # Roots among the chains are costly to list, and a count shows sooner that none is ahead.
    if np.isfinite(chains) and chains * batch.tau.max() < _NEAR_CHAINS:
        ahead = (1 - _AHEAD) * chains
        if count_in_part(part, ahead, point[None])[0] == 0:
            return ahead
    lags = Lags(batch.K, np.zeros(len(batch.K)))
    delays = np.linalg.lstsq(batch.K.astype(float), batch.tau[0])[0]
    if (lags.at(delays) < 0).any():
        lags, delays = Lags.one_each(len(batch.K)), batch.tau[0]
    H = None if batch.H is None else batch.H[0]
    try:
        found = rightmost_roots(batch.A[0], H, lags, delays, part.zeros + 1)
    except UndecidedError:
        # The roots are too costly here. The faster chart still shows if this point is better.
        return -np.inf
    nearest = np.argsort(np.abs(found.values))[: part.zeros]
    permanent = nearest[np.abs(found.values[nearest]) < _AT_ZERO * batch.norms().sum()]
    rightmost = np.delete(found.values, permanent).real.max(initial=found.left)
    return min(chains, -float(rightmost))


def _rate_of_chains(batch: Batch) -> float:
    """The rate at which a neutral system's roots of high frequency decay, or inf if it is huge."""
    from scipy.optimize import brentq

    def excess(decay: float) -> float:
        return float(difference_radius(batch.shifted(decay))[0] - 1)

    if batch.H is None or not batch.tau.any():
        return np.inf
    huge = LARGEST_EXPONENT / 2 / batch.tau.max()
    return brentq(excess, 0, huge) if excess(huge) > 0 else np.inf
