"""A chart's atlas, traces and levels as labelled arrays, and back."""

from collections.abc import Sequence
from dataclasses import asdict
from typing import Any

import numpy as np
import shapely

from critdelay.charting.assembly import Blanks
from critdelay.charting.atlas import Atlas
from critdelay.charting.level import Level
from critdelay.charting.tiles import Trace
from critdelay.inputs.spans import Plane
from critdelay.stability.regions import Region
from critdelay.stitch.shapes import Curve
from critdelay.store.answers import check_from
from critdelay.store.groups import Arrays, Group
from critdelay_solvers.plane.patch import Patch, Series

Packed = tuple[Arrays, dict[str, Any]]
_PATCH_ARRAYS = ("owner", "position", "value", "slots", "K")


def pack_atlas(atlas: Atlas) -> Packed:
    """Each field of all patches in one flat array; the attribute `shapes` says how to cut it."""
    fields = {name: [getattr(patch, name) for patch in atlas.patches] for name in _PATCH_ARRAYS}
    for name in Series._fields:
        fields[name] = [getattr(patch.series, name) for patch in atlas.patches]
    arrays = {
        name: ((f"{name}_entry",), np.concatenate([part.ravel() for part in parts]))
        for name, parts in fields.items()
    }
    arrays["states"] = (("patch",), np.array([patch.n for patch in atlas.patches]))
    arrays["error"] = (("patch",), atlas.errors)
    return arrays, {
        "shapes": {name: [part.shape for part in parts] for name, parts in fields.items()},
        "areas": _as_text([atlas.undefined, atlas.rough]),
        "reason": atlas.reason,
        "samples": atlas.samples,
        "probes": atlas.probes,
    }


def unpack_atlas(group: Group) -> Atlas:
    arrays, attrs = group
    fields = {}
    for name, shapes in attrs["shapes"].items():
        parts = _cut(arrays[name], [int(np.prod(shape)) for shape in shapes])
        fields[name] = list(map(np.reshape, parts, shapes))
    patches = []
    for number, n in enumerate(arrays["states"].tolist()):
        series = Series(*(fields[name][number] for name in Series._fields))
        own = {name: fields[name][number] for name in _PATCH_ARRAYS}
        patches.append(Patch(n, series=series, **own))
    undefined, rough = shapely.from_wkb(attrs["areas"])
    figures = attrs["samples"], attrs["probes"]
    return Atlas(patches, arrays["error"], undefined, attrs["reason"], rough, *figures)


def pack_trace(found: Trace) -> Packed:
    arrays = {
        "vertex": (("point", "coordinate"), np.concatenate([np.empty((0, 3)), *found.paths])),
        "vertices": (("path",), _lengths(found.paths)),
        "singular": (("box", "centre_or_half", "coordinate"), found.singular),
    }
    return arrays, {"areas": _as_text([found.fragile, found.beyond])}


def unpack_trace(group: Group) -> Trace:
    arrays, attrs = group
    paths = _cut(arrays["vertex"], arrays["vertices"])
    return Trace(paths, arrays["singular"], *shapely.from_wkb(attrs["areas"]))


def pack_level(level: Level, plane: Plane) -> Packed:
    """Points are given as values of the axes, and as the shares of them that are read back."""
    curves, regions = level.curves, level.regions
    rings = [ring for region in regions for ring in (region.boundary, *region.holes)]
    vertices = np.concatenate([np.empty((0, 2)), *(curve.delays for curve in curves)])
    corners = np.concatenate([np.empty((0, 2)), *rings])
    arrays = {
        "curve_point": (("vertex", "axis"), plane.values(vertices)),
        "curve_share": (("vertex", "axis"), vertices),
        "omega": (("vertex",), np.concatenate([[], *(curve.omega for curve in curves)])),
        "vertices": (("curve",), _lengths([curve.omega for curve in curves])),
        "multiplicity": (("curve",), np.array([curve.multiplicity for curve in curves], int)),
        "ring_point": (("corner", "axis"), plane.values(corners)),
        "ring_share": (("corner", "axis"), corners),
        "corners": (("ring",), _lengths(rings)),
        "rings": (("region",), 1 + _lengths([region.holes for region in regions])),
        "unstable_roots": (("region",), np.array([r.unstable_roots for r in regions], int)),
        "area_share": (("region",), np.array([region.area for region in regions])),
        "inside_share": (("region", "axis"), np.reshape([r.inside for r in regions], (-1, 2))),
    }
    figures = {"decay": level.decay, "error": level.error, "self_check": asdict(level.check)}
    return arrays, figures | {"areas": _as_text(level.blanks), "fallbacks": level.fallbacks}


def unpack_level(group: Group) -> Level:
    arrays, attrs = group
    points, omega = (_cut(arrays[name], arrays["vertices"]) for name in ("curve_share", "omega"))
    curves = list(map(Curve, points, omega, arrays["multiplicity"].tolist()))
    rings = iter(_cut(arrays["ring_share"], arrays["corners"]))
    columns = (arrays[name].tolist() for name in ("rings", "area_share", "unstable_roots"))
    regions = []
    for count, area, roots, inside in zip(*columns, arrays["inside_share"], strict=True):
        outer, *holes = (next(rings) for _ in range(count))
        regions.append(Region(outer, holes, area, roots, inside))
    blanks, check = Blanks(*shapely.from_wkb(attrs["areas"])), check_from(attrs["self_check"])
    fallbacks = tuple(attrs.get("fallbacks", ()))
    return Level(attrs["decay"], curves, blanks, regions, attrs["error"], check, fallbacks)


def _as_text(areas: Sequence[shapely.Geometry]) -> list[str]:
    """Well-known binary, in hexadecimal."""
    return [shapely.to_wkb(area, hex=True) for area in areas]


def _lengths(items: Sequence[Any]) -> np.ndarray:
    return np.array([len(item) for item in items], int)


def _cut(array: np.ndarray, lengths: Any) -> list[np.ndarray]:
    return np.split(array, np.cumsum(lengths, dtype=int))[:-1]
