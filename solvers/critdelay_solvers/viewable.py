"""Answers that can show themselves. A later stage supplies the words and the pictures."""

from collections.abc import Callable, Sized
from typing import Any, NamedTuple

_viewers: list[Callable[[], Any]] = []


class Setting(NamedTuple):
    """What a report or a picture needs beside an answer's own figures."""

    name: str = "system"
    delay_names: tuple[str, ...] = ("h",)
    unit: str = ""
    nominal: tuple[float, ...] = ()
    """A radius's centre, or the system's own delays; empty if there are none."""
    scale: tuple[float, ...] = ()
    norm: float = 2.0
    difference_radius: float | None = None
    """The spectral radius of the difference part."""
    held: bool = False
    """Whether the system has further delays, which are held."""


def install_viewer(load: Callable[[], Any]) -> None:
    """`load` gives an object with `notebook_view`, `report`, `plot` and `save_plot`.

    Each of those takes the answer first. It is called only when one is needed, since drawing
    libraries take seconds to import.
    """
    _viewers[:] = [load]


def reservations_mark(doubts: Sized, notes: Sized, assumptions: Sized = ()) -> str:
    """For a repr, which has no room for the texts but must not hide that there are some."""
    if len(doubts):
        return "; IN DOUBT, see .doubts"
    mark = "; see .notes" if len(notes) else ""
    return f"{mark}; assuming .assumptions" if len(assumptions) else mark


def proved(assumptions: Sized) -> str:
    """The word, as a report's headline has it."""
    return "proved, assuming what is said below" if len(assumptions) else "proved"


class Viewable:
    """An answer with a view for notebooks."""

    def _repr_html_(self) -> str | None:
        return _viewers[0]().notebook_view(self) if _viewers else None


class Plottable(Viewable):
    """An answer with a report and a picture as well."""

    def report(self, details: bool = False) -> str:
        """The answer in plain words.

        Args:
            details: Whether to list every critical delay of a ray, and not only the first ten.

        Returns:
            A title, the verdict, how sure it is, and any doubts and notes.

        Example:
            >>> import critdelay as cd
            >>> print(cd.margin("x' = -x(t - h)").report().splitlines()[1])
            Stable without delay; the delay margin is 1.570796327.
        """
        return _viewers[0]().report(self, details)

    def plot(self, **options: Any) -> Any:
        """Draw the answer.

        Args:
            options: `ax`, `title`, `size` and the others of `Result.plot`.

        Returns:
            The Matplotlib axes if `ax` is given, and otherwise an interactive picture.

        Example:
            >>> import critdelay as cd
            >>> from matplotlib.figure import Figure
            >>> cd.margin("x' = -x(t - tau)").plot(ax=Figure().subplots()).get_xlabel()
            '$\\\\tau$'
        """
        return _viewers[0]().plot(self, **options)

    def save_plot(self, path: Any, **options: Any) -> None:
        """Write the picture to a file.

        Args:
            path: Its ending chooses the format: .html, .png, .svg or .pdf.
            options: `title`, `size`, `dpi` and the others of `Result.save_plot`.

        Example:
            >>> import critdelay as cd
            >>> cd.margin("x' = -x(t - h)").save_plot("margin.pdf", size=(3.4, 2.2))
        """
        _viewers[0]().save_plot(self, path, **options)
