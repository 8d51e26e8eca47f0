"""The stability chart of two delays."""

from collections.abc import Callable
from functools import partial

import numpy as np
import shapely

from critdelay.export.views import View, WholeView
from critdelay.plots.picture import (
    ALERT,
    INK,
    STABLE,
    STABLE_EDGE,
    Areas,
    Axis,
    Layer,
    Lines,
    Marks,
    Picture,
    Texts,
)
from critdelay.plots.subjects.labels import (
    frequency_label,
    radius_to_draw,
    sentence,
    title_of,
    warnings_of,
    with_unit,
)
from critdelay.plots.subjects.strokes import strokes
from critdelay.stability.regions import Region
from critdelay.stability.stable_only import CROWDED
from critdelay.stitch.shapes import Curve
from critdelay_solvers.errors import InputError, UndecidedError
from critdelay_solvers.tolerances import GAP

# Lengths are shares of the box.
_TINY = 0.01
_ROOM_FOR_A_DIGIT = 0.008
_MOST_COUNTS = 150
_MOST_HOVERED = 1500


def result_chart(result: WholeView) -> Picture:
    """The chart, with the stability radius and the nominal delays."""
    return _chart(result, partial(_margins, result))


def chart(subject: View) -> Picture:
    """The chart alone, as for a slice."""
    return _chart(subject, lambda _: [])


def _chart(subject: View, margins: Callable[[np.ndarray], list[Layer]]) -> Picture:
    """Only regions counted as stable are shaded."""
    system, box = subject.system, np.array(subject.max_delay)
    names = subject.delay_names
    curves, warnings = subject.curves(), warnings_of(subject)
    crowded, decided = CROWDED in subject.notes, True
    try:
        regions = subject.stable_regions() if crowded else subject.regions()
    except (InputError, UndecidedError) as error:
        regions, decided = [], False
        said = [] if sentence(str(error)) in warnings else [sentence(str(error))]
        warnings = [
            "Curves only: nothing is shaded, since stability is undecided.",
            *said,
            *warnings,
        ]
    stable = [region for region in regions if region.stable]
    layers = [*region_layers(curves, regions, box), *(margins(box) if decided else [])]
    has_counts = any(isinstance(layer, Texts) and layer.texts for layer in layers)
    notes = ["Numbers count the roots with Re s > 0."] if has_counts else []
    if decided and not stable and not crowded:
        notes.append("No delays in this range are stable.")
    if decided and not curves:
        notes.append("No critical curve was found in this range.")
    x, y = (Axis(with_unit(name, system.unit), 0, h) for name, h in zip(names, box, strict=True))
    title, frequency = title_of(subject), frequency_label(system.unit)
    return Picture(title, x, y, layers, notes, warnings, frequency, distance_unit=system.unit)


def region_layers(
    curves: list[Curve], regions: list[Region], box: np.ndarray, label: str = "stable"
) -> list[Layer]:
    """The shaded regions, the curves, the counts, and markers for what is too small to see."""
    stable = [region for region in regions if region.stable]
    return [
        _areas([r for r in regions if not r.stable][:_MOST_HOVERED], None, ""),
        _areas(stable, STABLE, label),
        strokes(curves, box),
        _counts(regions, box),
        *_islands(curves, stable, box),
    ]


def _areas(regions: list[Region], colour: str | None, label: str) -> Areas:
    polygons = [[region.boundary, *region.holes] for region in regions]
    return Areas(polygons, colour, label, {"unstable roots": [r.unstable_roots for r in regions]})


def _counts(regions: list[Region], box: np.ndarray) -> Texts:
    """Each count at the centre of the largest circle in its region, if it fits there."""
    roomy = [r for r in regions if r.area > box.prod() * np.pi * _ROOM_FOR_A_DIGIT**2]
    roomy = sorted(roomy, key=lambda region: not region.stable)[:_MOST_COUNTS]
    points, texts = [], []
    for region in roomy:
        polygon = shapely.Polygon(region.boundary / box, [hole / box for hole in region.holes])
        spoke = shapely.maximum_inscribed_circle(polygon, 0.003)
        text = str(region.unstable_roots)
        if spoke.length > _ROOM_FOR_A_DIGIT * (1 + 0.5 * len(text)):
            points.append(spoke.coords[0] * box)
            texts.append(text)
    return Texts(np.reshape(points, (-1, 2)), texts)


def _islands(curves: list[Curve], stable: list[Region], box: np.ndarray) -> list[Layer]:
    """Markers for what would otherwise hide in a pixel, stable or not."""

    def tiny(path: np.ndarray) -> bool:
        return bool((np.ptp(path, axis=0) < _TINY * box).all())

    specks = np.reshape([region.inside for region in stable if tiny(region.boundary)], (-1, 2))
    rims = shapely.MultiLineString([region.boundary / box for region in stable])
    # A loop that the box cuts open matters too, where it bites into a stable region.
    loops = [
        path
        for path in filter(tiny, (curve.delays for curve in curves))
        if (path[0] == path[-1]).all() or shapely.dwithin(rims, shapely.Point(path[0] / box), 1e-6)
    ]
    return [
        Marks(
            np.reshape([path.mean(axis=0) for path in loops], (-1, 2)),
            "ring",
            ALERT,
            "tiny closed curve: zoom in",
            13,
            tips={"width": [np.ptp(path, axis=0).max() for path in loops]},
        ),
        Marks(specks, "diamond", STABLE_EDGE, "tiny stable region", 9),
    ]


def _margins(result: WholeView, box: np.ndarray) -> list[Layer]:
    """The radius, if it is a margin of safety, and the system's nominal delays."""
    layers: list[Layer] = []
    radius, nominal = result.stability_radius(), result.system.delays
    if radius.stable and radius.delays is not None and 0 < radius.lower < np.linalg.norm(box):
        angle = np.linspace(0, np.pi / 2, 91)
        arc = radius_to_draw(radius) * np.c_[np.cos(angle), np.sin(angle)]
        label = f"stability radius {radius_to_draw(radius):.5g} {result.system.unit or ''}".strip()
        label += f", proved to within {GAP:.0%}" if radius.gap <= GAP else " or more, proved"
        omega = np.nan if radius.omega is None else radius.omega
        layers += [
            Lines([arc], INK, label, 1.2, "dashed"),
            Marks(radius.delays[None], "dot", tips={"radius": [radius.value], "ω": [omega]}),
        ]
    if nominal is not None and (nominal <= box).all():
        layers.append(Marks(np.array([nominal]), "star", INK, "nominal delays", 12))
    return layers
