"""The report page: the model, the verdict, the picture, the margins and the checks."""

from collections.abc import Callable
from html import escape
from typing import Any

import critdelay
from critdelay.export.destination import check_destination, replacing
from critdelay.plots import markup
from critdelay.plots.picture import Drawing
from critdelay.plots.render.html import document, embedded
from critdelay.plots.render.mathml import typeset
from critdelay.plots.style import Style
from critdelay.reporting.report import Report
from critdelay.reporting.wording import report_on
from critdelay.sweeping.progress_bar import stage
from critdelay_solvers.errors import CritdelayError

_LONGEST_OPEN = 600  # characters; longer equations are folded, or they would bury the verdict
_UNNAMED, _DEFAULT_NAMES = "Stability report", ("system", "equations", "characteristic")
_METHOD = (
    "Delays are <em>critical</em> when a characteristic root lies on the imaginary axis. They were "
    "found after E. Jarlebring, “Critical delays and polynomial eigenvalue problems”. "
    "<em>Proved</em> means checked on the model's own numbers, with bounds on rounding errors."
)


def write_page(summary: dict[str, Any], draw: Callable[[], Drawing], path: Any) -> None:
    """The page of a result or a family, from its summary and its default picture."""
    nothing_to_draw = summary.get("verdict") == "not strongly stable"
    write_report(report_on(summary), None if nothing_to_draw else draw, path)


@stage("drawing the page")
def write_report(report: Report, draw: Callable[[], Drawing] | None, path: Any) -> None:
    """One file that opens offline: the model, the verdict, the picture and the tables.

    `draw` makes the picture. If it raises a `CritdelayError`, the page says why there is none.
    """
    target = check_destination(path, (".html",))
    title = _UNNAMED if report.title in _DEFAULT_NAMES else report.title
    body = [
        f"<h1>{escape(title)}</h1>",
        f'<p class="caption">{escape(report.subtitle)}</p>',
        _model(report),
        markup.verdict(report),
        "" if draw is None else _picture(draw, report),
        markup.sections(report.tables, "h2"),
        markup.folded("Method and checks", markup.sections(report.details, "h3")),
        f"<footer>{_METHOD} Made with critdelay {critdelay.__version__}.</footer>",
    ]
    with replacing(target) as draft:
        draft.write_text(document(title, "\n".join(body)), "utf-8", "backslashreplace")


def _model(report: Report) -> str:
    described = f"<p>{escape(report.description)}</p>" if report.description else ""
    if report.equation is None:
        return described
    source = markup.preformatted(report.equation.text) + markup.sections(report.model, "h3")
    caption = "As text, with the matrices" if report.model else "As text"
    equation = typeset(report.equation) + markup.folded(caption, source)
    if len(report.equation.text) > _LONGEST_OPEN:
        equation = markup.folded("The equations", equation)
    return f'{described}<section class="model">{equation}</section>'


@stage("drawing the page")
def _picture(draw: Callable[[], Drawing], report: Report) -> str:
    try:
        said = [*report.doubts, *report.notes, *report.assumptions]
        return embedded(draw(), Style(), said=said)
    except CritdelayError as error:
        return markup.warning(f"there is no picture: {error}")
