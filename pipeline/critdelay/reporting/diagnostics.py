"""The tables of a sweep's report: every margin, what was checked, and how it was computed."""

from math import floor
from typing import Any

from critdelay.reporting.phrases import (
    NORMS,
    below,
    counted,
    point_text,
    range_text,
    time_text,
)
from critdelay.reporting.report import Table

_Row = tuple[str, str]


def margins_table(summary: dict[str, Any]) -> Table:
    """The distance to critical delays: from 0 in each norm, and from the nominal delays."""
    radii = {}
    for norm in NORMS if summary["m"] > 1 else ["2"]:
        radius = summary["radius"][norm]
        label = f"Stability radius, {NORMS[norm]}" if summary["m"] > 1 else "Delay margin"
        if not radius["stable"]:
            label = f"From 0, {NORMS[norm]}" if summary["m"] > 1 else "From 0"
        radii[label] = radius
    if "nominal" in summary:
        radii["From nominal"] = summary["nominal"]["radius"]
    rows = [[label, *_cells(r, summary)] for label, r in radii.items() if r["value"]]
    is_stable = summary["radius"]["2"]["stable"]
    heading = "Margins" if is_stable else "Distances to critical delays (no margins of safety)"
    return Table(heading, rows, ["", "Distance", "Proved at least", "Reached at"])


def _cells(radius: dict[str, Any], summary: dict[str, Any]) -> list[str]:
    unit = summary["unit"]
    distance = time_text(radius["value"], unit)
    if radius["kind"] == "sampled" or radius["unproved"]:
        distance = f"at most {distance}"
    place = point_text(summary["delay_names"], radius["delays"], unit)
    if radius["omega"] is not None:
        place += f"; {radius['omega']:.5g} rad/{unit or 'time unit'}"
    return [distance, below(radius["lower"], unit) if radius["lower"] else "0", place]


def details_of(summary: dict[str, Any]) -> list[Table]:
    return [Table("What was checked", _checks(summary)), computation_table(summary)]


def computation_table(summary: dict[str, Any]) -> Table:
    """It leaves out where the store is, since a page that is sent on should not tell."""
    nodes = summary["nodes"]
    solved = counted(nodes["total"], "eigenvalue problem")
    if summary["grid"]:
        solved += f", on a grid of {' by '.join(map(str, summary['grid']))} phases"
    odd = [f"{nodes[kind]:,} {kind}" for kind in ("singular", "failed") if nodes[kind]]
    rows = [("sweep", "; ".join([solved, *odd])), ("method", summary["method"])]
    if "max_delay" in summary:
        limits = range_text(summary["delay_names"], summary["max_delay"], summary["unit"])
        rows.append(("range of delays", limits))
    if "curves" in summary:
        rows.append(("critical curves", f"{summary['curves']:,}"))
    rows += [("fallback", text) for text in summary.get("fallbacks", [])]
    return Table("How it was computed", rows)


def failed_nodes(summary: dict[str, Any]) -> list[str]:
    """The warning that is due if a finished sweep has nodes that no method solved."""
    nodes = summary["nodes"]
    if not nodes["failed"]:
        return []
    return [
        f"of the sweep's {counted(nodes['total'], 'node')}, {nodes['failed']:,} failed with every "
        "method; try another grid, or rescale the matrices."
    ]


def self_check_text(checks: list[dict[str, Any]]) -> str:
    """The outcome of one or more self-checks, as a clause."""
    points = sum(check["points"] for check in checks)
    wrong = sum(len(check["disagreements"]) for check in checks)
    if not points:
        return "no self-check was run, as the roots are too costly"
    if wrong:
        return f"the self-check FAILED at {wrong:,} of {counted(points, 'point')}"
    return f"a self-check at {counted(points, 'point')} passed"


def _checks(summary: dict[str, Any]) -> list[_Row]:
    rows = []
    reasons = [radius["unproved"] for radius in summary.get("radius", {}).values()]
    rows += [("not proved", reason) for reason in dict.fromkeys(reasons) if reason]
    if "proof" in summary:
        rows.append(("proved", _proved_regions(summary)))
    if error := summary.get("mesh_error"):
        label = "curves" if summary["m"] == 2 else "surfaces"
        between = f"between them the error is about {error:.1g} of the range"
        rows.append((label, f"their points solve the exact equation; {between}"))
    if check := summary.get("self_check"):
        text = self_check_text([check])
        if check["points"]:
            text += f"; at {check['by_roots']:,} of them the roots themselves were computed"
        rows.append(("checked", text))
    return rows


def _proved_regions(summary: dict[str, Any]) -> str:
    proof = summary["proof"]
    if not proof["share"]:
        return f"none of the stable part: {proof['obstacle']}"
    text = f"{floor(1000 * proof['share']) / 10:g}% of the stable part"
    if not proof["rim"] or proof["share"] == 1:
        return text
    widths = zip(summary["delay_names"], proof["rim"], strict=True)
    rim = " and ".join(f"{time_text(h, summary['unit'], 2)} in {name}" for name, h in widths)
    return f"{text}: all but a rim along its edges, {rim}"
