"""From the arcs on the cells' faces to a mesh.

For two delays the arcs are the mesh. For three they close into loops round each cell, which are
spanned by triangles, as in marching cubes; but the arcs come from the equation, not from a table.
"""

import numpy as np

from critdelay.stitch.batch_solver import BatchSolver
from critdelay.stitch.bridges import bridges
from critdelay.stitch.cells import Cells, face_axes
from critdelay.stitch.chords import chords
from critdelay.stitch.faces import join
from critdelay.stitch.indexing import components, pair_key
from critdelay.stitch.lattice import Lattice
from critdelay.stitch.mesh import Mesh
from critdelay.stitch.points import Points

_MOST_SIDES = 4  # of a loop that is fanned out from one of its own vertices
_CENTRE_REACH = 0.3  # of a loop's extent: how far from its mean its centre may be found


def assemble(lattice: Lattice, cells: Cells, solver: BatchSolver) -> tuple[Mesh, int]:
    """The mesh wherever omega may be positive, and the number of faces on which it has a hole."""
    if lattice.m == 2:
        arcs = join(lattice, 0, 1, cells.corners, cells.sizes)
        segments = np.column_stack([arcs.start, arcs.end])
        if holes := len(arcs.unbalanced):
            segments = np.r_[segments, bridges(lattice, segments)]
        mesh = Mesh(lattice.points, segments, np.abs(lattice.jump[segments[:, 0]]), lattice.rate)
    else:
        rims, holes = _rims(lattice, cells)
        mesh = _span(lattice, rims, solver)
    chord = mesh.chords(mesh.simplices)
    highest = mesh.points.omega[mesh.simplices].max(axis=1) + chord.length * chord.rate
    return mesh.keep(highest > 0), holes


def _rims(lattice: Lattice, cells: Cells) -> tuple[np.ndarray, int]:
    """Rows (cell, start, end). Each arc is found once and given, reversed, to the cell behind."""
    rims, holes = [], 0
    for a, b, normal in face_axes(3):
        corners, sizes, ahead, behind = _shared_faces(lattice, cells, normal)
        arcs = join(lattice, a, b, corners, sizes)
        rims.append(np.column_stack([ahead[arcs.face], arcs.start, arcs.end]))
        rims.append(np.column_stack([behind[arcs.face], arcs.end, arcs.start]))
        holes += len(arcs.unbalanced)
    return np.concatenate(rims), holes


def _shared_faces(lattice: Lattice, cells: Cells, normal: int) -> tuple[np.ndarray, ...]:
    """The faces with this normal: their corners and sizes, and the cells ahead and behind.

    Between cells of two sizes, the faces are those of the smaller.
    """
    step = np.eye(3, dtype=int)[normal]
    far = cells.corners + cells.sizes[:, None] * step
    below, above = cells.locate(lattice, cells.corners - step), cells.locate(lattice, far)
    own_near_face = np.flatnonzero(cells.sizes <= cells.sizes[below])
    own_far_face = np.flatnonzero(cells.sizes < cells.sizes[above])
    return (
        np.concatenate([cells.corners[own_near_face], far[own_far_face]]),
        np.concatenate([cells.sizes[own_near_face], cells.sizes[own_far_face]]),
        np.concatenate([own_near_face, above[own_far_face]]),
        np.concatenate([below[own_near_face], own_far_face]),
    )


def _span(lattice: Lattice, rims: np.ndarray, solver: BatchSolver) -> Mesh:
    """Span each loop by a fan of triangles from a hub: its first vertex, or a centre."""
    cell, start, end = rims.T
    visits, ends = np.unique(pair_key(cell, np.stack([start, end])), return_inverse=True)
    ends = ends.reshape(2, -1)
    label = components(len(visits), *ends)[ends[0]]
    _, first_arc, loop = np.unique(label, return_index=True, return_inverse=True)

    hub = start[first_arc]
    centred_loops, centres = _centres(lattice, hub, loop, start, solver)
    hub[centred_loops] = len(lattice.jump) + np.arange(len(centred_loops))
    proper = (hub[loop] != start) & (hub[loop] != end)
    triangles = np.column_stack([start, end, hub[loop]])[proper]
    multiplicity = np.abs(lattice.jump[start[proper]])
    return Mesh(Points.join([lattice.points, centres]), triangles, multiplicity, lattice.rate)


def _centres(
    lattice: Lattice, first: np.ndarray, loop: np.ndarray, vertex: np.ndarray, solver: BatchSolver
) -> tuple[np.ndarray, Points]:
    """The long loops that have a critical point near their mean, and those points.

    `first` is one vertex of each loop; `loop` and `vertex` list all of them.
    """
    points, sides = lattice.points, np.bincount(loop)

    def mean(values: np.ndarray) -> np.ndarray:
        return np.bincount(loop, values) / sides

    spokes = chords(points.take(first[loop]), points.take(vertex), lattice.rate)
    phases = points.phases[first] + np.column_stack([mean(step) for step in spokes.step.T[:3]])
    omega, rate = mean(points.omega[vertex]), mean(spokes.rate)
    extent = np.zeros(len(first))
    np.maximum.at(extent, loop, spokes.length)

    long = np.flatnonzero((sides > _MOST_SIDES) & (omega > -extent * rate))
    reach = _CENTRE_REACH * extent[long]
    centres, reached = solver.nearest_points(phases[long], omega[long], rate[long], reach)
    return long[reached], centres.take(reached)
