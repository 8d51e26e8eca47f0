"""From an atlas to checked levels. Nothing here knows where finished traces are kept."""

from dataclasses import replace
from functools import partial
from typing import Protocol

import numpy as np
import shapely

from critdelay.charting.assembly import assemble
from critdelay.charting.atlas import Atlas
from critdelay.charting.check import with_check
from critdelay.charting.level import Level, make_level
from critdelay.charting.tiles import Tile, Trace, plan_tiles, trace
from critdelay.inputs.adjustable import Adjustable
from critdelay.stability.regions import linestrings
from critdelay.stitch.shapes import Curve
from critdelay.sweeping.progress_bar import progress_bar, stage
from critdelay.sweeping.workers import Workers

_SECOND_ATTEMPT = 3  # times as many tiles on each side as in the first


class Shelf(Protocol):
    """Keeps the traces of one model and tolerance."""

    def get(self, tile: Tile, number: int) -> Trace | None: ...
    def put(self, tile: Tile, number: int, found: Trace) -> None: ...


def checked_levels(
    model: Adjustable,
    atlas: Atlas,
    rates: tuple[float, ...],
    tolerance: float,
    workers: Workers,
    shelf: Shelf | None,
) -> list[Level]:
    """A level for each decay rate. One that fails its check is made once more, on finer tiles."""

    def attempt(wanted: list[float], finer: int) -> dict[float, Level]:
        drawn = draw_levels(atlas, wanted, tolerance, workers, shelf, finer)
        with stage("checking the chart"):
            return {level.decay: with_check(model, atlas, level, workers) for level in drawn}

    levels = attempt(list(rates), 1)
    if failed := [rate for rate in rates if not levels[rate].check.passed]:
        for rate, level in attempt(failed, _SECOND_ATTEMPT).items():
            which = f" for the rate {rate:g}" if rate else ""
            retry = (
                f"the first chart{which} failed its self-check ({levels[rate].check.finding}), "
                "and was traced again on finer tiles."
            )
            levels[rate] = replace(level, fallbacks=(retry, *level.fallbacks))
    return [levels[rate] for rate in rates]


def draw_levels(
    atlas: Atlas,
    rates: list[float],
    tolerance: float,
    workers: Workers,
    shelf: Shelf | None = None,
    finer: int = 1,
) -> list[Level]:
    """Not yet checked. The tiles of all rates run together."""
    with stage("splitting the model into blocks"):
        tiles = [tile for rate in rates for tile in plan_tiles(atlas, rate, finer)]
    traces = _traces(tiles, tolerance, workers, shelf)
    levels = []
    for rate in rates:
        own = [number for number, tile in enumerate(tiles) if tile.decay == rate]
        with stage("counting the roots in each region"):
            found = [traces[number] for number in own]
            curves, blanks = assemble(
                atlas, rate, [tiles[number] for number in own], found, tolerance
            )
            error = tolerance + _patch_error(atlas, curves)
            levels.append(make_level(atlas, rate, curves, blanks, error, workers))
    return levels


def _traces(
    tiles: list[Tile], tolerance: float, workers: Workers, shelf: Shelf | None
) -> dict[int, Trace]:
    kept = {number: shelf.get(tile, number) for number, tile in enumerate(tiles)} if shelf else {}
    traces = {number: found for number, found in kept.items() if found is not None}
    missing = [number for number in range(len(tiles)) if number not in traces]
    seconds = sum(tiles[number].seconds for number in missing)
    done = workers.stream(partial(trace, tolerance), [tiles[k] for k in missing], seconds)
    with progress_bar("tracing boundaries", len(missing), "tile", None) as advance:
        for position, found in done:
            number = missing[position]
            traces[number] = found
            if shelf is not None:
                shelf.put(tiles[number], number, found)
            advance(1)
    return traces


def _patch_error(atlas: Atlas, curves: list[Curve]) -> float:
    """The largest error of a patch that a curve runs through."""
    rectangles = [shapely.box(*patch.series.low, *patch.series.high) for patch in atlas.patches]
    lines = shapely.STRtree(linestrings([curve.delays for curve in curves]))
    crossed = np.unique(lines.query(rectangles, "intersects")[0])
    return float(atlas.errors[crossed].max(initial=0))
