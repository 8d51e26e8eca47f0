"""Stability along rays from the origin."""

from dataclasses import replace
from typing import Any

import numpy as np

from critdelay.export.views import View, WholeView
from critdelay.plots.picture import (
    INK,
    STABLE_EDGE,
    Axis,
    Bars,
    Layer,
    Lines,
    Marks,
    Picture,
)
from critdelay.plots.subjects.labels import (
    frequency_label,
    sentence,
    warnings_of,
    with_unit,
)
from critdelay.reporting.phrases import time_text
from critdelay_solvers.ray.answer import Ray, remarks_on

_TINY = 0.004  # of the axis


def ray_picture(ray: Ray) -> Picture:
    """The number of unstable roots against t, with the stable intervals shaded."""
    setting = ray.setting
    end = ray.max_delay if np.isfinite(ray.max_delay) else 1.0
    x = Axis(with_unit(_abscissa(ray), setting.unit), 0, end)
    if not ray.strongly_stable:
        y = Axis("roots with Re s > 0", 0, 1, ticks={})
        return Picture(setting.name, x, y, [], [], ray_warnings([ray]), aspect=2.2)
    later = ray.delays > 0
    counts = ray.unstable_after_zero + np.r_[0, np.cumsum(ray.change[later])]
    steps = np.c_[np.r_[0, ray.delays[later].repeat(2), end], counts.repeat(2)]
    top = max(int(counts.max()), 2)
    ticks = {float(k): str(k) for k in range(0, top + 1, 2 * (top // 16) or 1)}
    y = Axis("roots with Re s > 0", -0.1 * top, 1.1 * top, ticks=ticks)
    reached = ray.unstable_after_zero + np.cumsum(ray.change * later)
    spans = np.reshape(ray.stable_intervals, (-1, 2)).clip(max=end)
    layers: list[Layer] = [
        bars(spans, (y.low, y.high)),
        Lines([steps]),
        Marks(
            np.c_[ray.delays, reached - later * ray.change / 2],
            "dot",
            size=8 if len(ray.delays) < 100 else 3,
            omega=ray.omega,
            tips={"change": ray.change},
        ),
        slivers(spans, 0.0, end),
        Marks(_nominal(ray, steps), "star", INK, "nominal delay", 12),
    ]
    notes = ["No delay in this range is stable."] * (not len(spans))
    if ray.margin > 0:
        notes.append(_margin(ray.margin, setting.unit))
    if (ray.change[later] == 0).any():
        notes.append("At a dot without a step, roots touch the axis: that delay is not stable.")
    frequency = frequency_label(setting.unit)
    return Picture(setting.name, x, y, layers, notes, ray_warnings([ray]), frequency, aspect=2.2)


def result_ray(result: WholeView, direction: Any = None, max_delay: Any = None) -> Picture:
    """By default all delays are equal, and the ray ends on the box."""
    return _checked(result, ray_picture(result.margin(direction, max_delay)))


def slice_ray(cut: View) -> Picture:
    """The one free delay of a slice."""
    return _checked(cut, ray_picture(replace(cut.margin(), direction=np.ones(1))))


def rays(result: WholeView) -> Picture:
    """A bar for each delay alone, and one for all delays equal."""
    system, m = result.system, result.system.m
    found = [result.margin(direction) for direction in (*np.eye(m), np.ones(m))]
    rows = np.arange(m, -1, -1.0)
    captions = [f"{name} alone" for name in system.delay_names] + ["all equal"]
    ends = np.array([ray.max_delay for ray in found])
    spans, level = stacked_intervals(found, rows)
    critical = np.concatenate(
        [np.c_[ray.delays, 0 * ray.delays + row] for ray, row in zip(found, rows, strict=True)]
    )
    layers: list[Layer] = [
        Lines(list(np.array([[0 * ends, ends], [rows, rows]]).T), INK, "not stable", 1, "dotted"),
        bars(spans, (level - 0.3, level + 0.3)),
        Marks(critical, "dot", INK, size=6, omega=np.concatenate([ray.omega for ray in found])),
        slivers(spans, level, ends.max()),
    ]
    picture = Picture(
        system.name,
        Axis(with_unit("delay", system.unit), 0, ends.max()),
        Axis("", -0.6, m + 0.6, ticks=dict(zip(rows.tolist(), captions, strict=True))),
        layers,
        ["Only these rays are shown: other combinations of the delays may be unstable."],
        ray_warnings(found),
        frequency_label(system.unit),
        aspect=max(1.0, 8 / (m + 1)),
    )
    return _checked(result, picture)


def stacked_intervals(found: list[Ray], levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable intervals of all rays as rows (lo, hi), and the level of each one's ray."""
    spans = np.reshape([span for ray in found for span in ray.stable_intervals], (-1, 2))
    return spans, np.repeat(levels, [len(ray.stable_intervals) for ray in found])


def bars(spans: np.ndarray, heights: Any) -> Bars:
    """A rectangle over each stable interval (lo, hi), between two heights: its own, or shared."""
    left, right, bottom, top = np.broadcast_arrays(*spans.T, *heights)
    return Bars(np.c_[left, bottom, right, top], {"stable from": left, "to": right})


def slivers(spans: np.ndarray, level: Any, end: float) -> Marks:
    """Markers for the stable intervals that are too short to see."""
    short = spans[:, 1] - spans[:, 0] < _TINY * end
    points = np.c_[spans.mean(axis=1), np.broadcast_to(level, len(spans))][short]
    tips: Any = {"stable from": spans[short, 0], "to": spans[short, 1]}
    return Marks(points, "diamond", STABLE_EDGE, "tiny stable interval", 10, tips=tips)


def ray_warnings(found: list[Ray]) -> list[str]:
    texts = [text for ray in found for text in remarks_on(ray)]
    return [sentence(text) for text in dict.fromkeys(texts)]


def _nominal(ray: Ray, steps: np.ndarray) -> np.ndarray:
    """A system's own delay, on the line of the counts, if it has just one."""
    nominal = np.array(ray.setting.nominal if ray.direction.tolist() == [1] else ())
    nominal = nominal[nominal <= steps[-1, 0]]
    return np.c_[nominal, np.interp(nominal, *steps.T)]


def _checked(subject: View, picture: Picture) -> Picture:
    """After a failed self-check, only the critical delays are left."""
    if subject.self_check.passed:
        return picture
    dots = [layer for layer in picture.layers if getattr(layer, "omega", None) is not None]
    return replace(picture, layers=dots, notes=[], warnings=warnings_of(subject))


def _abscissa(ray: Ray) -> str:
    names = ray.setting.delay_names
    if np.array_equal(ray.direction, [1]):
        return names[0]
    delays = names[0] if len(names) == 1 else f"({', '.join(names)})"
    return f"t, for {delays} = t · ({', '.join(f'{speed:.4g}' for speed in ray.direction)})"


def _margin(margin: float, unit: str) -> str:
    if np.isinf(margin):
        return "No delay is critical."
    return f"The delay margin is {time_text(margin, unit)}."
