"""A stability radius: the delays that it proves stable, and the nearest critical ones."""

from dataclasses import replace

import numpy as np

from critdelay.plots.picture import ALERT, INK, STABLE, Areas, Axis, Bars, Layer, Marks, Picture
from critdelay.plots.subjects.labels import sentence, with_unit
from critdelay.reporting.margins import radius_report
from critdelay_solvers.margins.radius import Radius

_ROOM = 1.25  # times the farthest point that is drawn
_ANGLES = 361  # round a ball; multiples of 45 degrees are among them, for its corners


def radius_picture(radius: Radius) -> Picture:
    """Two delays get the ball itself, and any other number a bar for each delay."""
    setting = radius.setting
    centre, scale = np.array(setting.nominal), np.array(setting.scale)
    critical = np.empty((0, len(centre)))
    if radius.delays is not None and radius.value:
        critical = radius.delays[None]
    proved = radius.lower if radius.stable else 0.0
    reach = centre + scale * (proved if np.isfinite(proved) else 0)
    ends = _ROOM * np.vstack([reach, critical]).max(axis=0)
    ends = np.where(ends > 0, ends, ends.max() or 1.0)
    # Where all delays are stable, a ball that covers the frame stands for them.
    proved = min(proved, float((ends.max() / scale).sum()))
    draw = _ball if len(centre) == 2 else _bars
    picture = draw(radius, centre, proved * scale, critical, ends)
    notes = [*radius_report(radius).verdict[:2], *picture.notes]
    remarks = (*radius.doubts, *radius.notes, *radius.assumptions)
    warnings = [sentence(text) for text in remarks]
    return replace(picture, notes=notes, warnings=warnings)


def _ball(
    radius: Radius, centre: np.ndarray, sides: np.ndarray, critical: np.ndarray, ends: np.ndarray
) -> Picture:
    setting = radius.setting
    angle = np.linspace(0, 2 * np.pi, _ANGLES)
    ways = np.c_[np.cos(angle), np.sin(angle)]
    rim = centre + sides * ways / np.linalg.norm(ways, setting.norm, axis=1, keepdims=True)
    layers: list[Layer] = [
        Areas([[rim]] if sides.any() else [], STABLE, "proved stable"),
        *_points(centre[None] if centre.any() else np.empty((0, 2)), critical),
    ]
    limits = zip(setting.delay_names, ends, strict=True)
    x, y = (Axis(with_unit(name, setting.unit), 0, end) for name, end in limits)
    return Picture(setting.name, x, y, layers, ["Nothing is claimed outside the shaded part."])


def _bars(
    radius: Radius, centre: np.ndarray, sides: np.ndarray, critical: np.ndarray, ends: np.ndarray
) -> Picture:
    setting, m = radius.setting, len(centre)
    rows = np.arange(m - 1, -1, -1.0)
    low, high = (centre - sides).clip(0), (centre + sides).clip(max=ends.max())
    edges = np.c_[low, rows - 0.3, high, rows + 0.3][sides > 0]
    tips = {"stable from": edges[:, 0], "to": edges[:, 2]}
    nominal = np.c_[centre, rows] if centre.any() else np.empty((0, 2))
    nearest = np.c_[critical[0], rows] if len(critical) else np.empty((0, 2))
    layers = [Bars(edges, dict(tips), label="proved stable"), *_points(nominal, nearest)]
    notes = []
    if m > 1 and len(edges):
        together = "All delays may vary within their bars at once."
        alone = "Each bar holds while the other delays stay where they are measured from."
        notes.append(together if np.isinf(setting.norm) else alone)
    x = Axis(with_unit("delay", setting.unit), 0, ends.max())
    y = Axis("", -0.6, m - 0.4, ticks=dict(zip(rows.tolist(), setting.delay_names, strict=True)))
    return Picture(setting.name, x, y, layers, notes, aspect=float(np.clip(8 / m, 0.6, 4)))


def _points(nominal: np.ndarray, critical: np.ndarray) -> list[Layer]:
    return [
        Marks(nominal, "star", INK, "nominal delays", 12),
        Marks(critical, "cross", ALERT, "nearest critical delays", 10),
    ]
