"""Critical curves and surfaces, as users get them."""

from dataclasses import dataclass

import numpy as np
from scipy.sparse import coo_array
from scipy.sparse.csgraph import depth_first_order

from critdelay.stitch.mesh import components
from critdelay.stitch.sheets import Sheets


@dataclass(frozen=True, eq=False)
class Curve:
    """Ordered critical points. The side with more unstable roots is on the right.

    A closed curve ends with its first point.
    """

    delays: np.ndarray
    """Shape (k, 2)."""
    omega: np.ndarray
    """Shape (k,). It is 0 where a real root passes through a permanent one at s = 0; either side
    of such a curve may be the less stable one."""
    multiplicity: int = 1


@dataclass(frozen=True, eq=False)
class Surface:
    """A connected triangle mesh. Normals, by the right-hand rule, point to more unstable roots."""

    delays: np.ndarray
    """Shape (k, 3)."""
    omega: np.ndarray
    triangles: np.ndarray
    """Rows of `delays`, shape (t, 3)."""
    multiplicity: int = 1


def curves(sheets: Sheets) -> list[Curve]:
    """Chain the segments, nearest curve first."""
    count, (start, end) = len(sheets.omega), sheets.simplices.T
    if not count:
        return []
    label = components(count, start, end)
    entered = np.bincount(end, minlength=count) > 0
    # Each chain is walked from its loose end, or from anywhere if it is closed.
    by_label = np.lexsort((entered, label))
    heads = by_label[np.unique(label[by_label], return_index=True)[1]]
    arcs = (np.r_[start, np.full(len(heads), count)], np.r_[end, heads])
    graph = coo_array((np.ones(len(arcs[0])), arcs), shape=(count + 1, count + 1))
    order = depth_first_order(graph.tocsr(), count, return_predecessors=False)[1:]
    multiplicity = np.ones(count, int)
    multiplicity[start] = sheets.multiplicity
    found = []
    for chain in np.split(order, np.flatnonzero(np.diff(label[order])) + 1):
        good = chain[sheets.exact[chain]]
        if entered[chain[0]]:
            path = np.r_[good, good[:1]]
        else:
            path = np.r_[chain[0], good[(good != chain[0]) & (good != chain[-1])], chain[-1]]
        if len(good):
            found.append(
                Curve(sheets.delays[path], sheets.omega[path], int(multiplicity[chain[0]]))
            )
    return sorted(found, key=_distance)


def surfaces(sheets: Sheets) -> list[Surface]:
    """Split the triangles into connected surfaces, nearest first."""
    triangles = sheets.simplices
    label = components(len(sheets.omega), triangles[:, :2].ravel(), triangles[:, 1:].ravel())
    label = label[triangles[:, 0]]
    order = np.argsort(label, kind="stable")
    found = []
    for rows in np.split(order, np.flatnonzero(np.diff(label[order])) + 1) if len(order) else []:
        used, corners = np.unique(triangles[rows], return_inverse=True)
        multiplicity = int(sheets.multiplicity[rows[0]])
        found.append(
            Surface(sheets.delays[used], sheets.omega[used], corners.reshape(-1, 3), multiplicity)
        )
    return sorted(found, key=_distance)


def _distance(shape: Curve | Surface) -> float:
    return float(np.linalg.norm(shape.delays, axis=1).min())
