"""Have the core check what a ray calls stable. Where it refutes the search, it has its way."""

from dataclasses import replace

import numpy as np

from critdelay_solvers.certify.count import UNDECIDED
from critdelay_solvers.certify.cover import UNCOUNTED
from critdelay_solvers.certify.sets import Ball, Raster
from critdelay_solvers.certify.system import System
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.margins.by_counts import GLANCE, MISSED, first_change
from critdelay_solvers.margins.radius import GAP
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import refuted
from critdelay_solvers.proof.prover import Proof, Prover
from critdelay_solvers.ray.answer import RIM, Ray

_BUDGET = 2.0  # seconds for each core
_ENDLESS_BUDGET = 0.5  # for a stretch without an end, which a static loop gain of 1 never allows
_PORTION = 0.25  # of the time that is left, if there is a limit
_PERIODS = 20  # of the fastest crossing: how far a proof goes where it cannot cover all delays
_PAST = 1 + 1e-6  # times a critical delay: where its change is counted
_CUT_SHORT = "the list of critical delays was wrong, and now stops at the first."
_WRONG_COUNT = (
    "the search missed unstable roots that the proof has counted, so no interval is listed; "
    "`verify` decides a range of delays."
)


def checked(problem: Problem, ray: Ray) -> Ray:
    """The ray with its stable stretches proved, or with the reason why they are not."""
    if not ray.strongly_stable or ray.critical_throughout:
        return ray
    prover = Prover(problem, ray.direction, ray.fixed_on_axis)
    is_marginal = 0 in ray.delays
    at_zero = UNDECIDED if is_marginal else int(prover.count(np.zeros((1, 1)))[0])
    stretches = list(ray.stable_intervals)
    if ray.margin > 0:
        stretches[0] = 0.0, ray.margin
    if at_zero > 0 and ray.margin != 0:
        return _withdrawn(replace(ray, unstable_at_zero=at_zero, unstable_after_zero=at_zero))
    if at_zero != UNDECIDED:
        ray = replace(ray, unstable_at_zero=at_zero, assumptions=prover.counted.assumptions)
    if at_zero == 0:
        ray = _with_first_stretch(prover, ray, stretches.pop(0)[1] if ray.margin != 0 else np.inf)
    elif at_zero == UNDECIDED and not is_marginal and not stretches:
        ray = _unproved(ray, "the number of unstable roots", prover.counted.obstacle or UNCOUNTED)
    if stretches and _CUT_SHORT not in ray.doubts:
        ray = _with_later_stretches(prover, ray, np.array(stretches))
    return ray


def _with_first_stretch(prover: Prover, ray: Ray, end: float) -> Ray:
    """For a ray that is stable at t = 0, and by the search up to `end`."""
    problem, unit = prover.problem, prover.unit
    is_critical = ray.delays == end
    supposed = unit * ray.delays[is_critical, None], ray.omega[is_critical]
    is_false = is_critical.any() and refuted(prover.counted, *supposed).all()
    end = np.inf if is_false else end
    aim = end if np.isfinite(end) or not problem.zero_multiplicity else _farthest(problem, ray)
    ball = Ball(np.zeros(1), np.ones(1), np.inf, (1 - RIM) * unit * aim)
    allowance = Allowance(_BUDGET if np.isfinite(end) else _ENDLESS_BUDGET, portion=_PORTION)
    proof = Proof(_system(prover, end), ball, allowance)
    proof.advance(news="proving the delay margin")
    claim = proof.claim()
    ray = replace(ray, assumptions=claim.assumptions)
    suspects = proof.suspects()
    if not claim.whole and (change := first_change(prover, ball, suspects)) is not None:
        count = int(prover.count(_PAST * change[None])[0])
        return _cut_short(ray, float(change[0] / unit), float(suspects.omega[0]), count)
    if is_false or ray.margin == 0:
        endless = np.isinf(claim.radius)
        return _cut_short(ray, claim.radius / unit, np.nan, 0, np.inf if endless else np.nan)
    if claim.stable and aim == end:
        return ray
    beyond = f"stability beyond {(1 - RIM) * claim.radius / unit:.4g}"
    enough = (1 - GAP) * end if np.isfinite(end) else _farthest(problem, ray) / _PERIODS
    if claim.radius >= unit * enough:
        return replace(ray, unproved=f"{beyond} is not proved.")
    return _unproved(ray, beyond, proof.shortfall)


def _with_later_stretches(prover: Prover, ray: Ray, stretches: np.ndarray) -> Ray:
    """For rows (start, end) that may each begin and end at a critical delay."""
    if endless := np.isinf(stretches[-1, 1]):
        stretches[-1, 1] = stretches[-1, 0] + _farthest(prover.problem, ray)
    edges = stretches + RIM * np.diff(stretches) * [1, -1]
    raster = Raster((prover.unit * edges.ravel(),), np.arange(edges.size - 1) % 2 == 0)
    counts = prover.count(raster.anchors)
    if (counts > 0).any():
        return _withdrawn(ray)
    if (counts == UNDECIDED).any():
        return _unproved(ray, "the list of stable intervals", prover.counted.obstacle or UNCOUNTED)
    proof = Proof(prover.counted, raster, Allowance(_BUDGET, portion=_PORTION))
    proof.advance(news="proving the stable intervals")
    claim = proof.claim()
    ray = replace(ray, assumptions=claim.assumptions)
    if not claim.stable:
        if (prover.count(raster.edges[0][:, None], GLANCE) > 0).any():
            return _withdrawn(ray)
        return _unproved(ray, "the list of stable intervals", proof.shortfall)
    if endless:
        return replace(ray, unproved=f"stability beyond {edges[-1, 1]:.4g} is not proved.")
    return ray


def _system(prover: Prover, end: float) -> System:
    """A large model's finite margin rests on its reduced model, as the full one costs far more."""
    projection = prover.problem.projection
    is_guess = np.isinf(end) and projection is not None and not projection.bounded
    return prover.system if is_guess else prover.counted


def _farthest(problem: Problem, ray: Ray) -> float:
    frequency = max(problem.highest_frequency, problem.core.delayed_scale)
    return _PERIODS * 2 * np.pi / (frequency * ray.direction.max())


def _unproved(ray: Ray, subject: str, obstacle: str) -> Ray:
    text = f"{subject} is not proved, as {obstacle}"
    return replace(ray, unproved=text).doubting((text,))


def _cut_short(ray: Ray, end: float, omega: float, change: int, margin: float | None = None) -> Ray:
    """Stable up to `end`, which is a critical delay unless another `margin` is given."""
    listed = slice(None if margin is None else 0)
    return replace(
        ray,
        max_delay=end,
        delays=np.array([end])[listed],
        omega=np.array([omega])[listed],
        change=np.array([change])[listed],
        stable_intervals=[(0.0, end)],
        margin=end if margin is None else margin,
        unstable_after_zero=0,
        exhaustive=bool(np.isinf(end)),
        doubts=(MISSED, _CUT_SHORT, *ray.doubts),
    )


def _withdrawn(ray: Ray) -> Ray:
    """Without the stretches that a count has refuted; a margin that the core has seen stays."""
    keeps_margin = ray.unstable_at_zero == 0 and 0 not in ray.delays and ray.margin > 0
    return replace(
        ray,
        stable_intervals=ray.stable_intervals[:1] if keeps_margin else [],
        margin=ray.margin if keeps_margin else 0.0,
        exhaustive=False,
        doubts=(_WRONG_COUNT, *ray.doubts),
    )
