"""Is a system stable for all delays in given ranges? A proof, a counterexample, or neither."""

from contextlib import closing
from typing import NamedTuple

import numpy as np

from critdelay_solvers.certify.count import SECONDS, UNDECIDED, unstable_roots
from critdelay_solvers.certify.cover import UNCOUNTED
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.certify.system import System
from critdelay_solvers.core.blocks import Block
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.margins.by_counts import GLANCE, beyond
from critdelay_solvers.newton.polish import critical_delays
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import Critical, Suspects, crossings_beside, refuted
from critdelay_solvers.proof.prover import Proof, Prover

_STEPS = np.array([0.3, 1e-2, 1e-4, 1e-7])  # of the ranges: how far past a crossing to count
_MOST_CROSSINGS = 6  # of one batch
_RAYS = 20
_ON_THE_AXIS = 1e-12  # of the delays: a crossing that is no further outside the ranges is in them


class Outcome(NamedTuple):
    stable: bool | None
    counterexample: np.ndarray | None = None
    unstable_roots: int = 0
    """At the counterexample; 0 if its roots only reach the imaginary axis."""
    obstacle: str = ""
    """Why there is no answer."""
    assumptions: tuple[str, ...] = ()


class _Ranges(NamedTuple):
    """Looks for delays between two corners that are not stable. Tasks take it along."""

    system: System
    blocks: list[Block]
    low: np.ndarray
    high: np.ndarray

    def beside(self, suspects: Suspects) -> Outcome | None:
        return self.past(crossings_beside(self.blocks, suspects))

    def past(self, batches: list[Critical]) -> Outcome | None:
        """At or beyond these crossings."""
        touching = None
        for batch in batches:
            critical, omega, further = _in_ranges(batch, self.low, self.high)
            if len(critical) and (unstable := self.among(further)):
                return unstable
            critical = critical[~refuted(self.system, critical, omega)]
            touching = critical[0] if len(critical) else touching
        return None if touching is None else Outcome(False, touching)

    def among(self, points: np.ndarray, seconds: float = GLANCE) -> Outcome | None:
        """The first of the points, once they are moved into the ranges, with an unstable root."""
        points = points.clip(self.low, self.high)
        counts = unstable_roots(self.system, points, seconds)
        if not len(unstable := np.flatnonzero(counts > 0)):
            return None
        j = unstable[0]
        return Outcome(False, points[j], int(counts[j]), assumptions=self.system.assumptions)


def decide(prover: Prover, low: np.ndarray, high: np.ndarray, allowance: Allowance) -> Outcome:
    """For a strongly stable system: it is stable at one point, and no root crosses anywhere."""
    problem, ball = prover.problem, Ball.between(low, high)
    ranges = _Ranges(prover.counted, problem.blocks.moving, low, high)
    simple = np.r_[[ball.centre, high, low], _past_real_roots(problem, ball).clip(low, high)]
    if unstable := ranges.among(simple[:1], SECONDS) or ranges.among(simple[1:]):
        return unstable
    is_uncounted = prover.count(ball.centre[None])[0] == UNDECIDED
    if (is_uncounted or prover.has_detours) and (unstable := _by_search(prover, simple)):
        return unstable
    if is_uncounted:
        undecided = Outcome(None, obstacle=prover.counted.obstacle or UNCOUNTED)
        return ranges.past(prover.first_crossings) or undecided
    proof, crossings = Proof(prover.system, ball, allowance), prover.first_crossings
    for seconds in proof.stages():
        proof.work(seconds)
        if not proof.cover.open:
            break
        if found := ranges.past(crossings) or ranges.beside(proof.suspects()):
            return found
        crossings = []
    with closing(proof.in_tasks(look=ranges.beside)) as findings:
        for found in findings:
            if found:
                return found
            allowance.report("no counterexample so far")
    if (claim := proof.claim()).stable:
        return Outcome(True, assumptions=claim.assumptions)
    suspects = proof.suspects()
    found = ranges.among(beyond(suspects, ball)) or ranges.beside(suspects)
    return found or Outcome(None, obstacle=proof.shortfall)


def _by_search(prover: Prover, points: np.ndarray) -> Outcome | None:
    """The first point at which the search counts unstable roots that the core may not see."""
    counts = count_unstable(prover.problem, points)
    for j in np.flatnonzero(counts):
        if prover.has_detours or prover.count(points[[j]], GLANCE)[0] == UNDECIDED:
            return Outcome(False, points[j], int(counts[j]))
    return None


def _in_ranges(found: Critical, low: np.ndarray, high: np.ndarray) -> tuple[np.ndarray, ...]:
    """Critical delays in the ranges, their frequencies, and points on their unstable side."""
    model, phases, omega = found
    ball = Ball.between(low, high)
    turns = np.rint((omega[:, None] * ball.centre - phases) / (2 * np.pi))
    delays = (phases + 2 * np.pi * turns) / omega[:, None]
    outside = np.abs(delays - delays.clip(low, high)).max(axis=1, initial=0) * omega
    rows = np.argsort(outside)[:_MOST_CROSSINGS]
    exact = rows[outside[rows] <= _ON_THE_AXIS * omega[rows] * high.max()]

    moved = critical_delays(model, delays[rows].clip(low, high), omega[rows], high - low)
    points, g = moved.points, moved.eigenvalue.gradient
    inside = moved.converged & (points == points.clip(low, high)).all(axis=1)
    inside &= moved.omega > omega[rows] / 2
    # ds/dh = omega g / (1 + i g.h)
    uphill = np.sign((g / (1 + 1j * (g * points).sum(axis=1))[:, None]).real)
    further = points + _STEPS[:, None, None] * np.nan_to_num(uphill) * ball.scale
    critical = np.r_[delays[exact].clip(low, high), points[inside]]
    return critical, np.r_[omega[exact], moved.omega[inside]], further.reshape(-1, len(low))


def _past_real_roots(problem: Problem, ball: Ball) -> np.ndarray:
    """Points just beyond the real-root boundaries, on rays from the centre."""
    points = [np.empty((0, problem.m))]
    for boundary in problem.real_root_boundaries if ball.scale.any() else []:
        steepest = np.where(boundary.gradient(ball.centre) < 0, -1.0, 1.0)
        anywhere = np.random.default_rng(0).uniform(-1, 1, (_RAYS, problem.m))
        for ray in np.r_[[steepest, -steepest], anywhere] * ball.scale:
            t = boundary.along(ball.centre, ray)[:1]
            points.append(ball.centre + np.add.outer(t[t <= 1], _STEPS).reshape(-1, 1) * ray)
    return np.concatenate(points)
