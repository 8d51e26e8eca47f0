"""The report on one swept system, from its summary."""

from dataclasses import replace
from typing import Any

from critdelay.reporting.diagnostics import details_of, failed_nodes, margins_table, self_check_text
from critdelay.reporting.model import framed
from critdelay.reporting.phrases import (
    below,
    counted,
    crossing_text,
    fragile_text,
    intervals_text,
    limiting_text,
    point_text,
    range_text,
    roots_text,
    share_text,
    time_text,
)
from critdelay.reporting.report import Report
from critdelay_solvers.errors import OUT_OF_TIME
from critdelay_solvers.ray.answer import FRAGILE
from critdelay_solvers.viewable import proved

_CLOSED_GAP = 0.01  # a radius proved to within this share is simply called proved
_SAME = 1e-6  # relative; a ray and a radius that differ by less found the same crossing
_MORE_TIME = " (`critdelay radius` with a larger --budget goes further)"


def system_report(summary: dict[str, Any]) -> Report:
    """The answer, how sure it is, the margins, and the diagnostics."""
    report = framed(summary, verdict_of(summary))
    report = replace(report, doubts=summary["doubts"], details=details_of(summary))
    if summary["verdict"] == "unfinished":
        return report
    # The verdict on a fragile system says what this note would.
    notes = [note for note in summary["notes"] if note != FRAGILE]
    report = replace(report, notes=notes, doubts=[*report.doubts, *failed_nodes(summary)])
    if summary["verdict"] in ("not strongly stable", "undecided"):
        return report
    report = replace(report, assumptions=summary["assumptions"])
    return replace(report, sureness=_sureness(summary), tables=[margins_table(summary)])


def verdict_of(summary: dict[str, Any]) -> list[str]:
    """The answer in sentences, the headline first."""
    verdict = summary["verdict"]
    if verdict == "unfinished":
        return [unfinished_text(summary)]
    if verdict == "not strongly stable":
        return fragile_text(summary.get("difference_radius"))
    if verdict == "undecided":
        if summary["self_check"]["passed"]:
            return ["No verdict: the roots without delay could not be counted with certainty."]
        return ["No verdict: the self-check failed."]
    if verdict == "stable for all delays":
        headline = f"Stable for all delays ({proved(summary['assumptions'])})."
        return [headline, *_nominal_among_all(summary, "stable")]
    if verdict == "unstable for all delays":
        return ["Unstable for all delays.", *_nominal_among_all(summary, "NOT stable")]
    if verdict == "stable without delay":
        headline, *margin = _delay_margin(summary) if summary["m"] == 1 else _radius(summary)
        # Whoever reads only the headline must not take it for a verdict on the system as built.
        if "nominal" in summary and not summary["nominal"]["radius"]["stable"]:
            headline += f" NOT stable at the nominal {'delay' if summary['m'] == 1 else 'delays'}."
        return [headline, *margin, *_nominal(summary), *_stable_range(summary)]
    return [_unstable_headline(summary), *_nominal(summary)]


def unfinished_text(summary: dict[str, Any]) -> str:
    nodes = summary["nodes"]
    return (
        f"No verdict: the sweep is unfinished, with {counted(nodes['unsolved'], 'node')} unsolved "
        f"and {nodes['failed']:,} failed. Run the same sweep again to finish it."
    )


def _delay_margin(summary: dict[str, Any]) -> list[str]:
    """One delay. The ray's figure is the finer one, unless the radius found a nearer crossing."""
    radius, ray, unit = summary["radius"]["2"], summary.get("ray"), summary["unit"]
    margin, omega = radius["value"], radius["omega"]
    bound = "at most " if radius["kind"] == "sampled" else ""
    if ray and ray["margin"] and (margin is None or ray["margin"] <= margin * (1 + _SAME)):
        margin, omega = ray["margin"], ray["omega"][0] if ray["omega"] else omega
        bound = ""
    if margin is None:
        return [_proved_headline(summary), "No critical delay was found."]
    return [
        f"Stable without delay; the delay margin is {bound}{time_text(margin, unit)}.",
        f"When {summary['delay_names'][0]} reaches it, {crossing_text(omega, unit)}.",
    ]


def _radius(summary: dict[str, Any]) -> list[str]:
    radius, names, unit = summary["radius"]["2"], summary["delay_names"], summary["unit"]
    if radius["value"] is None:
        return [_proved_headline(summary), "No critical delays were found."]
    size = time_text(radius["value"], unit)
    if radius["gap"] > _CLOSED_GAP:
        size = f"at most {size}"
    return [
        _proved_headline(summary),
        f"The stability radius (2-norm) is {size}; {limiting_text(names, radius['delays'])}.",
        f"It is reached at {point_text(names, radius['delays'], unit)}, "
        f"where {crossing_text(radius['omega'], unit)}.",
    ]


def _proved_headline(summary: dict[str, Any]) -> str:
    lower = summary["radius"]["inf"]["lower"]
    if not lower:
        return "Stable without delay; no range of delays is proved stable."
    which = summary["delay_names"][0] if summary["m"] == 1 else "every delay"
    bound = below(lower, summary["unit"])
    word = proved(summary["assumptions"])
    return f"Stable without delay, and while {which} is below {bound} ({word})."


def _unstable_headline(summary: dict[str, Any]) -> str:
    start = f"Unstable without delay, with {roots_text(summary['unstable_at_zero'])}"
    if summary["verdict"] == "marginal without delay":
        start = "Marginal without delay, with roots on the imaginary axis"
    share = _stable_share(summary)
    if share is None:
        return f"{start}."
    if share:
        return f"{start}, but stable {_stable_part(summary, share)}."
    if "share_samples" in summary:
        samples = f"{summary['share_samples']} points sampled"
        return f"{start}; none of {samples} in {_range(summary)} is stable."
    return f"{start}; no stable delays were found in {_range(summary)}."


def _stable_range(summary: dict[str, Any]) -> list[str]:
    share = _stable_share(summary)
    if share is None:
        return []
    if ray := summary.get("ray"):
        if len(ray["stable_intervals"]) == 1 and share < 1:
            where = "at any longer delay" if ray["exhaustive"] else f"within {_range(summary)}"
            return [f"Stability does not return {where}."]
    elif not share:
        return [f"The stable part is too small to measure in {_range(summary)}."]
    return [f"Stable {_stable_part(summary, share)}."]


def _stable_share(summary: dict[str, Any]) -> float | None:
    if "ray" not in summary:
        return summary.get("stable_share")
    (end,) = summary["max_delay"]
    intervals = summary["ray"]["stable_intervals"]
    return sum(min(end if hi is None else hi, end) - lo for lo, hi in intervals) / end


def _stable_part(summary: dict[str, Any], share: float) -> str:
    """To follow the word "stable"."""
    part = f"{share_text(share)} of {_range(summary)}"
    if ray := summary.get("ray"):
        intervals = intervals_text(ray["stable_intervals"], summary["unit"])
        return f"for {summary['delay_names'][0]} in {intervals}: {part}"
    if "stable_areas" in summary:
        return f"in {part}, in {counted(len(summary['stable_areas']), 'region')}"
    return f"in about {share:.0%} of {_range(summary)}" if 0.01 <= share <= 0.99 else _rare(summary)


def _rare(summary: dict[str, Any]) -> str:
    """A sample cannot tell a share near 0 or 1, so it is given as it was drawn."""
    samples = summary["share_samples"]
    stable = round(summary["stable_share"] * samples)
    return f"at {stable} of {samples} points sampled in {_range(summary)}"


def _range(summary: dict[str, Any]) -> str:
    return f"the range {range_text(summary['delay_names'], summary['max_delay'], summary['unit'])}"


def _nominal_among_all(summary: dict[str, Any], state: str) -> list[str]:
    return [f"{_nominal_subject(summary)} {state}."] if "nominal" in summary else []


def _nominal_subject(summary: dict[str, Any]) -> str:
    point = point_text(summary["delay_names"], summary["nominal"]["delays"], summary["unit"], 6)
    return (
        f"The nominal delay {point} is" if summary["m"] == 1 else f"The nominal delays {point} are"
    )


def _nominal(summary: dict[str, Any]) -> list[str]:
    """How the system's own delays stand, and how far they are from critical ones."""
    if "nominal" not in summary:
        return []
    names, unit = summary["delay_names"], summary["unit"]
    nominal, radius = summary["nominal"]["delays"], summary["nominal"]["radius"]
    subject = _nominal_subject(summary)
    if radius["value"] == 0:
        return [f"{subject} NOT stable: a root lies on the imaginary axis."]
    state = "stable" if radius["stable"] else "NOT stable"
    if radius["value"] is None:
        return [f"{subject} {state}."]
    nearest = point_text(names, radius["delays"], unit)
    distance = time_text(radius["value"], unit, 4)
    if not radius["stable"]:
        return [f"{subject} {state}; the nearest critical point is {nearest}, {distance} away."]
    distance = (
        below(radius["value"], unit) if radius["gap"] <= _CLOSED_GAP else f"at most {distance}"
    )
    if summary["m"] == 1:
        return [f"{subject} stable, with {distance} to spare before {nearest}."]
    moves = [there - here for there, here in zip(radius["delays"], nominal, strict=True)]
    spare = f"{distance} to spare (2-norm); {limiting_text(names, moves)}"
    return [f"{subject} stable, with {spare}."]


def _sureness(summary: dict[str, Any]) -> str:
    """What is proved, what is only computed, and how the self-check went."""
    clauses = []
    if summary["verdict"] == "stable for all delays":
        clauses.append("no delays are critical, by proof")
    elif summary["verdict"] == "stable without delay":
        clauses += [_margin_proof(summary), _regions_proof(summary)]
    elif summary["verdict"] != "unstable for all delays":
        clauses.append(_regions_proof(summary))
    clauses.append(self_check_text([summary["self_check"]]))
    return "; ".join(filter(None, clauses)) + "."


def _margin_proof(summary: dict[str, Any]) -> str:
    radius = summary["radius"]["2"]
    noun = "the delay margin" if summary["m"] == 1 else "the radius"
    if radius["gap"] <= _CLOSED_GAP:
        return f"{noun} is proved to within {_CLOSED_GAP:.0%}"
    reason = radius["unproved"].rstrip(".")
    because = f", as {reason}" if reason else ""
    if radius["unproved"] == OUT_OF_TIME:
        because += _MORE_TIME
    if radius["value"] is None:
        return reason or "longer delays are not proved stable"
    if not radius["lower"]:
        return f"{noun} is not proved{because}"
    return f"{noun} is proved only up to {below(radius['lower'], summary['unit'])}{because}"


def _regions_proof(summary: dict[str, Any]) -> str:
    if "ray" in summary:
        clauses = "critical delays are solved on the exact equation", summary["ray"]["unproved"]
        return "; ".join(filter(None, clauses)).rstrip(".")
    if "share_samples" in summary:
        return f"the stable share is estimated from {summary['share_samples']} points"
    if not summary.get("stable_areas"):
        return ""
    proof = summary.get("proof", {"share": 0})
    if proof["share"] == 1:
        return "the whole stable part is proved"
    if proof["share"] and proof["rim"]:
        return "the stable part is proved but for a thin rim"
    return f"the stable part is computed, {'and partly' if proof['share'] else 'not'} proved"
