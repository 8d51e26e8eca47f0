"""The report on a family, which stays short however many members there are."""

from collections import defaultdict
from dataclasses import replace
from itertools import groupby
from math import inf
from typing import Any, NamedTuple

import numpy as np

from critdelay.reporting.diagnostics import computation_table, failed_nodes, self_check_text
from critdelay.reporting.model import framed
from critdelay.reporting.phrases import (
    LISTED,
    below,
    continued,
    counted,
    intervals_text,
    joined,
    margin_text,
    share_text,
    time_text,
    vector_text,
)
from critdelay.reporting.report import Report, Table
from critdelay.reporting.system import unfinished_text

BRIEF_ROWS, MOST_ROWS = 25, 100
_MOST_RUNS = 4  # of neighbouring values, that a sentence spells out
_ALWAYS = "Stable for all delays"
_AT_FIRST = "Stable until the delay is too long"
_LATER = "Stable only at some longer delays"
_NEVER = "No stable delay found"
_FRAGILE = "Not strongly stable"
_UNKNOWN = "No verdict"


class _Member(NamedTuple):
    """What the sentences need of a member, with one delay or several."""

    values: dict[str, float]
    state: str
    margin: float = inf
    """With several delays, the proved bound on each."""


def family_report(summary: dict[str, Any], most_rows: int = MOST_ROWS) -> Report:
    """Which values of the parameters are stable, the extreme margins, and a table."""
    entries, computation = summary["members"], [computation_table(summary)]
    if not entries:
        return replace(framed(summary, [unfinished_text(summary)]), details=computation)
    members = [_from_summary(e) if "verdict" in e else _from_ray(e) for e in entries]
    has_radii = "verdict" in entries[0]
    verdict = [*_states(members), *_extremes(members, has_radii, summary.get("unit", ""))]
    report = framed(summary, verdict)
    shown = "" if "fixed" in summary else f"The equation is shown for {_place(members[0].values)}."
    return replace(
        report,
        description=continued(report.description, shown),
        sureness=_sureness(entries, has_radii),
        doubts=[*_remarks(entries, "doubts"), *failed_nodes(summary)],
        notes=_remarks(entries, "notes"),
        assumptions=_remarks(entries, "assumptions"),
        tables=[_table(summary, members, most_rows)],
        details=computation,
    )


def _from_ray(ray: dict[str, Any]) -> _Member:
    values = ray["values"]
    if not ray.get("self_check", {}).get("passed", True):
        return _Member(values, _UNKNOWN)
    if not ray["strongly_stable"]:
        return _Member(values, _FRAGILE)
    if ray["stable_for_all_delays"]:
        return _Member(values, _ALWAYS)
    if ray["margin"] != 0:
        return _Member(values, _AT_FIRST, ray["margin"] or inf)
    return _Member(values, _LATER if ray["stable_intervals"] else _NEVER)


def _from_summary(summary: dict[str, Any]) -> _Member:
    values, verdict = summary["values"], summary["verdict"]
    if verdict == "stable without delay":
        return _Member(values, _AT_FIRST, summary["radius"]["inf"]["lower"] or 0.0)
    states = {
        "stable for all delays": _ALWAYS,
        "not strongly stable": _FRAGILE,
        "undecided": _UNKNOWN,
        "unfinished": _UNKNOWN,
    }
    return _Member(values, states.get(verdict, _LATER if summary.get("stable_share") else _NEVER))


def _states(members: list[_Member]) -> list[str]:
    """A headline, and a sentence for each state that some members are in."""
    names = list(members[0].values)
    if len(names) == 1:
        members = sorted(members, key=lambda member: member.values[names[0]])
    noun = "value" if len(names) == 1 else "combination"
    swept = f"the {counted(len(members), noun)} of {joined(names)}"
    safe = sum(member.state in (_ALWAYS, _AT_FIRST) for member in members)
    later = sum(member.state == _LATER for member in members)
    if safe:
        headline = f"Small delays are stable at {safe:,} of {swept}."
    elif later:
        headline = f"Delay is needed for stability: {later:,} of {swept} have stable delays."
    else:
        headline = f"No stable delays were found at any of {swept}."
    sentences = [headline]
    for state in (_ALWAYS, _AT_FIRST, _LATER, _NEVER, _FRAGILE, _UNKNOWN):
        if count := sum(member.state == state for member in members):
            sentences.append(f"{state}: {_where(members, state, counted(count, noun))}.")
    return sentences


def _where(members: list[_Member], state: str, how_many: str) -> str:
    """The runs of neighbouring values in this state, if there is one parameter and few runs."""
    if len(members[0].values) > 1:
        return how_many
    (name,) = members[0].values
    groups = groupby(members, lambda member: member.state)
    runs = [[m.values[name] for m in run] for shared, run in groups if shared == state]
    if len(runs) > _MOST_RUNS:
        return how_many
    ends = [f"{run[0]:.6g} to {run[-1]:.6g}" if len(run) > 1 else f"{run[0]:.6g}" for run in runs]
    return f"{name} = {joined(ends)} ({how_many})"


def _extremes(members: list[_Member], has_radii: bool, unit: str) -> list[str]:
    limited = [member for member in members if 0 < member.margin < inf]
    if not limited:
        return []

    def at(member: _Member) -> str:
        size = below(member.margin, unit) if has_radii else time_text(member.margin, unit)
        return f"{size} at {_place(member.values)}"

    least, most = (pick(limited, key=lambda member: member.margin) for pick in (min, max))
    noun = "The proved limit on every delay" if has_radii else "The delay margin"
    if least is most:
        return [f"{noun} is {at(least)}."]
    return [f"{noun} runs from {at(least)} to {at(most)}."]


def _sureness(entries: list[dict[str, Any]], has_radii: bool) -> str:
    clauses = [] if has_radii else ["critical delays are solved on the exact equation"]
    checks = [entry["self_check"] for entry in entries if "self_check" in entry]
    if any(check["points"] for check in checks):
        clauses.append(self_check_text(checks))
    return "; ".join([*clauses, "nothing is claimed between the swept values."])


def _table(summary: dict[str, Any], members: list[_Member], most_rows: int) -> Table:
    entries, unit = summary["members"], summary.get("unit", "")
    picked = np.unique(np.linspace(0, len(members) - 1, most_rows).round().astype(int))
    has_radii = "verdict" in entries[0]
    cells = _radius_cells if has_radii else _ray_cells
    columns = ["Delay margin", "Stable intervals", "Examined up to"]
    if has_radii:
        columns = [
            "Proved stable while every delay is below",
            "Stable share",
            "of the delays up to",
        ]
    rows = []
    for k in picked:
        values = [f"{value:.6g}" for value in members[k].values.values()]
        rows.append([*values, *cells(entries[k], members[k].state, unit)])
    heading = "At each value"
    if len(picked) < len(members):
        heading = f"At {len(picked)} of the {len(members):,} (summary() and --json have all)"
    return Table(heading, rows, [*members[0].values, *columns], brief=True)


def _ray_cells(ray: dict[str, Any], state: str, unit: str) -> list[str]:
    if state == _UNKNOWN:
        return [state.lower(), "-", "-"]
    margin = state.lower() if state == _FRAGILE else margin_text(ray, unit)
    if state == _ALWAYS:
        return [margin, "all delays", "-"]
    return [
        margin,
        intervals_text(ray["stable_intervals"], unit),
        time_text(ray["max_delay"], unit),
    ]


def _radius_cells(summary: dict[str, Any], state: str, unit: str) -> list[str]:
    limit = state.lower() if state in (_FRAGILE, _UNKNOWN) else "none"
    if summary["verdict"] == "stable for all delays":
        limit = "infinite"
    elif summary["verdict"] == "stable without delay" and summary["radius"]["inf"]["lower"]:
        limit = below(summary["radius"]["inf"]["lower"], unit)
    if "stable_share" not in summary:
        return [limit, "-", "-"]
    ends = summary["max_delay"]
    box = time_text(ends[0], unit) if len(set(ends)) == 1 else f"{vector_text(ends)} {unit}".strip()
    return [limit, share_text(summary["stable_share"]), box]


def _remarks(entries: list[dict[str, Any]], key: str) -> list[str]:
    """Each of the members' notes or doubts once, with the values that it concerns unless all."""
    concerned = defaultdict(list)
    # Failed checks come first, so that they are never among those that are only counted.
    for entry in sorted(entries, key=lambda entry: entry.get("self_check", {}).get("passed", True)):
        for text in entry.get(key, []):
            concerned[text].append(entry["values"])
    remarks = []
    for text, places in list(concerned.items())[:LISTED]:
        where = "; ".join(map(_place, places[:_MOST_RUNS]))
        if len(places) > _MOST_RUNS:
            where += f" and {len(places) - _MOST_RUNS:,} more"
        remarks.append(text if len(places) == len(entries) else f"at {where}: {text}")
    if len(concerned) > LISTED:
        remarks.append(f"summary() and --json list {len(concerned) - LISTED:,} more like these.")
    return remarks


def _place(values: dict[str, float]) -> str:
    return ", ".join(f"{name} = {value:.6g}" for name, value in values.items())
