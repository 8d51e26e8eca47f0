"""Pictures for print, by matplotlib alone: no browser, no screen and no global state."""

import textwrap
from pathlib import Path
from typing import Any

import matplotlib as mpl
import numpy as np
from matplotlib import path as outline
from matplotlib.cm import ScalarMappable
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.colors import ListedColormap, Normalize
from matplotlib.figure import Figure
from matplotlib.patches import Patch, PathPatch
from mpl_toolkits.mplot3d.art3d import Poly3DCollection

from critdelay.plots.picture import (
    ALERT,
    FREQUENCY_PART,
    INK,
    Areas,
    Axis,
    Bars,
    Drawing,
    Layer,
    Lines,
    Marks,
    Picture,
    Scene,
    Slides,
    Strokes,
    colour_range,
)

# Type 42 embeds whole outline fonts, which journals ask for.
_SETTINGS: Any = {"font.size": 9, "pdf.fonttype": 42, "text.usetex": False, "text.parse_math": True}
_MARKERS = {"dot": "o", "ring": "o", "square": "s", "diamond": "D", "triangle": "^", "cross": "x"}
_MARKERS |= {"star": "*"}
_COLOURS = ListedColormap(mpl.colormaps["inferno"](np.linspace(0, FREQUENCY_PART, 128)))
_POINTS_A_PIXEL = 0.65
_MOST_VECTORS = 20_000
_SIDE, _WIDEST = 3.8, 5.2  # inches
_DPI = 200


def write_printed(drawing: Drawing, path: Path) -> None:
    """PNG, SVG or PDF, by the ending."""
    with mpl.rc_context(_SETTINGS):
        figure = Figure(layout="compressed")
        if isinstance(drawing, Scene):
            _scene(figure, drawing)
        elif isinstance(drawing, Slides):
            _panels(figure, drawing.title, drawing.pictures)
        else:
            _panels(figure, drawing.title, {"": drawing})
        figure.savefig(path, dpi=_DPI, bbox_inches="tight", pad_inches=0.05, facecolor="white")


def _panels(figure: Figure, title: str, pictures: dict[str, Picture]) -> None:
    """One frame, or a grid of them that share a colour bar, a legend and the captions."""
    every, columns = list(pictures.values()), min(3, len(pictures))
    first, rows = every[0], -(-len(every) // columns)
    width = min(_WIDEST, _SIDE * first.aspect) / (1.6 if len(every) > 1 else 1)
    figure.set_size_inches(columns * (width + 0.5) + 0.9, rows * (width / first.aspect + 0.8))
    ranges = [picture.frequency_range for picture in every if picture.frequency_range]
    shades = ScalarMappable(Normalize(np.min(ranges or 0), np.max(ranges or 1)), _COLOURS)
    legend = {}
    for k, (caption, picture) in enumerate(pictures.items()):
        axes = figure.add_subplot(rows, columns, k + 1, box_aspect=1 / picture.aspect)
        for order, layer in enumerate(picture.drawn):
            handle = _draw(axes, layer, shades, order / 10)
            legend[getattr(layer, "label", "")] = handle
        _set_axis(axes, "x", picture.x)
        _set_axis(axes, "y", picture.y)
        axes.set_title(_inert(textwrap.fill(caption or title, round(13 * width))), fontsize=10)
    if all(pictures):
        figure.suptitle(_inert(title))
    if ranges:
        bar = figure.colorbar(shades, ax=figure.axes, aspect=25 * rows / first.aspect, pad=0.03)
        bar.set_label(_inert(first.frequency))
    legend.pop("", None)
    warnings = [text for picture in every for text in picture.warnings]
    # A note that holds for only some of the frames would mislead under all of them.
    notes = [text for text in first.notes if all(text in picture.notes for picture in every)]
    _captions(figure, legend, list(dict.fromkeys(warnings)), notes)


def _draw(axes: Any, layer: Layer, shades: ScalarMappable, order: float) -> Any:
    """Returns what stands for the layer in a legend."""
    if isinstance(layer, Areas):
        if layer.colour:
            rings = [outline.Path(ring, closed=True) for rings in layer.polygons for ring in rings]
            shape = outline.Path.make_compound_path(*rings)
            axes.add_artist(PathPatch(shape, facecolor=layer.colour, linewidth=0, zorder=order))
        return Patch(facecolor=layer.colour)
    if isinstance(layer, Bars):
        corners = layer.edges[:, [[0, 1], [2, 1], [2, 3], [0, 3]]]
        bars = PolyCollection(list(corners), facecolors=layer.colour, linewidths=0, zorder=order)
        return axes.add_collection(bars, autolim=False)
    if isinstance(layer, Lines):
        style = {"linewidths": _POINTS_A_PIXEL * layer.width, "linestyles": layer.dash}
        lines = LineCollection(layer.paths, colors=layer.colour, zorder=order, **style)
        return axes.add_collection(lines, autolim=False)
    if isinstance(layer, Strokes):
        return _strokes(axes, layer, shades, order)
    if isinstance(layer, Marks):
        return _marks(axes, layer, shades, order)
    for point, text in zip(layer.points, layer.texts, strict=True):
        axes.text(*point, text, ha="center", va="center_baseline", size=6.5, color="#444444")
    return None


def _strokes(axes: Any, layer: Strokes, shades: ScalarMappable, order: float) -> None:
    """One broken line for each shade is far quicker, and smaller, than one line for each piece."""
    colours, shade = np.unique(shades.to_rgba(layer.omega), axis=0, return_inverse=True)
    broken = np.concatenate([layer.ends, np.full((len(layer.ends), 1, 2), np.nan)], axis=1)
    style = {"linewidth": _POINTS_A_PIXEL * layer.width, "solid_capstyle": "round", "zorder": order}
    for k, colour in enumerate(colours):
        axes.plot(*broken[shade.ravel() == k].reshape(-1, 2).T, color=colour, **style)


def _marks(axes: Any, layer: Marks, shades: ScalarMappable, order: float) -> Any:
    colour = layer.colour if layer.omega is None else shades.to_rgba(layer.omega)
    style: dict[str, Any] = {"facecolors": colour, "linewidths": 0}
    if layer.marker not in ("dot", "star"):
        style = {"facecolors": "none", "edgecolors": colour, "linewidths": 1}
    if layer.marker == "cross":
        style = {"facecolors": colour, "linewidths": 1}
    size = _POINTS_A_PIXEL * layer.size * {"star": 1.4, "diamond": 0.75}.get(layer.marker, 1)
    style |= {"marker": _MARKERS[layer.marker], "rasterized": len(layer.points) > _MOST_VECTORS}
    return axes.scatter(*layer.points.T, s=size**2, zorder=order, **style)


def _scene(figure: Figure, scene: Scene) -> None:
    figure.set_size_inches(5.6, 4.6)
    axes: Any = figure.add_subplot(projection="3d", elev=24, azim=-120)
    surface = scene.surface
    shades = ScalarMappable(Normalize(*colour_range(surface.omega)), _COLOURS)
    corners = surface.delays[surface.triangles]
    colours = shades.to_rgba(surface.omega[surface.triangles].mean(axis=1))
    scaled = corners / [axis.high for axis in scene.axes]
    normals = np.cross(scaled[:, 1] - scaled[:, 0], scaled[:, 2] - scaled[:, 0])
    normals /= np.linalg.norm(normals, axis=1, keepdims=True) + np.finfo(float).tiny
    # Light from above and to the side brings out the relief, also where the colour is black.
    shadow = 1 - np.abs(normals @ [-0.3, -0.7, 0.65])[:, None]
    colours[:, :3] = (1 - 0.35 * shadow) * (0.85 * colours[:, :3] + 0.15)
    mesh = Poly3DCollection(corners, facecolors=colours, linewidths=0, antialiased=False)
    mesh.set_rasterized(True)
    axes.add_collection3d(mesh)
    for name, axis in zip("xyz", scene.axes, strict=True):
        _set_axis(axes, name, axis)
        if axis.ticks is None:
            axes.locator_params(name, nbins=5)
    axes.set_box_aspect((1, 1, 1), zoom=0.88)
    axes.set_title(_inert(textwrap.fill(scene.title, 55)), fontsize=10)
    figure.colorbar(shades, ax=axes, shrink=0.7).set_label(_inert(scene.frequency))
    _captions(figure, {}, scene.warnings, scene.notes)


def _set_axis(axes: Any, name: str, axis: Axis) -> None:
    axes.set(**({f"{name}scale": "log"} if axis.log else {}))
    axes.set(**{f"{name}label": _inert(axis.label), f"{name}lim": (axis.low, axis.high)})
    if axis.ticks is not None:
        labels = [_inert(text) for text in axis.ticks.values()]
        getattr(axes, f"{name}axis").set_ticks(list(axis.ticks), labels)
        getattr(axes, f"{name}axis").set_ticks([], minor=True)
    elif not axis.log:
        axes.ticklabel_format(axis=name, scilimits=(-3, 5), useOffset=False)


def _captions(
    figure: Figure, legend: dict[str, Any], warnings: list[str], notes: list[str]
) -> None:
    """Stack them under the finished layout; the file's edges then grow to take them in."""
    figure.draw_without_rendering()
    figure.set_layout_engine("none")
    used, inches = figure.get_tightbbox(), figure.get_size_inches()
    left, top = used.x0 + 0.1, used.y0 - 0.03
    if legend:
        drawn = figure.legend(
            list(legend.values()),
            [_inert(label) for label in legend],
            loc="upper left",
            bbox_to_anchor=tuple((left, top) / inches),
            ncols=3 if sum(map(len, legend)) < 70 else 2,
            frameon=False,
            fontsize=8,
            borderaxespad=0,
            borderpad=0.1,
        )
        top -= drawn.get_window_extent().height / figure.dpi + 0.05
    for texts, colour in ((warnings, ALERT), (notes, INK)):
        if texts:
            text = "\n".join(textwrap.fill(text, round(17 * used.width)) for text in texts)
            x, y = (left, top) / inches
            block = figure.text(x, y, _inert(text), color=colour, va="top", size=7.5)
            top -= block.get_window_extent().height / figure.dpi + 0.05


def _inert(text: str) -> str:
    """A pair of dollar signs would begin a formula."""
    return text.replace("$", r"\$")
