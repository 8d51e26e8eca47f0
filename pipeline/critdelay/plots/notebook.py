"""How a result shows itself in a notebook. That starts no long work, and never fails."""

from html import escape
from typing import Any

from critdelay.plots import answer
from critdelay.plots.subjects.labels import title_of
from critdelay.stitch import geometry

_MOST_MEMBERS = 200
_MOST_STATES = 100  # beyond this, polishing the radii takes a noticeable time


def notebook_view(subject: Any) -> str:
    """The verdict and its figures if they are at hand, and otherwise how to get them."""
    try:
        return _view(subject)
    except Exception as error:
        return answer.warning(f"this result cannot be shown: {error}")


def _view(subject: Any) -> str:
    if hasattr(subject, "_points"):
        return answer.preformatted(subject.report())
    name = title_of(subject) if hasattr(subject, "system") else subject._stored.family.name
    heading = f"<strong>{escape(name)}</strong>"
    if not _at_hand(subject):
        return (
            f"<div>{heading}<p>Call <code>report()</code> or <code>plot()</code> for the answer, "
            "which takes some computing.</p></div>"
        )
    if hasattr(subject, "held"):
        return answer.preformatted(subject.report())
    summary = subject.summary()
    return (
        f"<div>{heading}{answer.verdict(summary)}{''.join(answer.sections(summary).values())}</div>"
    )


def _at_hand(subject: Any) -> bool:
    if hasattr(subject, "held"):
        return bool({"_ray", "_regions"} & vars(subject).keys())
    if "_summary" in vars(subject) or not subject._stored.progress().complete:
        return True
    if hasattr(subject, "_all"):
        members = subject._all()
        return len(members) <= _MOST_MEMBERS and all(_at_hand(member) for _, member in members)
    if subject.system.n > _MOST_STATES:
        return False
    if subject._done or subject.system.m == 1 or not subject._problem.strongly_stable:
        return True
    return geometry.load(subject._stored) is not None
