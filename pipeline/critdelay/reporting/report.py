"""A report as plain parts, which a terminal, a notebook and a page each set in their own way."""

from collections.abc import Sequence
from dataclasses import dataclass

from critdelay.inputs.written import Written


@dataclass(frozen=True)
class Table:
    """Rows of texts. Without `columns`, each row is a label and its text."""

    heading: str
    rows: Sequence[Sequence[str]]
    columns: Sequence[str] = ()
    brief: bool = False
    """Whether a terminal shows it unasked. A page shows all of a report's `tables`."""


@dataclass(frozen=True)
class Report:
    """Every text is plain text, whatever characters it holds."""

    title: str
    verdict: Sequence[str]
    """The answer in sentences, the headline first."""
    sureness: str = ""
    """One line on how far the answer is proved or checked."""
    doubts: Sequence[str] = ()
    notes: Sequence[str] = ()
    tables: Sequence[Table] = ()
    details: Sequence[Table] = ()
    """The method and diagnostics, which are shown on request."""
    equation: Written | None = None
    description: str = ""
    model: Sequence[Table] = ()
    """What else a page tells of the model, such as its matrices."""
    subtitle: str = ""
    """The model's size and unit."""
    assumptions: Sequence[str] = ()
    """What the proofs take for granted."""

    def text(self, details: bool = False) -> str:
        """For a terminal. Assumptions, doubts and notes are never left out."""
        lines = [f"{self.title} ({self.subtitle})" if self.subtitle else self.title, *self.verdict]
        if self.sureness:
            lines.append(f"How sure: {self.sureness}")
        lines += [f"Assumed: {assumption}" for assumption in self.assumptions]
        lines += [f"WARNING: {doubt}" for doubt in self.doubts]
        lines += [f"Note: {note}" for note in self.notes]
        tables = [table for table in self.tables if table.brief]
        if details:
            tables = [*self.tables, *self.details]
        return "\n\n".join(["\n".join(lines), *(_aligned(t) for t in tables if t.rows)])


def _aligned(table: Table) -> str:
    rows = [table.columns, *table.rows] if table.columns else table.rows
    widths = [max(map(len, column)) for column in zip(*rows, strict=True)]
    lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in rows]
    return "\n  ".join([table.heading, *lines])
