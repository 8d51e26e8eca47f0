"""Flat pictures for the screen, by hvplot.

hvplot has no kind for loose segments or rectangles, and needs GeoPandas for polygons, so those
layers are HoloViews elements.
"""

import re
import textwrap
from collections import defaultdict
from functools import partial
from typing import Any

import holoviews as hv
import hvplot.pandas  # noqa: F401
import numpy as np
import pandas as pd
from bokeh import models, palettes
from bokeh.models.annotations import Title
from bokeh.models.widgets import Slider

from critdelay.plots.picture import (
    ALERT,
    FREQUENCY_PART,
    INK,
    Areas,
    Bars,
    Layer,
    Lines,
    Marks,
    Picture,
    Slides,
    Strokes,
    Tips,
)

_PALETTE = list(palettes.Inferno256[: int(256 * FREQUENCY_PART)])
_MARKERS = {"dot": "circle", "ring": "circle", "cross": "x"}
_ENDS = ["x", "y", "x1", "y1"]
_COLOUR_BAR = {"width": 14, "title_text_font_style": "normal"}
_FILLED = ("dot", "star")
_SIDE, _WIDEST = 520, 680  # pixels
_LINE = 80  # characters


def interactive(drawing: Picture | Slides) -> Any:
    """A HoloViews overlay, or a Panel pane with a slider that needs no running Python."""
    if isinstance(drawing, Picture):
        return _overlay(drawing)
    import panel

    return panel.pane.Bokeh(bokeh_model(drawing))


def bokeh_model(drawing: Picture | Slides) -> Any:
    """The same as a Bokeh model, to be embedded in a page."""
    if isinstance(drawing, Picture):
        return hv.render(_overlay(drawing), backend="bokeh")
    frames = [bokeh_model(picture) for picture in drawing.pictures.values()]
    if len(frames) == 1:
        return frames[0]
    for frame in frames[1:]:
        frame.visible = False
    captions = [_inert(caption) for caption in drawing.pictures]
    slider = Slider(start=0, end=len(frames) - 1, value=0, step=1, width=_SIDE)
    slider.update(title=captions[0], show_value=False)
    code = "frames.forEach((f, k) => f.visible = k == this.value); this.title = names[this.value]"
    turn = models.CustomJS(args={"frames": frames, "names": captions}, code=code)
    slider.js_on_change("value", turn)
    return models.Column(children=[slider, *frames])


def _overlay(picture: Picture) -> Any:
    x, y = picture.x, picture.y
    # An unseen frame keeps the axes when there is nothing else to draw.
    corners = pd.DataFrame({"x": [x.low, x.high], "y": [y.low, y.high]})
    frame = corners.hvplot.scatter("x", "y", alpha=0, hover=False)
    width = min(_WIDEST, round(_SIDE * picture.aspect))
    return hv.Overlay([frame, *(_element(layer, picture) for layer in picture.drawn)]).opts(
        # HoloViews fills in fields between braces.
        title=_inert(_wrapped(picture.title, 70)).replace("{", "{{").replace("}", "}}"),
        xlabel=_inert(x.label),
        ylabel=_inert(y.label),
        xlim=(x.low, x.high),
        ylim=(y.low, y.high),
        logx=x.log,
        logy=y.log,
        frame_width=width,
        frame_height=round(width / picture.aspect),
        width=None,
        height=None,
        show_legend=True,
        legend_position="bottom",
        legend_cols=3,
        legend_opts={"border_line_alpha": 0, "spacing": 12, "location": "left"},
        shared_axes=False,
        # The wheel is left to scroll the page.
        active_tools=["box_zoom"],
        hooks=[partial(_finish, picture)],
        backend="bokeh",
    )


def _element(layer: Layer, picture: Picture) -> Any:
    label = _inert(getattr(layer, "label", ""))
    shading: dict[str, Any] = {"cmap": _PALETTE, "clim": picture.frequency_range, "colorbar": True}
    shading |= {"clabel": _inert(picture.frequency), "colorbar_opts": _COLOUR_BAR}
    style: dict[str, Any]
    if isinstance(layer, Areas | Bars):
        element = _polygons(layer, label) if isinstance(layer, Areas) else _rectangles(layer, label)
        style = {"color": layer.colour or "white", "fill_alpha": float(bool(layer.colour))}
        style |= {"line_alpha": 0, "tools": _hover({}, layer.tips)}
    elif isinstance(layer, Strokes):
        pieces = (*layer.ends.reshape(-1, 4).T, layer.omega.astype(np.float32))
        element = hv.Segments(pieces, _ENDS, "omega")
        place = {picture.x.label: "$x", picture.y.label: "$y", picture.frequency: "@omega"}
        style = {"color": "omega", "line_width": layer.width, "line_cap": "round", **shading}
        style |= {"tools": _hover(place, {})}
    elif isinstance(layer, Lines):
        table = _table(_broken(layer.paths))
        element = table.hvplot.line("x", "y", label=label, hover=False)
        style = {"color": layer.colour, "line_width": layer.width, "line_dash": layer.dash}
    elif isinstance(layer, Marks):
        element, style = _marks(layer, picture, label)
        style |= {} if layer.omega is None else {"color": "omega", **shading}
    else:
        table = _table(layer.points).assign(text=layer.texts)
        element = table.hvplot.labels("x", "y", text="text", hover=False)
        return element.opts(text_color="#444444", text_font_size="9pt", backend="bokeh")
    return element.opts(show_legend=bool(label), backend="bokeh", **style)


def _polygons(layer: Areas, label: str) -> Any:
    """HoloViews spends milliseconds on each row, so polygons with the same tips share one."""
    columns, groups = _columns(layer.tips), defaultdict(list)
    for rings, *values in zip(layer.polygons, *columns.values(), strict=True):
        groups[tuple(values)].append(rings)
    rows = []
    for key, polygons in groups.items():
        x, y = _broken([rings[0] for rings in polygons]).T
        holes = [rings[1:] for rings in polygons]
        rows.append({"x": x, "y": y, "holes": holes, **dict(zip(columns, key, strict=True))})
    return hv.Polygons(rows, vdims=list(columns), label=label)


def _rectangles(layer: Bars, label: str) -> Any:
    columns = _columns(layer.tips)
    return hv.Rectangles((*layer.edges.T, *columns.values()), _ENDS, list(columns), label=label)


def _marks(layer: Marks, picture: Picture, label: str) -> tuple[Any, dict[str, Any]]:
    columns = _columns(layer.tips) | ({} if layer.omega is None else {"omega": layer.omega})
    table = _table(layer.points).assign(**columns)
    element = table.hvplot.scatter("x", "y", label=label, hover_cols=list(columns), hover=False)
    place = {picture.x.label: "@x", picture.y.label: "@y"}
    place |= {} if layer.omega is None else {picture.frequency: "@omega"}
    return element, {
        "marker": _MARKERS.get(layer.marker, layer.marker),
        "size": layer.size,
        "color": layer.colour,
        "fill_alpha": float(layer.marker in _FILLED),
        "line_width": 0 if layer.marker in _FILLED else 1.5,
        "tools": _hover(place, layer.tips),
    }


def _broken(paths: list[np.ndarray]) -> np.ndarray:
    gap = np.full((1, 2), np.nan)
    return np.concatenate([part for path in paths for part in (gap, path)][1:])


def _table(points: np.ndarray) -> pd.DataFrame:
    return pd.DataFrame(points, columns=["x", "y"], dtype=float)


def _columns(tips: Tips) -> dict[str, np.ndarray]:
    """Fields are numbered, so that no name of the user's enters a tooltip's template."""
    return {f"tip{k}": np.asarray(values) for k, values in enumerate(tips.values())}


def _hover(place: dict[str, str], tips: Tips) -> list[Any]:
    fields = [*place.items(), *((name, f"@tip{k}") for k, name in enumerate(tips))]
    rows = [(_inert(name), f"{field}{{%.6g}}") for name, field in fields if name]
    formats: Any = {field: "printf" for _, field in fields}
    tool = models.HoverTool(tooltips=rows, formatters=formats, limit=1, visible=False)
    # A curve's tip and that of the region under it show together, so they take opposite sides.
    side = "above" if place else "below"
    tool.update(point_policy="follow_mouse", line_policy="interp", attachment=side)
    return [tool] if rows else []


def _finish(picture: Picture, plot: Any, _: Any) -> None:
    """What HoloViews has no option for: captions, and ticks with any text."""
    figure = plot.state
    figure.toolbar.logo = None
    figure.sizing_mode = None
    for axis, drawn in ((picture.x, figure.xaxis), (picture.y, figure.yaxis)):
        drawn.axis_label_text_font_style = "normal"
        if axis.ticks is not None:
            drawn.ticker = list(axis.ticks)
            drawn.major_label_overrides = {at: _inert(text) for at, text in axis.ticks.items()}
    for texts, colour, side in ((picture.warnings, ALERT, "above"), (picture.notes, INK, "below")):
        if texts:
            caption = Title(text=_inert("\n".join(_wrapped(text, _LINE) for text in texts)))
            style = "bold" if colour == ALERT else "normal"
            caption.update(text_color=colour, text_font_size="11px", text_font_style=style)
            getattr(figure, side).insert(0 if side == "above" else len(figure.below), caption)


def _wrapped(text: str, width: int) -> str:
    return "\n".join(textwrap.wrap(text, width))


def _inert(text: str) -> str:
    """Break up, with a space of no width, what would be read as markup.

    Bokeh takes $$, \\( and \\[ for TeX, and a notebook puts the text into a script unescaped.
    """
    return re.sub(r"<|\$(?=\$)|\\(?=[(\[])", "\\g<0>\u200b", text)
