"""What all results share: a text, a picture, and both together in a notebook."""

from typing import Any


class Shown:
    """Subclasses define `report`."""

    def report(self) -> str:
        raise NotImplementedError

    def plot(self, kind: str | None = None, **options: Any) -> Any:
        """An interactive picture; docs/plots.md lists the kinds."""
        from critdelay.plots.kinds import plot

        return plot(self, kind, **options)

    def __str__(self) -> str:
        return self.report()

    def _repr_html_(self) -> str:
        from html import escape

        return f"<pre style='white-space: pre-wrap'>{escape(self.report())}</pre>"
