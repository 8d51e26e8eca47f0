"""A picture as data. Every text in it is plain text, whatever characters it holds."""

from collections.abc import Sequence
from dataclasses import dataclass, field
from typing import Literal

import numpy as np

from critdelay.stitch.shapes import Surface

# Apart in lightness as well as in hue, so that they survive greyscale and colour blindness.
STABLE, STABLE_EDGE = "#9ccdef", "#0060a0"
INK, ALERT = "#1a1a1a", "#c44e00"
# Inferno without its pale end: the lightness rises steadily, and all of it shows on white.
FREQUENCY_PART = 0.76

Tips = dict[str, Sequence[float] | Sequence[str] | np.ndarray]
"""What hovering shows: a caption, and a value for each item of the layer."""
Marker = Literal["dot", "ring", "square", "diamond", "triangle", "cross", "star"]


@dataclass(frozen=True)
class Axis:
    label: str
    low: float
    high: float
    log: bool = False
    ticks: dict[float, str] | None = None


@dataclass(frozen=True)
class Areas:
    """Polygons, each a list of rings: the outer one anticlockwise, then the holes clockwise."""

    polygons: list[list[np.ndarray]]
    colour: str | None
    """None draws nothing, and leaves only the tips."""
    label: str = ""
    tips: Tips = field(default_factory=dict)


@dataclass(frozen=True)
class Bars:
    """Stable intervals as rectangles, in rows (left, bottom, right, top)."""

    edges: np.ndarray
    tips: Tips
    colour: str = STABLE
    label: str = "stable"


@dataclass(frozen=True)
class Lines:
    """Paths of shape (k, 2) in one colour."""

    paths: list[np.ndarray]
    colour: str = INK
    label: str = ""
    width: float = 1.5
    dash: Literal["solid", "dashed", "dotted"] = "solid"


@dataclass(frozen=True)
class Strokes:
    """Straight pieces, of shape (k, 2 ends, 2), each in the colour of its frequency."""

    ends: np.ndarray
    omega: np.ndarray
    width: float = 1.8


@dataclass(frozen=True)
class Marks:
    """Points of shape (k, 2), in one colour or, given `omega`, in that of their frequency."""

    points: np.ndarray
    marker: Marker
    colour: str = INK
    label: str = ""
    size: float = 8
    omega: np.ndarray | None = None
    tips: Tips = field(default_factory=dict)


@dataclass(frozen=True)
class Texts:
    points: np.ndarray
    texts: list[str]


Layer = Areas | Bars | Lines | Strokes | Marks | Texts


@dataclass(frozen=True)
class Picture:
    """Layers in the plane, from the bottom up. Those with a label enter the legend."""

    title: str
    x: Axis
    y: Axis
    layers: list[Layer]
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    frequency: str = "ω"
    """The label of the colour bar."""
    aspect: float = 1.0
    """The frame's width over its height."""

    @property
    def drawn(self) -> list[Layer]:
        """The layers that hold something."""
        return [layer for layer in self.layers if _size(layer)]

    @property
    def frequency_range(self) -> tuple[float, float] | None:
        """The ends of the colour bar, if anything is coloured by frequency."""
        parts = [getattr(layer, "omega", None) for layer in self.drawn]
        found = [part for part in parts if part is not None]
        return colour_range(np.concatenate(found)) if found else None


@dataclass(frozen=True)
class Scene:
    """A triangle mesh in space, coloured by frequency."""

    title: str
    axes: list[Axis]
    surface: Surface
    notes: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    frequency: str = "ω"


@dataclass(frozen=True)
class Slides:
    """Pictures by caption: under a slider on a screen, and side by side in print."""

    title: str
    pictures: dict[str, Picture]


Drawing = Picture | Scene | Slides


def colour_range(omega: np.ndarray) -> tuple[float, float]:
    """The range of the frequencies, widened if they differ only by rounding."""
    low, high = float(omega.min()), float(omega.max())
    return (low, high) if high - low > 1e-4 * high else (0.9 * low, 1.1 * high or 1.0)


def _size(layer: Layer) -> int:
    match layer:
        case Areas():
            return len(layer.polygons)
        case Bars():
            return len(layer.edges)
        case Lines():
            return len(layer.paths)
        case Strokes():
            return len(layer.ends)
    return len(layer.points)
