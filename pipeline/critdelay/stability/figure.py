"""A drawn chart in the unit square, made ready for questions about many points."""

from typing import NamedTuple

import numpy as np
import shapely

from critdelay.stability.regions import SNAP_GRID, Region
from critdelay.stitch.shapes import Curve
from critdelay_solvers.batching import expand

_STRETCH = 16  # segments of a curve that are one entry of the search tree


class Figure(NamedTuple):
    """Curves and regions, with the box scaled to the unit square."""

    vertices: np.ndarray
    """Of all curves, one after another; shape (k, 2)."""
    omega: np.ndarray
    starts: np.ndarray
    """Each curve's first vertex, and last the number of vertices."""
    tree: shapely.STRtree
    """Of short stretches of the curves."""
    owner: np.ndarray
    """The curve of each stretch."""
    polygons: np.ndarray
    counts: np.ndarray
    slack: float
    """Nearer than this, a point is on a curve."""

    @classmethod
    def of(
        cls, curves: list[Curve], regions: list[Region], sides: np.ndarray, slack: float
    ) -> "Figure":
        vertices = np.concatenate([np.empty((0, 2)), *(curve.delays for curve in curves)]) / sides
        omega = np.concatenate([np.empty(0), *(curve.omega for curve in curves)])
        starts = np.cumsum([0, *(len(curve.omega) for curve in curves)])
        stretches, owner = _stretches(vertices, starts)
        counts = np.array([region.unstable_roots for region in regions], int)
        tree, polygons = shapely.STRtree(stretches), _polygons(regions, sides)
        return cls(vertices, omega, starts, tree, owner, polygons, counts, slack)

    def on_a_curve(self, points: np.ndarray) -> np.ndarray:
        hits = self.tree.query(shapely.points(points), "dwithin", self.slack)[0]
        return np.bincount(hits, minlength=len(points)) > 0

    def count_at(self, points: np.ndarray) -> np.ndarray:
        """As the regions have it; -1 outside all of them."""
        region, point = shapely.STRtree(shapely.points(points)).query(self.polygons, "contains")
        counts = np.full(len(points), -1)
        counts[point] = self.counts[region]
        return counts

    def curves_at_stable(self) -> np.ndarray:
        """The curves that touch a stable region."""
        stretch = self.tree.query(self.polygons[self.counts == 0], "dwithin", SNAP_GRID)[1]
        return np.unique(self.owner[stretch])


def _stretches(vertices: np.ndarray, starts: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Lines of `_STRETCH` segments, and their curves. A curve's last vertex pads its last line."""
    segments = np.diff(starts) - 1
    owner, number = expand(np.ceil(segments / _STRETCH).astype(int))
    rows = (starts[owner] + _STRETCH * number)[:, None] + np.arange(_STRETCH + 1)
    last = starts[owner + 1, None] - 1
    return shapely.linestrings(vertices[np.minimum(rows, last)]), owner


def _polygons(regions: list[Region], sides: np.ndarray) -> np.ndarray:
    rings = [ring for region in regions for ring in (region.boundary, *region.holes)]
    points = np.concatenate([np.empty((0, 2)), *rings]) / sides
    ring_starts = np.cumsum([0, *map(len, rings)])
    polygon_starts = np.cumsum([0, *(1 + len(region.holes) for region in regions)])
    offsets = (ring_starts, polygon_starts)
    return shapely.from_ragged_array(shapely.GeometryType.POLYGON, points, offsets)
