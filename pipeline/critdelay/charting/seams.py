"""Join the paths of neighbouring tiles, and merge those that several blocks share."""

from dataclasses import replace

import numpy as np
import shapely

from critdelay.charting.tiles import Tile, Trace
from critdelay.stability.regions import linestrings
from critdelay.stitch.shapes import Curve

_SENSITIVITY = 10  # of a frequency, relatively, to a move across the square


def whole_curves(
    tiles: list[Tile], traces: list[Trace], slack: float, tolerance: float
) -> list[Curve]:
    """`slack` is how far apart two tiles may put one point, and `tolerance` the curves' error."""
    paths = [path for found in traces for path in found.paths]
    owners = [tile for tile, found in zip(tiles, traces, strict=True) for _ in found.paths]
    following = _following(paths, owners, slack)
    curves = []
    for chain in _chains(len(paths), following):
        vertices = np.concatenate([paths[chain[0]], *(paths[number][1:] for number in chain[1:])])
        if following.get(chain[-1]) == chain[0]:
            vertices[-1] = vertices[0]
        curves.append(Curve(vertices[:, :2], vertices[:, 2], owners[chain[0]].line.part.copies))
    return _without_copies(curves, slack, tolerance)


def _following(paths: list[np.ndarray], owners: list[Tile], slack: float) -> dict[int, int]:
    """For a path that ends on a seam, the one of another tile that starts there."""
    starts, ends = (np.reshape([path[row] for path in paths], (-1, 3)) for row in (0, -1))
    tree = shapely.STRtree(shapely.points(starts[:, :2]))
    before, after = tree.query(shapely.points(ends[:, :2]), "dwithin", slack)

    corners = np.reshape([tile.low for tile in owners], (-1, 2))
    copies = np.array([tile.line.part.copies for tile in owners], int)
    fits = (corners[before] != corners[after]).any(axis=1) & (copies[before] == copies[after])
    fits &= np.abs(ends[before, 2] - starts[after, 2]) <= _SENSITIVITY * slack * ends[before, 2]
    before, after = before[fits], after[fits]
    # Where several fit, none is sure to be the right one.
    is_only = (np.bincount(before)[before] == 1) & (np.bincount(after)[after] == 1)
    return dict(zip(before[is_only].tolist(), after[is_only].tolist(), strict=True))


def _chains(count: int, following: dict[int, int]) -> list[list[int]]:
    """The paths in order: from each one that follows no other, and then the closed chains."""
    chains, unused = [], set(range(count))
    for number in [*sorted(unused - set(following.values())), *following]:
        chain = []
        while number in unused:
            unused.remove(number)
            chain.append(number)
            number = following.get(number, -1)
        if chain:
            chains.append(chain)
    return chains


def _without_copies(curves: list[Curve], slack: float, tolerance: float) -> list[Curve]:
    """One curve for those that coincide, as where two blocks have a factor in common."""
    middles = shapely.centroid(linestrings([curve.delays for curve in curves]))
    pairs = shapely.STRtree(middles).query(middles, "dwithin", tolerance)
    kept = dict(enumerate(curves))
    for one, other in pairs.T.tolist():
        is_open = one < other and {one, other} <= kept.keys()
        if is_open and _coincide(kept[one], kept[other], slack, tolerance):
            copies = kept[one].multiplicity + kept.pop(other).multiplicity
            kept[one] = replace(kept[one], multiplicity=copies)
    return list(kept.values())


def _coincide(one: Curve, other: Curve, slack: float, tolerance: float) -> bool:
    highest = max(one.omega.max(), other.omega.max()) or 1.0
    ends = [np.c_[curve.delays, curve.omega / highest][[0, -1]] for curve in (one, other)]
    if all((start == end).all() for start, end in ends):
        is_alike = np.isclose(one.omega.max(), other.omega.max(), tolerance, 0)
    else:
        is_alike = np.abs(ends[0] - ends[1]).max() < slack
    lines = linestrings([one.delays, other.delays])
    return bool(is_alike and shapely.hausdorff_distance(*lines) < 2 * tolerance)
