"""Stability along rays from the origin."""

from dataclasses import replace
from typing import Any

import numpy as np

from critdelay.plots.picture import (
    INK,
    STABLE,
    STABLE_EDGE,
    UNSTABLE,
    Areas,
    Axis,
    Lines,
    Marks,
    Picture,
)
from critdelay.plots.subjects.labels import frequency_label, sentence, title_of, with_unit
from critdelay_solvers.ray import Ray, reservations

_TINY = 0.004  # of the axis


def ray_picture(ray: Ray) -> Picture:
    """The number of unstable roots against t, with the stable intervals shaded."""
    end = ray.max_delay if np.isfinite(ray.max_delay) else 1.0
    x = Axis(_abscissa(ray), 0, end)
    if not ray.strongly_stable:
        y = Axis("roots with Re s > 0", 0, 1, ticks={})
        return Picture("Stability on a ray", x, y, [], [], ray_warnings([ray]), aspect=2.2)
    later = ray.delays > 0
    counts = ray.unstable_after_zero + np.r_[0, np.cumsum(ray.change[later])]
    steps = np.c_[np.r_[0, ray.delays[later].repeat(2), end], counts.repeat(2)]
    top = max(int(counts.max()), 2)
    ticks = {float(k): str(k) for k in range(0, top + 1, 2 * (top // 16) or 1)}
    y = Axis("roots with Re s > 0", -0.1 * top, 1.1 * top, ticks=ticks)
    reached = ray.unstable_after_zero + np.cumsum(ray.change * later)
    spans = np.reshape(ray.stable_intervals, (-1, 2)).clip(max=end)
    layers = [
        bars(spans, y.low, y.high, STABLE, "stable"),
        Lines([steps]),
        Marks(
            np.c_[ray.delays, reached - later * ray.change / 2],
            "dot",
            size=8 if len(ray.delays) < 100 else 3,
            omega=ray.omega,
            tips={"change": ray.change},
        ),
        slivers(spans, 0.0, end),
    ]
    notes = ["No delay in this range is stable."] * (not len(spans))
    if ray.margin > 0:
        notes.append(_margin(ray.margin))
    if (ray.change[later] == 0).any():
        notes.append("At a dot without a step, roots touch the axis: that delay is not stable.")
    return Picture("Stability on a ray", x, y, layers, notes, ray_warnings([ray]), aspect=2.2)


def result_ray(result: Any, direction: Any = None, max_delay: Any = None) -> Picture:
    """By default all delays are equal, and the ray ends on the box."""
    ray = result.margin(direction, max_delay)
    return _named(result, ray, result.system.delay_names)


def slice_ray(cut: Any) -> Picture:
    """The one free delay of a slice."""
    ray = replace(cut.margin(), direction=np.ones(1))
    return _named(cut, ray, cut.delay_names)


def rays(result: Any) -> Picture:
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
    layers = [
        bars(np.c_[0 * ends, ends], rows - 0.3, rows + 0.3, UNSTABLE, "not stable", False),
        bars(spans, level - 0.3, level + 0.3, STABLE, "stable"),
        Marks(critical, "dot", INK, size=6, omega=np.concatenate([ray.omega for ray in found])),
        slivers(spans, level, ends.max()),
    ]
    return Picture(
        system.name,
        Axis(with_unit("delay", system.unit), 0, ends.max()),
        Axis("", -0.6, m + 0.6, ticks=dict(zip(rows.tolist(), captions, strict=True))),
        layers,
        ["Only these rays are shown; delays between them can be unstable though all are stable."],
        ray_warnings(found),
        frequency_label(system.unit),
        aspect=max(1.0, 8 / (m + 1)),
    )


def stacked_intervals(found: list[Ray], levels: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The stable intervals of all rays as rows (lo, hi), and the level of each one's ray."""
    spans = np.reshape([span for ray in found for span in ray.stable_intervals], (-1, 2))
    return spans, np.repeat(levels, [len(ray.stable_intervals) for ray in found])


def bars(
    spans: np.ndarray, low: Any, high: Any, colour: str, label: str, hover: bool = True
) -> Areas:
    """A rectangle over each interval (lo, hi), between the heights `low` and `high`."""
    left, right, low, high = np.broadcast_arrays(*spans.T, low, high)
    corners = np.array([[left, right, right, left, left], [low, low, high, high, low]]).T
    tips: Any = {"stable from": left, "to": right} if hover else {}
    return Areas([[ring] for ring in corners], colour, label, tips)


def slivers(spans: np.ndarray, level: Any, end: float) -> Marks:
    """Markers for the stable intervals that are too short to see."""
    short = spans[:, 1] - spans[:, 0] < _TINY * end
    points = np.c_[spans.mean(axis=1), np.broadcast_to(level, len(spans))][short]
    tips: Any = {"stable from": spans[short, 0], "to": spans[short, 1]}
    return Marks(points, "diamond", STABLE_EDGE, "tiny stable interval", 10, tips=tips)


def ray_warnings(found: list[Ray]) -> list[str]:
    texts = [text for ray in found for text in reservations(ray.strongly_stable, ray.fixed_on_axis)]
    return [sentence(text) for text in dict.fromkeys(texts)]


def _named(subject: Any, ray: Ray, names: tuple[str, ...]) -> Picture:
    picture, unit = ray_picture(ray), subject.system.unit
    return replace(
        picture,
        title=title_of(subject),
        x=replace(picture.x, label=with_unit(_abscissa(ray, names), unit)),
        frequency=frequency_label(unit),
    )


def _abscissa(ray: Ray, names: tuple[str, ...] = ("h",)) -> str:
    if np.array_equal(ray.direction, [1]):
        return names[0]
    delays = names[0] if len(names) == 1 else f"({', '.join(names)})"
    return f"t, for {delays} = t · ({', '.join(f'{speed:.4g}' for speed in ray.direction)})"


def _margin(margin: float) -> str:
    return f"The delay margin is {margin:.6g}." if np.isfinite(margin) else "No delay is critical."
