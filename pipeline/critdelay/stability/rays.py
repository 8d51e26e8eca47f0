"""What a ray needs before users see it: the system's own notes, and the core's check."""

from dataclasses import replace

from critdelay.sweeping.blas import one_blas_thread
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import warn
from critdelay_solvers.margins.stretches import checked
from critdelay_solvers.ray.answer import Ray, remarks_on


def qualified(ray: Ray, problem: Problem, notes: tuple[str, ...]) -> Ray:
    """With its stable stretches proved, and the notes on how the system was formed."""
    with one_blas_thread():
        return replace(checked(problem, ray), system_notes=notes)


def intervals_of(ray: Ray) -> list[tuple[float, float]]:
    """A bare list has no place for what its proof assumes or lacks, so that is a warning."""
    warn(text for text in remarks_on(ray) if text not in (*ray.notes, *ray.doubts))
    return ray.stable_intervals
