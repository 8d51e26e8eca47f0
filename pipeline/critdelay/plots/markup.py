"""A report's parts as HTML, for the page and for notebooks. All texts are escaped here."""

from collections.abc import Iterable
from html import escape

from critdelay.plots.subjects.labels import sentence
from critdelay.reporting.report import Report, Table

# Styles are inline, since a notebook keeps no style sheet.
_HEADLINE = "font-size:1.25em;font-weight:600;line-height:1.3;margin:0.5em 0"
_SENTENCE = "margin:0.35em 0"
_BOX = "margin:0.5em 0;padding:0.5em 0.8em;color:#1a1a1a;border-left:6px solid"
_WARNING = f"{_BOX} #c44e00;background:#ffe3d0;font-weight:600"
_NOTE = f"{_BOX} #b08900;background:#fff5cc"
_CELL = "text-align:left;vertical-align:top;padding:0.25em 0.9em 0.25em 0"
_RULED = f"{_CELL};border-bottom:1px solid #8884"


def verdict(report: Report) -> str:
    """The answer, and under it everything that qualifies it."""
    headline, *more = (text.replace(" <= ", " ≤ ") for text in report.verdict)
    parts = [f'<p class="verdict" style="{_HEADLINE}">{escape(headline)}</p>']
    parts += [f'<p style="{_SENTENCE}">{escape(text)}</p>' for text in more]
    if report.sureness:
        sureness = f"<strong>How sure:</strong> {escape(report.sureness)}"
        parts.append(f'<p style="{_SENTENCE}">{sureness}</p>')
    parts += [f'<p style="{_NOTE}">Assumed: {escape(text)}</p>' for text in report.assumptions]
    parts += map(warning, report.doubts)
    parts += [f'<p style="{_NOTE}">Note: {escape(note)}</p>' for note in report.notes]
    return "".join(parts)


def warning(text: str) -> str:
    return f'<p role="alert" style="{_WARNING}">Warning: {escape(text)}</p>'


def sections(tables: Iterable[Table], tag: str) -> str:
    """Each table that has rows, under a heading with this tag."""
    return "".join(f"<{tag}>{escape(t.heading)}</{tag}>{table(t)}" for t in tables if t.rows)


def folded(caption: str, html: str) -> str:
    """What opens on a click; nothing if it would be empty."""
    return f"<details><summary>{escape(caption)}</summary>{html}</details>" if html else ""


def table(content: Table) -> str:
    """One that is too wide for the screen scrolls by itself."""
    if content.columns:
        rows = [_cells("th", content.columns), *(_cells("td", row) for row in content.rows)]
    else:
        rows = [_cells("th", [sentence(label)]) + _cells("td", row) for label, *row in content.rows]
    body = "".join(f"<tr>{row}</tr>" for row in rows)
    style = "border-collapse:collapse"
    return f'<div style="overflow-x:auto"><table style="{style}">{body}</table></div>'


def preformatted(text: str) -> str:
    return f'<pre style="overflow-x:auto">{escape(text)}</pre>'


def _cells(tag: str, texts: Iterable[str]) -> str:
    return "".join(f'<{tag} style="{_RULED}">{escape(text)}</{tag}>' for text in texts)
