"""Surfaces for the screen, by plotly: HoloViews would discard their triangles."""

import textwrap
from typing import Any

import numpy as np
from plotly import colors, graph_objects

from critdelay.plots.picture import ALERT, FREQUENCY_PART, INK, Axis, Scene, colour_range

_LINE = 95  # characters


def rotatable(scene: Scene) -> Any:
    """A plotly figure."""
    surface, (low, high) = scene.surface, colour_range(scene.surface.omega)
    rows = [f"{_inert(a.label)}: %{{{key}:.5g}}" for a, key in zip(scene.axes, "xyz", strict=True)]
    mesh = graph_objects.Mesh3d(
        **dict(zip("xyz", surface.delays.T.astype(np.float32), strict=True)),
        **dict(zip("ijk", surface.triangles.T, strict=True)),
        intensity=surface.omega.astype(np.float32),
        cmin=low,
        cmax=high,
        colorscale=colors.sample_colorscale("inferno", np.linspace(0.1, FREQUENCY_PART, 12)),
        colorbar={"title": {"text": _inert(scene.frequency), "side": "right"}, "len": 0.7},
        lighting={"ambient": 0.75, "diffuse": 0.5, "specular": 0.1, "facenormalsepsilon": 0},
        hovertemplate="<br>".join([*rows, "ω: %{intensity:.5g}<extra></extra>"]),
    )
    lines = [
        f"<span style='color:{colour}'>{_inert(line)}</span>"
        for texts, colour in ((scene.warnings, ALERT), (scene.notes, INK))
        for text in texts
        for line in textwrap.wrap(text, _LINE)
    ]
    axes = {f"{key}axis": _axis(axis) for axis, key in zip(scene.axes, "xyz", strict=True)}
    camera = {"eye": {"x": -1.0, "y": -1.8, "z": 0.9}, "center": {"z": -0.12}}
    caption = {"text": "<br>".join(lines), "showarrow": False, "align": "left", "yanchor": "top"}
    layout = {
        "title": {"text": _inert(scene.title), "x": 0.01},
        "scene": axes | {"aspectmode": "cube", "camera": camera},
        "annotations": [caption | {"xref": "paper", "yref": "paper", "x": 0, "y": 0}],
        "margin": {"l": 10, "r": 10, "t": 40, "b": 15 + 17 * len(lines)},
        "height": 640 + 17 * len(lines),
        "template": "none",
    }
    return graph_objects.Figure([mesh], layout)


def _axis(axis: Axis) -> dict[str, Any]:
    ticks = {"tickvals": [*axis.ticks], "ticktext": [*axis.ticks.values()]} if axis.ticks else {}
    # Titles in space know a few tags but no entities, so a look-alike stands in for the bracket.
    title = axis.label.replace("<", "\N{SINGLE LEFT-POINTING ANGLE QUOTATION MARK}")
    return {"title": {"text": title}, "range": [axis.low, axis.high], **ticks}


def _inert(text: str) -> str:
    """As entities, the characters that begin a tag, a formula or a template's field."""
    return text.translate({ord(sign): f"&#{ord(sign)};" for sign in "&<>$%"})
