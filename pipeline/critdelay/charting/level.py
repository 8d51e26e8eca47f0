"""The chart for one decay rate: its curves, the regions between them, and their check."""

from dataclasses import dataclass, field, replace
from functools import cached_property, partial

import numpy as np
import shapely

from critdelay.charting.assembly import Blanks
from critdelay.charting.atlas import Atlas
from critdelay.stability.figure import Figure
from critdelay.stability.regions import Region, counted, faces
from critdelay.stability.self_check import SelfCheck
from critdelay.stitch.shapes import Curve
from critdelay.sweeping.workers import Workers
from critdelay_solvers.plane.counts import COUNTLESS, NO_COUNT

_SQUARE = np.ones(2)
_SLACK = 3.0  # times the curves' error: nearer than this, a point is counted by itself
_COUNTS_A_TASK = 500
_SECONDS_A_COUNT = 2e-4


@dataclass(frozen=True)
class Level:
    decay: float
    curves: list[Curve]
    blanks: Blanks
    regions: list[Region]
    error: float
    """Of the curves between their vertices, as a share of the square."""
    check: SelfCheck = field(default_factory=SelfCheck)
    fallbacks: tuple[str, ...] = ()
    """A sentence for each retry or fallback that was taken."""

    @cached_property
    def figure(self) -> Figure:
        return Figure.of(self.curves, self.regions, _SQUARE, _SLACK * self.error)

    @property
    def stable(self) -> list[Region]:
        return [region for region in self.regions if region.stable]

    def read(self, points: np.ndarray) -> np.ndarray:
        """The count as the regions have it; `NO_COUNT` within the error of a curve."""
        counts = self.figure.count_at(points)
        counts[self.figure.on_a_curve(points)] = NO_COUNT
        return counts


def make_level(
    atlas: Atlas, decay: float, curves: list[Curve], blanks: Blanks, error: float, workers: Workers
) -> Level:
    """Cut the square along the curves and the blank areas, and count once in each piece."""
    rings = shapely.get_rings(np.concatenate([shapely.get_parts(area) for area in blanks]))
    outlines = [shapely.get_coordinates(ring) for ring in rings]
    borders = [curve for curve in curves if np.isfinite(curve.omega).all()]
    borders += [Curve(outline, np.ones(len(outline))) for outline in outlines]
    polygons = faces(borders, _SQUARE, error)
    regions = counted(polygons, _SQUARE, lambda points: np.zeros(len(points), int))
    inside = _well_inside(regions, _SLACK * error)

    counts = np.full(len(regions), NO_COUNT)
    counts[shapely.contains_xy(blanks.fragile, inside)] = COUNTLESS
    is_open = ~np.any([shapely.contains_xy(area, inside) for area in blanks], axis=0)
    counts[is_open] = shared_count(atlas, decay, inside[is_open], workers)
    columns = zip(regions, counts.tolist(), inside, strict=True)
    regions = [replace(found, unstable_roots=count, inside=at) for found, count, at in columns]
    return Level(decay, curves, blanks, _without_slivers(regions, error), error)


def shared_count(atlas: Atlas, decay: float, points: np.ndarray, workers: Workers) -> np.ndarray:
    """`Atlas.count`, in several tasks if there are many points."""
    some = np.array_split(points, 1 + len(points) // _COUNTS_A_TASK)
    counts = workers.share(partial(atlas.count, decay), some, _SECONDS_A_COUNT * len(points))
    return np.concatenate(counts)


def polygon_of(region: Region) -> shapely.Polygon:
    return shapely.Polygon(region.boundary, region.holes)


def _well_inside(regions: list[Region], slack: float) -> np.ndarray:
    """Each region's own point, or its roomiest one if that is too near the edge, as in a neck."""
    inside = np.reshape([region.inside for region in regions], (-1, 2))
    polygons = np.array([polygon_of(region) for region in regions])
    is_tight = shapely.dwithin(shapely.boundary(polygons), shapely.points(inside), slack)
    is_tight &= shapely.area(polygons) > np.pi * slack**2
    spokes = shapely.maximum_inscribed_circle(polygons[is_tight], slack / 2)
    centres = shapely.get_coordinates(shapely.get_point(spokes, 0))
    is_better = shapely.length(spokes) > slack / 2
    inside[np.flatnonzero(is_tight)[is_better]] = centres[is_better]
    return inside


def _without_slivers(regions: list[Region], error: float) -> list[Region]:
    """Join each region that is thinner than the error to a neighbour with its count, if any.

    Such slivers lie between the chords of curves that touch.
    """
    polygons = np.array([polygon_of(region) for region in regions])
    counts = np.array([region.unstable_roots for region in regions])
    thin = np.flatnonzero(shapely.area(polygons) < error * shapely.length(polygons))
    sliver, other = shapely.STRtree(polygons).query(polygons[thin], "touches")
    sliver, other = (rows[counts[thin[sliver]] == counts[other]] for rows in (thin[sliver], other))
    is_beside = shapely.length(shapely.intersection(polygons[sliver], polygons[other])) > 0
    # The regions are in order of size, so each sliver goes to its largest neighbour.
    owner = np.arange(len(regions))
    np.minimum.at(owner, sliver[is_beside], other[is_beside])
    while (owner[owner] != owner).any():
        owner = owner[owner]
    joined = []
    for number in np.unique(owner):
        region, pieces = regions[number], polygons[owner == number]
        if len(pieces) > 1:
            whole = shapely.orient_polygons(shapely.union_all(pieces))
            outer, *holes = map(shapely.get_coordinates, shapely.get_rings(whole))
            region = replace(region, boundary=outer, holes=holes, area=whole.area)
        joined.append(region)
    return joined
