"""Pictures as files."""

from typing import Any

from critdelay.export.destination import check_destination, replacing
from critdelay.plots.kinds import describe
from critdelay.plots.render.html import document, embedded

ENDINGS = (".html", ".png", ".svg", ".pdf")


def save_plot(subject: Any, path: Any, kind: str | None = None, **options: Any) -> None:
    """Write what `plot` shows: as HTML that opens offline, or as PNG, SVG or PDF for print."""
    target = check_destination(path, ENDINGS)
    drawing = describe(subject, kind, **options)
    with replacing(target) as draft:
        if draft.suffix == ".html":
            page = document(drawing.title, embedded(drawing))
            draft.write_text(page, "utf-8", "backslashreplace")
        else:
            from critdelay.plots.render.printed import write_printed

            write_printed(drawing, draft)
