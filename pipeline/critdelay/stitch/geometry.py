"""The stitched critical set of one system: how it is built, and how it is stored."""

from dataclasses import asdict, dataclass
from typing import Any

import numpy as np

from critdelay.stitch.branches import Box
from critdelay.stitch.certificate import Certificate, certify
from critdelay.stitch.chords import typical_rate
from critdelay.stitch.effort import Effort
from critdelay.stitch.lattice import Lattice
from critdelay.stitch.mesh import Mesh, assemble
from critdelay.stitch.points import Points
from critdelay.stitch.refine import refine
from critdelay.stitch.subdivide import close_folds, subdivide
from critdelay.stitch.survey import survey, thinned
from critdelay.store.stored import StoredSweep
from critdelay_solvers.grazing import grazing
from critdelay_solvers.problem import Problem

SURFACE_FACTOR = 30
"""A surface's tolerance is this many times a curve's, since triangles grow as 1 / tolerance."""
MOST_SIMPLICES = 400_000
_LINE_SECONDS = 120.0
_FEWEST_LINES, _MOST_LINES = 4000, 60_000
_ROUND_NUMBERS = np.array([1, 1.5, 2, 3, 4, 5, 6, 8, 10])


@dataclass(frozen=True)
class Geometry:
    """Critical points for any m, and for m = 2 and 3 a mesh through them."""

    box: np.ndarray
    samples: Points
    """Refined points, the cube's points thinned out, and those that the certificate met."""
    certificate: Certificate
    mesh: Mesh | None = None
    error: float = 0.0
    """The mesh's estimated distance from the critical set, as a share of the box."""
    unresolved: float = 0.0
    """The widest cell, in radians, in which the way that sheets join is still in doubt."""
    gaps: int = 0
    """Holes in the mesh, lines that could not be solved, and points that it leaves out."""
    tangencies: int = 0
    """Refined points at which a root touches the axis without crossing; the mesh omits them."""


def stitch(
    stored: StoredSweep, effort: Effort, thoroughness: int = 1, most_lines: int | None = None
) -> Geometry:
    """Refine a complete cube and join its points. `thoroughness` multiplies every budget."""
    problem, settings = effort.problem, stored.settings
    cube = survey(stored, problem.highest_frequency)
    rate = typical_rate(cube.samples, problem.core.norms[1:].sum() or problem.core.scale)
    certificate, met = certify(effort, rate, thoroughness)
    samples = thinned(Points.join([cube.samples, met]), problem.highest_frequency)
    box = np.array(settings.max_delay or [default_range(problem, samples)] * problem.m)
    if not cube.planes:
        return Geometry(box, samples, certificate)
    lattice = Lattice(effort, cube, rate, box)
    seconds = max(choice.seconds for choice in effort.choices)
    most_lines = most_lines or thoroughness * int(
        np.clip(_LINE_SECONDS / seconds, _FEWEST_LINES, _MOST_LINES)
    )
    tolerance = mesh_tolerance(stored) / thoroughness
    # Curves are followed into every detail. A surface strays from a cell's middle by far less than
    # the cell's width, and each level costs more.
    negligible = 0 if problem.m == 2 else 8 * tolerance
    cells = refine(lattice, _on_sheets(samples), negligible, most_lines)
    mesh, holes = assemble(lattice, cells, effort)
    mesh, error = subdivide(mesh, effort, Box.up_to(box), box, tolerance, MOST_SIMPLICES)
    if problem.m == 2:
        mesh = close_folds(mesh, effort, cube.axis)
    samples = thinned(Points.join([samples, lattice.points.upright()]), problem.highest_frequency)
    gaps = holes + lattice.failed_lines + cells.unexplained
    touching = lattice.points.take((lattice.jump == 0) & (lattice.points.omega > 0))
    tangencies = int((~grazing(problem.core, *touching)).sum())
    return Geometry(box, samples, certificate, mesh, error, cells.unresolved, gaps, tangencies)


def mesh_tolerance(stored: StoredSweep) -> float:
    """The error that the mesh may have, as a share of the box."""
    return stored.settings.tolerance * (1 if len(stored.settings.grid) == 1 else SURFACE_FACTOR)


def default_range(problem: Problem, samples: Points) -> float:
    """A round delay that shows the nearest critical point and the first few branches."""
    if len(samples.omega):
        nearest = (samples.phases.max(axis=1) / samples.omega).min()
        wanted = max(2.5 * nearest, (3 if problem.m <= 2 else 1) * 2 * np.pi / samples.omega.max())
    else:
        wanted = 4 * np.pi / (problem.core.norms[1:].sum() or problem.core.scale)
    decade = 10.0 ** np.floor(np.log10(wanted))
    return float(f"{decade * _ROUND_NUMBERS[_ROUND_NUMBERS * decade >= 0.999 * wanted][0]:.2g}")


def _on_sheets(points: Points) -> Points:
    """Leave out isolated and touching points, which have no normal and bound no region."""
    slope = np.abs(points.gradient.real).max(axis=1)
    return points.take(slope > 5e-7 * np.abs(points.gradient).max(axis=1))


def save(stored: StoredSweep, geometry: Geometry, notes: dict[str, Any]) -> None:
    """Write the groups `refined` and `geometry`; the second marks both as complete."""
    stored.write_group("refined", _arrays(geometry.samples, "point"), {})
    arrays: dict[str, tuple[tuple[str, ...], np.ndarray]] = {"box": (("delay",), geometry.box)}
    if (mesh := geometry.mesh) is not None:
        arrays |= _arrays(mesh.points, "vertex")
        arrays["simplices"] = (("simplex", "corner"), mesh.simplices)
        arrays["rate"] = ((), np.array(mesh.rate))
        arrays["multiplicity"] = (("simplex",), mesh.multiplicity)
    figures = {name: getattr(geometry, name) for name in _FIGURES}
    attrs = {"request": _request(stored), "certificate": asdict(geometry.certificate)}
    stored.write_group("geometry", arrays, attrs | figures | {"notes": notes})


def load(stored: StoredSweep) -> tuple[Geometry, dict[str, Any]] | None:
    """What `save` wrote, unless it is missing, damaged, or for another box or tolerance."""
    refined, stitched = stored.read_group("refined"), stored.read_group("geometry")
    if refined is None or stitched is None or stitched[1]["request"] != _request(stored):
        return None
    arrays, attrs = stitched
    mesh = None
    if "simplices" in arrays:
        mesh = Mesh(
            _points(arrays), arrays["simplices"], arrays["multiplicity"], float(arrays["rate"])
        )
    certificate, figures = Certificate(**attrs["certificate"]), [attrs[name] for name in _FIGURES]
    return Geometry(arrays["box"], _points(refined[0]), certificate, mesh, *figures), attrs["notes"]


_FIGURES = ("error", "unresolved", "gaps", "tangencies")


def _request(stored: StoredSweep) -> list[float]:
    return [stored.settings.tolerance, *(stored.settings.max_delay or ())]


def _arrays(points: Points, row: str) -> dict[str, tuple[tuple[str, ...], np.ndarray]]:
    return {
        name: ((row, "delay")[: column.ndim], column) for name, column in points._asdict().items()
    }


def _points(arrays: dict[str, np.ndarray]) -> Points:
    return Points(*(arrays[name] for name in Points._fields))
