"""From a problem and seed points to a checked answer. Nothing here knows where seeds are kept."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from critdelay.stability.answer import Answer
from critdelay.stability.count_check import check_counts
from critdelay.stability.counts import MeshCounts
from critdelay.stability.drawing import with_chart
from critdelay.stitch.batch_solver import BatchSolver
from critdelay.stitch.geometry import Budget, Geometry, default_range, stitch
from critdelay.stitch.points import Points
from critdelay.stitch.seeds import Seeds
from critdelay.stitch.union import seeds_by_block, united, unmeshed
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.proof.prover import Prover

_MOST_MESHED = 3  # delays
_SECOND_ATTEMPT = 4  # times as thorough as the first
_FRAGILE_BOX = 10  # over the system's scale: a box to label an empty picture with
_WITH_GAPS = "the mesh has gaps, so roots are counted by the argument principle at each point."


def analyse(
    problem: Problem,
    box: Sequence[float] | None,
    seeds: Seeds,
    budget: Budget,
    *,
    chart: bool = False,
) -> Answer:
    """Stitch and check the critical set of a strongly stable system, for delays up to `box`.

    With `chart`, the curves and regions of two delays are drawn and checked too. An answer that
    fails its check is made once more, with a larger budget. The work goes to the workers whose
    `with` block this is called in.
    """
    answer = _attempt(problem, box, seeds, budget, chart)
    return retried(answer, box, seeds, budget, chart=chart) if needs_retry(answer) else answer


def needs_retry(answer: Answer) -> bool:
    """Whether the check has failed, and a finer mesh is still to be tried."""
    has_mesh = answer.geometry is not None and answer.geometry.mesh is not None
    return has_mesh and not answer.check.passed and not answer.is_retried


def retried(
    failed: Answer, box: Sequence[float] | None, seeds: Seeds, budget: Budget, *, chart: bool
) -> Answer:
    """The second and last attempt, with the arguments of `analyse`."""
    larger = budget._replace(thoroughness=_SECOND_ATTEMPT * budget.thoroughness)
    answer = _attempt(failed.problem, box, seeds, larger, chart)
    retry = (
        f"the first mesh failed its self-check ({failed.check.finding}), and the critical set was "
        f"traced again, {_SECOND_ATTEMPT} times as thoroughly."
    )
    return replace(answer, fallbacks=(retry, *answer.fallbacks), is_retried=True)


def _attempt(
    problem: Problem, box: Sequence[float] | None, seeds: Seeds, budget: Budget, chart: bool
) -> Answer:
    answer = checked(problem, _geometry(problem, box, seeds, budget), budget)
    return with_chart(answer) if chart else answer


@stage("tracing the critical delays")
def _geometry(
    problem: Problem, box: Sequence[float] | None, seeds: Seeds, budget: Budget
) -> Geometry:
    """Independent blocks are stitched one by one, and equal ones once."""
    if problem.m > _MOST_MESHED:
        return unmeshed(problem, box, seeds.samples)
    if problem.subproblems[0][0] is problem:
        return stitch(BatchSolver(problem, box=box), seeds, box, budget)
    solvers = [BatchSolver(part, box=box) for part, _ in problem.subproblems]
    own_seeds = seeds_by_block(problem, solvers, seeds.samples)
    box = box or [default_range(problem, Points.join([s.samples for s in own_seeds]))] * problem.m
    parts = [stitch(*pair, box, budget) for pair in zip(solvers, own_seeds, strict=True)]
    return united(parts, [copies for _, copies in problem.subproblems])


@stage("checking the counts")
def checked(problem: Problem, geometry: Geometry, budget: Budget) -> Answer:
    """The answer that a geometry gives, whether it is new or was kept."""
    counts = None
    # Real roots that pass through s = 0 cross no sheet of the mesh.
    if geometry.mesh is not None and not geometry.gaps and not problem.zero_multiplicity:
        counts = MeshCounts(problem, geometry.mesh, geometry.box)
    check = check_counts(problem, geometry, counts)
    tolerance = budget.mesh_tolerance(problem.m)
    answer = Answer(Prover(problem), geometry.box, tolerance, geometry, counts, check)
    return replace(answer, fallbacks=(_WITH_GAPS,)) if geometry.gaps else answer


def fragile_answer(problem: Problem, box: Sequence[float] | None) -> Answer:
    """The answer for a system that is not strongly stable: there is nothing to analyse."""
    return Answer(
        Prover(problem), np.array(box or [_FRAGILE_BOX / problem.core.scale] * problem.m), 0.0
    )
