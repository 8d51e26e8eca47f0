"""Which pictures each subject has, and `plot`."""

from collections.abc import Callable
from inspect import signature
from typing import Any

import numpy as np

from critdelay.plots.picture import Drawing, Scene
from critdelay.plots.subjects import chart, family, overlay, ray, space, spectrum, torus
from critdelay.plots.subjects.labels import whole
from critdelay_solvers.errors import InputError
from critdelay_solvers.ray.answer import Ray

Kinds = dict[str, Callable[..., Drawing]]


def plot(subject: Any, kind: str | None = None, **options: Any) -> Any:
    """An interactive picture of a result, a slice, a comparison, a ray or an array of roots.

    A flat picture is a HoloViews object, a surface a plotly figure, and a slider a Panel pane.
    docs/plots.md lists the kinds and their options.
    """
    drawing = describe(subject, kind, **options)
    if isinstance(drawing, Scene):
        from critdelay.plots.render.rotatable import rotatable

        return rotatable(drawing)
    from critdelay.plots.render.interactive import interactive

    return interactive(drawing)


def describe(subject: Any, kind: str | None = None, **options: Any) -> Drawing:
    """What the picture shows, as data."""
    kinds = _kinds(subject)
    kind = next(iter(kinds)) if kind is None else kind
    if not isinstance(kind, str) or kind not in kinds:
        raise InputError(f"there is no {kind!r} picture of this; choose from {', '.join(kinds)}.")
    known = list(signature(kinds[kind]).parameters)[1:]
    if unknown := [name for name in options if name not in known]:
        remedy = f"it takes {' and '.join(known)}" if known else "it takes none"
        raise InputError(f"the {kind!r} picture has no option {unknown[0]!r}; {remedy}.")
    if kind != "roots" and hasattr(whole(subject), "_needs_cube"):
        whole(subject)._needs_cube()
    return kinds[kind](subject, **options)


def _kinds(subject: Any) -> Kinds:
    """The first is the default. Results import this module, so they are known by their methods."""
    if isinstance(subject, Ray):
        return {"ray": ray.ray_picture}
    if isinstance(subject, np.ndarray) and subject.dtype.kind in "cf":
        return {"roots": spectrum.roots_picture}
    if hasattr(subject, "_points"):
        return {"overlay": overlay.overlay, "crossings": overlay.crossings}
    if hasattr(subject, "_all"):
        radius: Kinds = {"radius": family.parameter_radius}
        single = subject._all()[0][1].system.m == 1
        return {"chart": family.parameter_chart} | radius if single else radius
    if hasattr(subject, "held"):
        return {"chart": chart.chart} if len(subject.delay_names) == 2 else {"ray": ray.slice_ray}
    if hasattr(subject, "_needs_cube"):
        own: dict[int, Kinds] = {
            1: {},
            2: {"chart": chart.chart, "rays": ray.rays},
            3: {"surface": space.surface, "slices": space.slices, "rays": ray.rays},
        }
        shared: Kinds = {
            "ray": ray.result_ray,
            "torus": torus.torus,
            "roots": spectrum.result_roots,
        }
        return own.get(subject.system.m, {"rays": ray.rays}) | shared
    raise InputError(
        f"cannot plot a value of type {type(subject).__name__}; "
        "give what sweep, compare, margin or roots returns."
    )
