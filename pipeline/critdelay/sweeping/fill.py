"""Find the tasks that a sink still lacks, and run them."""

from functools import partial

import numpy as np

from critdelay.sweeping.job import Job
from critdelay.sweeping.plan import Plan
from critdelay.sweeping.progress_bar import progress_bar
from critdelay.sweeping.tasks import Sink, check_task, save_task, solve_task
from critdelay.sweeping.workers import Workers

CHECK_SECONDS = 1e-3
"""A first guess at the time to read one task's chunks back."""


def missing_tasks(
    plan: Plan, sink: Sink, tasks: np.ndarray, workers: Workers, progress: bool | None
) -> np.ndarray:
    """Those of `tasks` with a chunk that was never saved, or that fails its checksums."""
    recorded = sink.recorded()
    claimed = tasks[recorded[tasks] & recorded[plan.partners(tasks)]]
    intact = np.zeros(plan.chunks, bool)
    checks = workers.stream(
        partial(check_task, plan, sink), claimed, CHECK_SECONDS * len(claimed), optional=True
    )
    with progress_bar("checking", len(claimed), "task", progress) as advance:
        for position, held in checks:
            intact[claimed[position]] = held
            advance(1)
    return tasks[~intact[tasks]]


def fill(
    job: Job, plan: Plan, sink: Sink, tasks: np.ndarray, workers: Workers, progress: bool | None
) -> None:
    """Run `tasks`. Workers save their own chunks where they can, and else send them back."""
    work = partial(save_task, job, plan, sink) if sink.shared else partial(solve_task, job, plan)
    nodes = plan.count_nodes(plan.owned(tasks))
    with progress_bar("solving", nodes, "node", progress) as advance:
        for position, unsaved in workers.stream(work, tasks, plan.solves(nodes) * job.seconds):
            for chunk, crossings in (unsaved or {}).items():
                sink.save(chunk, crossings)
            advance(plan.count_nodes(plan.owned(tasks[position])))
