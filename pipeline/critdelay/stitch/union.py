"""The geometry of a system from those of its independent blocks."""

from collections.abc import Sequence

import numpy as np

from critdelay.stitch.batch_solver import BatchSolver
from critdelay.stitch.certificate import Certificate
from critdelay.stitch.geometry import Geometry, default_range
from critdelay.stitch.mesh import Mesh
from critdelay.stitch.points import Points
from critdelay.stitch.seeds import Seeds, solved_seeds
from critdelay_solvers.core.blocks import owners
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.newton.eigenvalue import nearest
from critdelay_solvers.proof.critical import first_crossings

_GRIDS = {1: (), 2: (32,), 3: (16, 16)}  # a block has few sheets, and refinement does the rest


def seeds_by_block(problem: Problem, solvers: list[BatchSolver], samples: Points) -> list[Seeds]:
    """For each block, lines of its own, and those of the whole system's samples that are its."""
    owner = owners(problem.blocks.moving, samples.phases, samples.omega)
    own = [solved_seeds(solver, _GRIDS[problem.m]) for solver in solvers]
    return [
        seeds._replace(samples=Points.join([seeds.samples, samples.take(owner == j)]))
        for j, seeds in enumerate(own)
    ]


def united(parts: list[Geometry], copies: list[int]) -> Geometry:
    """Sheets of different blocks pass through each other, so their meshes share no vertex."""
    certificates = [part.certificate for part in parts]
    certificate = Certificate(
        max(0.0, 1 - sum(1 - c.free for c in certificates)),
        max(c.bound for c in certificates),
        max(c.resolution for c in certificates),
    )
    meshes = [part.mesh for part in parts if part.mesh is not None]
    return Geometry(
        parts[0].box,
        Points.join([part.samples for part in parts]),
        certificate,
        _united_mesh(meshes, copies) if meshes else None,
        max(part.error for part in parts),
        max(part.unresolved for part in parts),
        sum(part.gaps for part in parts),
        sum(part.tangencies for part in parts),
    )


def unmeshed(problem: Problem, box: Sequence[float] | None, samples: Points) -> Geometry:
    """For more than three delays there are only points, and no share of the torus is cleared."""
    found = [samples]
    for model, phases, omega in first_crossings(problem):
        found.append(Points(phases, omega, nearest(model, phases, omega).gradient))
    samples = Points.join(found)
    limits = np.array(box or [default_range(problem, samples)] * problem.m)
    return Geometry(limits, samples, Certificate(0.0, 2 * np.pi, 2 * np.pi))


def _united_mesh(meshes: list[Mesh], copies: list[int]) -> Mesh:
    starts = np.cumsum([0] + [len(mesh.points.omega) for mesh in meshes[:-1]])
    return Mesh(
        Points.join([mesh.points for mesh in meshes]),
        np.concatenate([mesh.simplices + at for mesh, at in zip(meshes, starts, strict=True)]),
        np.concatenate([mesh.multiplicity * k for mesh, k in zip(meshes, copies, strict=True)]),
        max(mesh.rate for mesh in meshes),
    )
