"""The polygons into which critical curves cut a box of two delays."""

from collections.abc import Callable
from dataclasses import dataclass
from itertools import pairwise

import numpy as np
import shapely

from critdelay.stitch.points import length, unit
from critdelay.stitch.shapes import Curve
from critdelay_solvers.viewable import Viewable

SNAP_GRID = 2.0**-40
"""Of the box: how far the edge of a region may be from the curve that it follows."""
_SQUARE = np.array([[0.0, 0], [1, 0], [1, 1], [0, 1], [0, 0]])
_TIED = 0.01  # of the box: a loose end as near as this to a real-root boundary ends on it
_OVERSHOOT = 4  # times the curves' error: how far a loose end is carried on
_LEAST_AREA = 1e-16  # of the box; a smaller polygon is rounding


@dataclass(frozen=True, eq=False, repr=False)
class Region(Viewable):
    """A connected set of delays with one number of unstable roots."""

    boundary: np.ndarray
    """The outer ring, shape (k, 2), anticlockwise, ending with its first point."""
    holes: list[np.ndarray]
    area: float
    unstable_roots: int
    inside: np.ndarray
    """A point of the region, at which `unstable_roots` was counted."""

    @property
    def stable(self) -> bool:
        return self.unstable_roots == 0

    def __repr__(self) -> str:
        state = "stable" if self.stable else f"unstable_roots={self.unstable_roots}"
        holes = f", holes: {len(self.holes)}" if self.holes else ""
        x, y = self.inside
        return f"<Region: {state}, area={self.area:.5g}, around ({x:.4g}, {y:.4g}){holes}>"


class Regions(list[Region], Viewable):
    """A list that prints as one line."""

    def __repr__(self) -> str:
        if not self:
            return "[]"
        areas = [region.area for region in self if region.stable]
        return (
            f"<Regions: {len(self):,}, of which {len(areas):,} stable, with area {sum(areas):.5g}>"
        )


def regions(
    curves: list[Curve], box: np.ndarray, count: Callable[[np.ndarray], np.ndarray], error: float
) -> list[Region]:
    """All regions, largest first. `error` is that of the curves, as a share of the box.

    `count` gives the unstable roots at rows of delays.
    """
    return counted(faces(curves, box, error), box, count)


def faces(curves: list[Curve], box: np.ndarray, error: float) -> np.ndarray:
    """Shapely's polygons between the curves, in the unit square and perhaps just outside it."""
    paths = [_overshot(curve.delays / box, _OVERSHOOT * error) for curve in curves]
    lines = linestrings([_SQUARE, *paths, *_ties(curves, box)])
    return shapely.get_parts(shapely.polygonize([_noded(lines)]))


def counted(
    polygons: np.ndarray, box: np.ndarray, count: Callable[[np.ndarray], np.ndarray]
) -> list[Region]:
    """The regions of those `faces` that are in the square, largest first."""
    if not len(polygons):
        return []
    inside, areas = (
        shapely.get_coordinates(shapely.point_on_surface(polygons)),
        shapely.area(polygons),
    )
    kept = np.flatnonzero(_in_square(inside) & (areas > _LEAST_AREA))
    kept = kept[np.argsort(-areas[kept])]
    inside, areas = inside[kept] * box, areas[kept] * box.prod()
    rings = _rings(shapely.orient_polygons(polygons[kept]), box)
    columns = zip(rings, areas.tolist(), count(inside).tolist(), inside, strict=True)
    return [Region(outer, holes, *rest) for (outer, *holes), *rest in columns]


def linestrings(paths: list[np.ndarray]) -> np.ndarray:
    """Shapely's lines for paths of shape (k, 2), all made in one call."""
    if not paths:
        return np.empty(0, object)
    path = np.repeat(np.arange(len(paths)), [len(points) for points in paths])
    return shapely.linestrings(np.concatenate(paths), indices=path)


def _noded(lines: np.ndarray) -> shapely.Geometry:
    """The lines, cut so that they meet only at their ends.

    Where curves coincide, rounded points of intersection make new intersections, and the faces on
    both sides would run together. Snap rounding (Hobby, 1999) cannot fail so, but is much slower.
    """
    noded = shapely.union_all(lines)
    if noded.is_simple:
        return noded
    return shapely.union_all(lines, grid_size=SNAP_GRID)


def _rings(polygons: np.ndarray, box: np.ndarray) -> list[list[np.ndarray]]:
    """For each polygon its outer ring and then its holes, in delays."""
    _, points, (ring_starts, polygon_starts) = shapely.to_ragged_array(polygons)
    points *= box
    rings = [points[start:stop] for start, stop in pairwise(ring_starts.tolist())]
    return [rings[start:stop] for start, stop in pairwise(polygon_starts.tolist())]


def _in_square(points: np.ndarray) -> np.ndarray:
    return np.minimum(points, 1 - points).min(axis=1) > 0


def _loose_ends(path: np.ndarray) -> list[int]:
    """Those of the rows 0 and -1 at which a path stops inside the square."""
    first, last = path[0].tolist(), path[-1].tolist()
    if first == last:
        return []
    return [row for row, (x, y) in ((0, first), (-1, last)) if 0 < x < 1 and 0 < y < 1]


def _overshot(path: np.ndarray, by: float) -> np.ndarray:
    """Lengthen a curve that ends inside the box, so that it meets the one that it ends on."""
    for row in _loose_ends(path):
        path = _lengthened(path, by) if row else _lengthened(path[::-1], by)[::-1]
    return path


def _lengthened(path: np.ndarray, by: float) -> np.ndarray:
    """Carry the path on in the direction of its last stretch of that length."""
    distance = length(path - path[-1])
    behind = path[np.flatnonzero(distance >= min(by, distance.max()))[-1]]
    return np.vstack([path, path[-1] + by * unit(path[-1] - behind)])


def _ties(curves: list[Curve], box: np.ndarray) -> list[np.ndarray]:
    """Join each loose end to the curve with omega = 0 that it meets, which may be at a tangent."""
    real = [curve.delays / box for curve in curves if not curve.omega.any()]
    if not real:
        return []
    boundaries = shapely.MultiLineString(real)
    paths = [curve.delays / box for curve in curves if curve.omega.any()]
    ties = []
    for end in (path[row] for path in paths for row in _loose_ends(path)):
        foot = np.array(shapely.shortest_line(shapely.Point(end), boundaries).coords[1])
        if 0 < length(foot - end) < _TIED:
            ties.append(np.array([end, 2 * foot - end]))
    return ties
