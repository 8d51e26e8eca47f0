"""The words around a picture of one system."""

import numpy as np

from critdelay.export.views import View, qualifications
from critdelay.plots.picture import Axis
from critdelay_solvers.margins.radius import Radius
from critdelay_solvers.tolerances import GAP

_FEW_DECADES = 1000


def radius_to_draw(radius: Radius) -> float:
    """The attained radius if it is proved to within the default gap, and else the proved part."""
    return radius.value if radius.gap <= GAP else radius.lower


def axis_between(label: str, low: float, high: float, log: bool) -> Axis:
    """A logarithmic one of a few decades gets ticks at 1, 2 and 5."""
    if not log or high > _FEW_DECADES * low:
        return Axis(label, low, high, log)
    steps = np.outer(10 ** (np.floor(np.log10(low)) + np.arange(4)), [1, 2, 5]).ravel()
    ticks = {at: f"{at:g}" for at in steps if low <= at <= high}
    return Axis(label, low, high, log, ticks if len(ticks) > 2 else None)


def with_unit(name: str, unit: str | None) -> str:
    return f"{name} [{unit}]" if unit else name


def frequency_label(unit: str | None) -> str:
    return with_unit("frequency ω", unit and f"rad/{unit}")


def sentence(text: str) -> str:
    """An error's or a note's text, standing alone. A formula's first letter keeps its case."""
    return text if text[1:3] == " =" else text[:1].upper() + text[1:]


def title_of(subject: View) -> str:
    held = held_text(subject.held, subject.system.unit)
    return f"{subject.system.name} with {held}" if held else subject.system.name


def held_text(values: dict[str, float], unit: str | None = None) -> str:
    return ", ".join(f"{name} = {value:.6g} {unit or ''}".strip() for name, value in values.items())


def warnings_of(subject: View) -> list[str]:
    return [sentence(text) for text in qualifications(subject)]
