"""What all results share: a text, a picture, files, and a view for notebooks."""

from typing import Any


class Shown:
    """Subclasses define `report`."""

    def report(self) -> str:
        raise NotImplementedError

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """An interactive picture; docs/plots.md lists the kinds."""
        from critdelay.plots.kinds import plot

        return plot(self, kind, **options)

    def save_plot(self, path: Any, kind: str | None = None, **options: Any) -> None:
        """The same picture as offline HTML, or as PNG, SVG or PDF, by the file's ending."""
        from critdelay.plots.files import save_plot

        save_plot(self, path, kind, **options)

    def export(self, path: Any, what: str | None = None) -> None:
        """Write intervals, curves, regions, surfaces or the boundary, by the file's ending."""
        from critdelay.export.files import export

        export(self, path, what)

    def __str__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        from critdelay.plots.notebook import notebook_view

        return notebook_view(self)
