"""Have the core prove what a ray calls stable. If it refutes that, locate the margin again."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.count import UNDECIDED
from critdelay_solvers.certify.cover import UNCOUNTED
from critdelay_solvers.certify.sets import Ball, Raster
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.margins.by_counts import GLANCE, MISSED, first_change
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import refuted
from critdelay_solvers.proof.prover import Proof, Prover
from critdelay_solvers.ray.answer import RIM, Ray
from critdelay_solvers.tolerances import GAP

_BUDGET = 2.0  # seconds for each core
_ENDLESS_BUDGET = 0.5  # for a stretch without an end, which a static loop gain of 1 never allows
_PORTION = 0.25  # of the time that is left, if there is a limit
_PERIODS = 20  # of the fastest crossing: how far a proof goes where it cannot cover all delays
_PAST = 1 + 1e-6  # times a critical delay: where its change is counted
_CUT_SHORT = "the list of critical delays was wrong, and now stops at the first."
_REDUCED = "the proof did not finish on the full model, and was made on the reduced one."
_WITHDRAWN = (
    "the search missed unstable roots that the proof has counted, so no interval is listed; "
    "`verify` decides a range of delays."
)


class _Finding(NamedTuple):
    """What the core makes of some stretches."""

    assumptions: tuple[str, ...] = ()
    unproved: str = ""
    is_doubt: bool = False
    """Whether more is unproved than 1% of a margin, or what lies far beyond the range."""
    is_refuted: bool = False


def checked(problem: Problem, ray: Ray) -> Ray:
    """The ray with its stable stretches proved, or with the reason why they are not."""
    if not ray.strongly_stable or ray.critical_throughout:
        return ray
    prover = Prover(problem, ray.direction, ray.fixed_on_axis)
    found = _checked_by(prover, ray)
    if found.unproved in found.doubts and problem.projection is not None and not prover.is_reduced:
        reduced = Prover(problem, ray.direction, ray.fixed_on_axis, reduced=True)
        # What the user's own matrices have refuted stays refuted.
        again = replace(found, doubts=tuple(d for d in found.doubts if d != found.unproved))
        return _checked_by(reduced, replace(again, fallbacks=(*ray.fallbacks, _REDUCED)))
    return found


def _checked_by(prover: Prover, ray: Ray) -> Ray:
    at_zero = _count_at_zero(prover, ray)
    if at_zero != UNDECIDED:
        at_zero = max(at_zero, ray.unstable_at_zero * prover.has_detours)
        ray = replace(ray, unstable_at_zero=at_zero, assumptions=prover.counted.assumptions)
    elif 0 not in ray.delays and not ray.stable_intervals:
        obstacle = prover.counted.obstacle or UNCOUNTED
        return _with([_failure("the number of unstable roots", obstacle)], ray)
    ends_too_soon = at_zero == 0 and (ray.margin == 0 or _has_false_margin(prover, ray))
    ends_too_soon &= not prover.has_detours
    if not ends_too_soon and (proved := _proved(prover, ray)) is not None:
        return proved
    if at_zero == 0 and (proved := _proved(prover, _located_again(prover, ray))) is not None:
        return proved
    ray = replace(ray, stable_intervals=[], margin=0.0, exhaustive=False)
    return ray.doubting((_WITHDRAWN,))


def _count_at_zero(prover: Prover, ray: Ray) -> int:
    """The core is not asked if the search has a root on the axis there."""
    return UNDECIDED if 0 in ray.delays else int(prover.count(np.zeros((1, 1)))[0])


def _proved(prover: Prover, ray: Ray) -> Ray | None:
    """With the core's findings on all that the ray calls stable; None if it refutes any."""
    stretches, findings = list(ray.stable_intervals), []
    if ray.margin > 0:
        # The margin may lie beyond the range of the intervals.
        stretches[0] = 0.0, max(ray.margin, stretches[0][1])
    if stretches and stretches[0][0] == 0 and _count_at_zero(prover, ray) != UNDECIDED:
        findings.append(_from_zero(prover, ray, stretches.pop(0)[1]))
    if stretches:
        findings.append(_between_crossings(prover, ray, np.array(stretches)))
    return None if any(found.is_refuted for found in findings) else _with(findings, ray)


def _from_zero(prover: Prover, ray: Ray, end: float) -> _Finding:
    proof, ball = _proof_from_zero(prover, ray, end)
    claim = proof.claim()
    if claim.counts.any() or first_change(prover, ball, proof.suspects()) is not None:
        return _Finding(is_refuted=True)
    if claim.stable and np.isinf(ball.radius) == np.isinf(end):
        return _Finding(claim.assumptions)
    reached = claim.radius / prover.unit
    subject = f"stability beyond {(1 - RIM) * reached:.4g}"
    enough = (1 - GAP) * end if np.isfinite(end) else _period(prover.problem, ray)
    if reached >= min(enough, ray.max_delay):
        return _Finding(claim.assumptions, f"{subject} is not proved.")
    return _failure(subject, proof.shortfall)._replace(assumptions=claim.assumptions)


def _proof_from_zero(prover: Prover, ray: Ray, end: float) -> tuple[Proof, Ball]:
    """A large model's finite margin rests on its reduced model, as the full one costs far more."""
    problem, is_endless = prover.problem, np.isinf(end)
    is_guess = is_endless and problem.projection is not None and not problem.projection.bounded
    if is_endless and problem.zero_multiplicity:
        end = _PERIODS * _period(problem, ray)
    ball = Ball(np.zeros(1), np.ones(1), np.inf, (1 - RIM) * prover.unit * end)
    allowance = Allowance(_ENDLESS_BUDGET if is_endless else _BUDGET, portion=_PORTION)
    proof = Proof(prover.system if is_guess else prover.counted, ball, allowance)
    proof.advance(news="proving the delay margin")
    return proof, ball


def _between_crossings(prover: Prover, ray: Ray, stretches: np.ndarray) -> _Finding:
    """For rows (start, end) that may each begin and end at a critical delay."""
    if is_endless := np.isinf(stretches[-1, 1]):
        stretches[-1, 1] = stretches[-1, 0] + _PERIODS * _period(prover.problem, ray)
    edges = (stretches + RIM * np.diff(stretches) * [1, -1]).ravel()
    raster = Raster((prover.unit * edges,), np.arange(len(edges) - 1) % 2 == 0)
    proof = Proof(prover.counted, raster, Allowance(_BUDGET, portion=_PORTION))
    if not proof.claim().counts.any():
        proof.advance(news="proving the stable intervals")
    if (claim := proof.claim()).stable:
        rest = f"stability beyond {(1 - RIM) * edges[-1]:.4g} is not proved."
        return _Finding(claim.assumptions, rest if is_endless else "")
    at_edges = prover.count(prover.unit * edges[:, None], GLANCE)
    if (np.r_[claim.counts, at_edges] > 0).any():
        return _Finding(is_refuted=True)
    return _failure("the list of stable intervals", claim.obstacle or proof.shortfall)


def _has_false_margin(prover: Prover, ray: Ray) -> bool:
    """Whether the core shows that nothing crosses where the search has put the margin."""
    at = ray.delays == ray.margin
    delays, omega = prover.unit * ray.delays[at, None], ray.omega[at]
    return bool(at.any() and refuted(prover.counted, delays, omega).all())


def _located_again(prover: Prover, ray: Ray) -> Ray:
    """The first stretch of a ray that is stable at 0: up to where the core's cells stay open."""
    proof, ball = _proof_from_zero(prover, ray, np.inf)
    suspects, none = proof.suspects(), np.empty(0)
    end = proof.claim().radius / prover.unit
    ray = replace(ray, delays=none, omega=none, change=none.astype(int), unstable_after_zero=0)
    ray = replace(ray, margin=np.inf if np.isinf(end) else np.nan)
    if (first := first_change(prover, ball, suspects)) is not None:
        end = float(first[0] / prover.unit)
        change = prover.count(_PAST * first[None]).clip(0)
        ray = replace(ray, delays=np.array([end]), omega=suspects.omega[:1], change=change)
        ray = replace(ray, margin=end)
    ray = replace(ray, max_delay=end, stable_intervals=[(0.0, end)], exhaustive=bool(np.isinf(end)))
    return ray.doubting((MISSED, _CUT_SHORT))


def _period(problem: Problem, ray: Ray) -> float:
    """About the t in which the fastest crossing's phase turns once."""
    frequency = max(problem.highest_frequency, problem.core.delayed_scale)
    return 2 * np.pi / (frequency * ray.direction.max())


def _failure(subject: str, obstacle: str) -> _Finding:
    return _Finding(unproved=f"{subject} is not proved, as {obstacle}", is_doubt=True)


def _with(findings: list[_Finding], ray: Ray) -> Ray:
    """The ray with all that they assume and lack."""
    assumed = [text for found in findings for text in found.assumptions] or ray.assumptions
    unproved = " ".join(found.unproved for found in findings if found.unproved)
    ray = replace(ray, assumptions=tuple(dict.fromkeys(assumed)), unproved=unproved)
    return ray.doubting((unproved,)) if any(found.is_doubt for found in findings) else ray
