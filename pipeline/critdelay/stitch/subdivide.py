"""Bisect the mesh's edges until it is within a tolerance of the critical set in delay space.

The map (psi, omega) -> psi / omega keeps straight lines straight, so the only error is the sag of
an edge on the torus, magnified by 1 / omega.
"""

import numpy as np

from critdelay.stitch.batch_solver import BatchSolver
from critdelay.stitch.branches import Box, branches
from critdelay.stitch.chords import chords
from critdelay.stitch.indexing import edge_key, find, pairs_of
from critdelay.stitch.mesh import Mesh, edge_corners
from critdelay.stitch.points import TINY, Points, length
from critdelay_solvers.phases import wrap

_ROUNDS = 24  # enough to halve a whole turn down to `_SHORTEST`
_SHORTEST = 1e-6  # radians; the sag of a shorter edge is rounding
_SAFETY = 1.5  # times the estimated sag: the error that is reported
_WIDENING = 4  # times the estimated sag: how far from an edge its arc is allowed for
_OMEGA_RANGE = 4  # an edge is judged at no less than its highest omega over this
_REACH = 0.5  # of an edge's length; a point found further from its guess is on another sheet
_LOPSIDED = 0.3  # the least ratio of an edge's two parts
_OFF_MIDDLE = (0.05, 0.15, 0.3, 0.7, 0.85, 0.95)  # shares of an edge of a curve
_AT_FOLD = 1e-6  # the component of the unit normal below which a vertex is on the fold
_SECANT_STEPS = 5


def subdivide(
    mesh: Mesh, solver: BatchSolver, box: Box, scale: np.ndarray, tolerance: float, most: int
) -> tuple[Mesh, float]:
    """The finer mesh, and its estimated error in `box` as a share of the lengths `scale`.

    It stops at about `most` simplices, having split the worst edges first. An edge beside which
    Newton's method finds no point stays as it is, and its error counts.
    """
    floor = mesh.lowest_frequency(solver.problem, scale)
    keys = np.unique(mesh.edge_keys())
    error = _error(mesh, pairs_of(keys), box, scale, floor)
    # Only edges that are too rough are tracked, so that each edge is judged once.
    settled_error = 0.0
    for _ in range(_ROUNDS):
        rough = error > tolerance
        settled_error = error[~rough].max(initial=settled_error)
        keys, error = keys[rough], error[rough]
        room = (most - len(mesh.simplices)) // 2
        if not len(keys) or room <= 0:
            break
        tried = np.sort(np.argsort(-error)[:room])
        old_vertices = len(mesh.points.omega)
        mesh, reached = _bisect(mesh, pairs_of(keys[tried]), solver)
        settled_error = error[tried[~reached]].max(initial=settled_error)
        new_keys = _edges_beyond(mesh, old_vertices)
        keys = np.concatenate([np.delete(keys, tried), new_keys])
        error = np.concatenate(
            [np.delete(error, tried), _error(mesh, pairs_of(new_keys), box, scale, floor)]
        )
    return mesh, min(float(error.max(initial=settled_error)), 1.0)


def close_folds(mesh: Mesh, solver: BatchSolver, axis: int) -> Mesh:
    """Put a vertex on each fold of a curve, where two of the cube's crossings merge.

    There the normal has no component along `axis`; the secant method finds that zero.
    """
    edges, _ = mesh.edges()
    slopes = mesh.points.normal[edges, axis]
    folded = (slopes.prod(axis=1) < 0) & (np.abs(slopes).min(axis=1) > _AT_FOLD)
    if not folded.any():
        return mesh
    edges, (last_slope, slope) = edges[folded], slopes[folded].T
    last_share, share = np.zeros(len(edges)), np.ones(len(edges))
    for _ in range(_SECANT_STEPS):
        change = slope - last_slope
        step = np.divide(slope * (share - last_share), change, out=0 * share, where=change != 0)
        last_share, last_slope = share, slope
        share = (share - step).clip(0, 1)
        tips, reached = _beside(mesh, edges, share, solver)
        slope = tips.normal[:, axis]
        if np.abs(slope).max() < _AT_FOLD:
            break
    reached &= (share > 0) & (share < 1)
    return _split(mesh, edges[reached], tips.take(reached))


def _bisect(mesh: Mesh, edges: np.ndarray, solver: BatchSolver) -> tuple[Mesh, np.ndarray]:
    """The mesh with a vertex beside the middle of each edge, and the edges that got one."""
    middles, reached = _beside(mesh, edges, np.full(len(edges), 0.5), solver)
    parts = _parts(mesh, edges, middles)
    is_even = reached & (parts.min(axis=0) > _LOPSIDED * parts.max(axis=0))
    if mesh.simplices.shape[1] == 3:
        # Across a crease Newton's method slides to one end, and splitting only piles up needles.
        reached = is_even
    elif len(rows := np.flatnonzero(~is_even)):
        longer = np.where(reached, parts.max(axis=0), np.inf)
        found, own_longer = _most_even(mesh, edges[rows], solver)
        is_better = own_longer < longer[rows]
        for kept, new in zip(middles, found, strict=True):
            kept[rows[is_better]] = new[is_better]
        reached[rows[is_better]] = True
    return _split(mesh, edges[reached], middles.take(reached)), reached


def _most_even(mesh: Mesh, edges: np.ndarray, solver: BatchSolver) -> tuple[Points, np.ndarray]:
    """For each edge, the best of several new vertices, and the longer part; inf if none serves.

    Where two curves meet, an edge may pass from one to the other, and from its middle Newton's
    method leads away from the corner. A guess near an end keeps to that end's curve.
    """
    tried = edges.repeat(len(_OFF_MIDDLE), axis=0)
    found, reached = _beside(mesh, tried, np.tile(_OFF_MIDDLE, len(edges)), solver)
    longer = _parts(mesh, tried, found).max(axis=0)
    longer[~(reached & (longer < mesh.chords(tried).length))] = np.inf
    best = longer.reshape(len(edges), -1).argmin(axis=1) + len(_OFF_MIDDLE) * np.arange(len(edges))
    return found.take(best), longer[best]


def _parts(mesh: Mesh, edges: np.ndarray, middles: Points) -> np.ndarray:
    """The lengths from both ends of each edge to its new vertex; shape (2, edges)."""
    return np.array([chords(mesh.points.take(end), middles, mesh.rate).length for end in edges.T])


def _edges_beyond(mesh: Mesh, count: int) -> np.ndarray:
    """The keys of the edges that have an end beyond the first `count` vertices."""
    keys = mesh.edge_keys().ravel()
    return np.unique(keys[pairs_of(keys)[:, 1] >= count])


def _beside(
    mesh: Mesh, edges: np.ndarray, share: np.ndarray, solver: BatchSolver
) -> tuple[Points, np.ndarray]:
    """The critical points beside these shares of the edges, and which of them were found."""
    start, chord = mesh.points.take(edges[:, 0]), mesh.chords(edges)
    # Hermite's cubic starts so close that Newton's method keeps to its own of two parallel sheets.
    s, (at_start, at_end) = share[:, None], chord.departures
    step = s * chord.step + s * (1 - s) * (s * at_end - (1 - s) * at_start)
    phases, omega = start.phases + step[:, :-1], start.omega + step[:, -1] * chord.rate
    return solver.nearest_points(phases, omega, chord.rate, _REACH * chord.length)


def _error(mesh: Mesh, edges: np.ndarray, box: Box, scale: np.ndarray, floor: float) -> np.ndarray:
    """Each edge's distance from the critical set on its worst branch in the box, or 0 if none.

    From h = psi / omega: |dh| / scale <= (|d(psi)| / scale + |d(omega)|) / omega where h <= scale.
    Edges that stay below the frequency `floor` do not count.
    """
    chord = mesh.chords(edges)
    in_phase, in_omega = chord.sag
    start, omega = mesh.points.phases[edges[:, 0]], mesh.points.omega[edges]
    psi = np.stack([start, start + chord.step[:, :-1]], axis=1)
    # An error in omega moves a face of the box in proportion to its delay, and h = 0 not at all.
    slack = _WIDENING * in_omega[:, None]
    either_way = np.hstack([omega - slack, omega + slack])
    meets = branches(np.hstack([psi, psi]), either_way, box, _WIDENING * in_phase)

    # Only omega >= psi / scale lies in the box, however low the edge reaches.
    least_psi = psi.min(axis=1) + 2 * np.pi * meets.first
    lowest = np.maximum(omega.min(axis=1), (least_psi / scale).max(axis=1))
    highest = omega.max(axis=1)
    lowest = np.maximum(np.maximum(lowest, highest / _OMEGA_RANGE), np.sqrt(TINY))
    error = (length(in_phase / scale) + in_omega * np.sqrt(len(scale))) / lowest

    # Towards psi = omega = 0 the sag of an edge shrinks no faster than its omega, so with a floor
    # the edge is taken as it is.
    if floor == 0:
        highest = highest + _WIDENING * in_omega
    matters = (meets.totals > 0) & (highest > floor) & (chord.length > _SHORTEST)
    return np.where(matters, _SAFETY * error, 0.0)


def _split(mesh: Mesh, edges: np.ndarray, middles: Points) -> Mesh:
    """Cut every simplex at the new vertices on its edges, longest edge first."""
    if not len(edges):
        return mesh
    keys = edge_key(*edges.T)
    order = np.argsort(keys)
    keys, new_vertex = keys[order], len(mesh.points.omega) + order
    lengths = mesh.chords(edges[order]).length
    corners = edge_corners(mesh.simplices.shape[1])

    # Rows of vertices, with the multiplicity last.
    pending, done = np.column_stack([mesh.simplices, mesh.multiplicity]), []
    while len(pending):
        edge = find(keys, edge_key(pending[:, corners[:, 0]], pending[:, corners[:, 1]]))
        cut = (edge >= 0).any(axis=1)
        done.append(pending[~cut])
        edge = edge[cut]
        longest = np.where(edge >= 0, lengths[edge], -1).argmax(axis=1)
        middle = new_vertex[edge[np.arange(len(edge)), longest]]
        pending = _halves(pending[cut], corners[longest], middle)
    table = np.concatenate(done)
    points = Points.join([mesh.points, middles._replace(phases=wrap(middles.phases))])
    return Mesh(points, table[:, :-1], table[:, -1], mesh.rate)


def _halves(simplices: np.ndarray, corners: np.ndarray, middle: np.ndarray) -> np.ndarray:
    """Each simplex twice, with `middle` in place of one and of the other of two `corners`."""
    halves, rows = np.stack([simplices, simplices]), np.arange(len(simplices))
    for half in range(2):
        halves[half, rows, corners[:, half]] = middle
    return np.concatenate(halves)
