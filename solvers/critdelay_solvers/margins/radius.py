"""The stability radius as a bracket: proved from below, and attained at a critical point."""

from collections.abc import Iterator, Sequence
from dataclasses import dataclass, field, replace
from typing import Literal

import numpy as np

from critdelay_solvers.certify.count import UNDECIDED
from critdelay_solvers.certify.cover import UNCOUNTED
from critdelay_solvers.certify.sets import Ball
from critdelay_solvers.counting.winding import count_unstable
from critdelay_solvers.errors import OUT_OF_TIME
from critdelay_solvers.margins.by_counts import MISSED, first_change
from critdelay_solvers.margins.nearest import Search
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import Critical, crossings_beside, refuted
from critdelay_solvers.proof.prover import TOO_CLOSE, Proof, Prover
from critdelay_solvers.viewable import Plottable, Setting, reservations_mark

Kind = Literal["polished", "sampled", "certified"]

BUDGET = 30.0
"""Seconds for each core that was asked for, by an estimate that is the same on every machine."""

_FIRST_SHARE = 0.7, 0.15  # of the budget, to close the bracket at once: for few delays, and many
_FEW_DELAYS = {1: 5, 2: 5, np.inf: 8}  # by norm
_SHARES = (0.5, 0.7, 0.8, 0.85, 0.9, 0.95, 0.98, 0.995, 0.999)  # of the value, tried in turn
_INSIDE_THE_GAP = 1 - 1e-9  # so that rounding cannot leave the gap just above what was asked
_UNBOUNDED_SHARE = 0.1  # of that, for a proof that no delays at all are critical
_PERIODS = 20  # of the fastest crossing: how far a proof goes where it cannot cover all delays
_SECONDS_A_START = 0.05  # of the local search, after a stage of the proof
_ON_BOUNDARY = 1e-12  # of the nominal delays; a smaller radius is rounding
_CONTRADICTED = "a crossing contradicts the proof of this radius, so nothing counts as proved."
_LONGER = "no critical delays were found, but longer delays are not proved free."


@dataclass(frozen=True, eq=False, repr=False)
class Radius(Plottable):
    """The distance from the nominal delays to the nearest critical ones lies in [lower, value]."""

    value: float
    """The distance of `delays`; inf if no critical delays were found."""
    delays: np.ndarray | None
    """The nearest critical delay vector that was found."""
    omega: float | None
    """Its frequency; None if it was located by root counts alone."""
    stable: bool
    """Whether the nominal delays are proved stable. If not, the radius is no margin of safety."""
    kind: Kind
    """polished: `value` is a local minimum, on the true equation. sampled: it is the least over
    the points found. certified: it is 0 or inf, and proved."""
    lower: float = 0.0
    """It is proved that no delays nearer than this are critical."""
    doubts: tuple[str, ...] = ()
    """Reasons to distrust the figures."""
    unproved: str = ""
    """Why `lower` falls short of `value` by more than the gap that was asked for, if it does."""
    notes: tuple[str, ...] = ()
    """What qualifies the word "stable" for this system."""
    setting: Setting = field(default_factory=Setting)
    assumptions: tuple[str, ...] = ()
    """What the proof of `stable` and `lower` takes for granted; empty if nothing."""

    def __repr__(self) -> str:
        figures = f"value={self.value:.6g}, lower={self.lower:.6g}, stable={self.stable}"
        return f"<Radius: {figures}{reservations_mark(self.doubts, self.notes, self.assumptions)}>"

    @property
    def gap(self) -> float:
        """The share of `value` that is not proved."""
        return 0.0 if self.lower >= self.value else 1 - self.lower / self.value


def bracket(
    prover: Prover,
    ball: Ball,
    gap: float,
    allowance: Allowance,
    known: Sequence[Critical] = (),
) -> Radius:
    """The radius about the centre of `ball`, in its norm and scale. `known` crossings are starts.

    The proof aims at 1 - gap of the best distance found. Cells that will not clear give the search
    new starts, so a missed minimum is found, and the aim then falls.
    """
    problem = prover.problem
    if not problem.strongly_stable:
        return Radius(0.0, ball.centre, np.inf, False, "certified")
    search = _first_search(prover, ball, known)
    floor = _ON_BOUNDARY * (ball.centre.max() + 1 / problem.core.scale) / ball.scale.max()
    count = int(prover.count(ball.centre[None])[0])
    lower, unproved, doubts = 0.0, prover.counted.obstacle or UNCOUNTED, []
    if count != UNDECIDED and search.best.distance > floor:
        lower, unproved = _prove(prover, ball, search, gap, allowance)
    value, delays, omega, polished = search.best
    if value <= floor:
        return Radius(0.0, ball.centre, omega, False, "polished" if polished else "sampled")
    if count == UNDECIDED:
        doubts.append(f"the number of unstable roots is not proved, as {unproved}")
    elif prover.has_detours:
        count = max(count, int(count_unstable(problem, ball.centre[None])[0]))
    if value < lower:
        lower, doubts = 0.0, [_CONTRADICTED]
    return Radius(
        value=value,
        delays=delays,
        omega=omega,
        stable=count == 0,
        kind="certified" if np.isinf(lower) else "polished" if polished else "sampled",
        lower=lower,
        doubts=tuple(doubts),
        unproved="" if lower >= (1 - gap) * value else unproved,
        notes=(MISSED,) if delays is not None and omega is None else (),
        assumptions=() if count == UNDECIDED else prover.system.assumptions,
    )


def closes_quickly(ball: Ball) -> bool:
    """Whether the delays are so few that a bracket in this norm usually closes within seconds."""
    return len(ball.centre) <= _FEW_DELAYS[ball.norm]


def _first_search(prover: Prover, ball: Ball, known: Sequence[Critical]) -> Search:
    """The nearest critical point that is known before any proof, of those that are not refuted."""

    def is_false(delays: np.ndarray, omega: float) -> bool:
        return bool(refuted(prover.counted, delays[None], np.array([omega]))[0])

    search = Search(ball)
    if not prover.counted.obstacle:
        search.is_false = is_false
    search.consider([*prover.first_crossings, *known])
    for boundary in prover.problem.real_root_boundaries:
        search.consider_boundary(boundary)
    return search


def _prove(
    prover: Prover, ball: Ball, search: Search, gap: float, allowance: Allowance
) -> tuple[float, str]:
    """The distance that is proved, and why it falls short, if it may.

    If the bracket does not close at once, smaller balls are proved in turn: with many delays,
    cutting cells down to a smaller ball is worth far more than examining the nearest first.
    """
    problem, wanted = prover.problem, 1 - gap * _INSIDE_THE_GAP
    farthest = np.inf
    if problem.zero_multiplicity and np.isinf(search.best.distance):
        period = 2 * np.pi / (problem.highest_frequency or problem.core.delayed_scale)
        farthest = _PERIODS * period / ball.scale.max()
    first_share = _FIRST_SHARE[0] if closes_quickly(ball) else _FIRST_SHARE[1]
    lower, shortfall = 0.0, OUT_OF_TIME
    # First the full aim, then smaller balls, and the full aim again if time is left.
    for attempt, share in enumerate([wanted, *(s for s in _SHARES if s < wanted), wanted]):
        # Without a critical point there is no distance to take shares of.
        unbounded = np.isinf(search.best.distance)
        if attempt and (unbounded or allowance.left() <= 0):
            break
        aim = min(share * search.best.distance, farthest)
        if aim <= lower:
            continue
        proof = Proof(prover.system, replace(ball, radius=aim), allowance)
        for _ in _steps(prover, proof, search, 1.0 if attempt else first_share):
            if share * search.best.distance < aim:
                aim = share * search.best.distance
                proof.cover.shrink(aim)
            allowance.report(f"{lower:.4g} proved, trying {aim:.4g}")
        lower = max(lower, proof.claim().radius)
        if lower >= wanted * search.best.distance:
            break
        if proof.cover.open and proof.shortfall == TOO_CLOSE:
            shortfall = TOO_CLOSE
            break
    return lower, _LONGER if np.isinf(search.best.distance) else shortfall


def _steps(prover: Prover, proof: Proof, search: Search, until: float) -> Iterator[None]:
    """Work on a proof up to a share of its allowance, and pause whenever the search has had news.

    While no critical point is known, the proof is for all delays, and gets far less time.
    """
    blocks = prover.problem.blocks.moving

    def share() -> float:
        return until * (_UNBOUNDED_SHARE if np.isinf(search.best.distance) else 1)

    def count_beside_open_cells() -> None:
        change = first_change(prover, proof.cover.delays.ball, proof.suspects())
        if change is not None:
            search.offer(change, None, False)

    for seconds in proof.stages(until):
        proof.work(seconds)
        crossings = crossings_beside(blocks, proof.suspects())
        # The longer a proof takes, the likelier it aims beyond a minimum that was missed.
        if (starts := int(seconds / _SECONDS_A_START)) > 0:
            search.consider(crossings, np.inf, starts)
        else:
            search.consider(crossings, 1.0)
        yield
    # The second round goes on only if the first has met a first critical point.
    for _ in range(2):
        for found in proof.in_tasks(given := share(), search.lookout(blocks)):
            if found is not None and found.delays is not None:
                search.offer(found.delays, found.omega, found.polished)
            yield
        if proof.cover.open:
            count_beside_open_cells()
            yield
        if share() == given:
            break
