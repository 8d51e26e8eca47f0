"""The report on a chart in two quantities."""

from dataclasses import asdict
from typing import Any

import numpy as np

from critdelay.charting.answer import ChartAnswer
from critdelay.charting.best import Best
from critdelay.charting.level import Level
from critdelay.inputs.written import Written
from critdelay.reporting.diagnostics import self_check_text
from critdelay.reporting.phrases import LISTED, continued, counted, share_text
from critdelay.reporting.plain import plain
from critdelay.reporting.report import Report, Table
from critdelay_solvers.plane.counts import NO_COUNT

_MOST_ROWS = 25


def chart_summary(answer: ChartAnswer, store: str | None) -> dict[str, Any]:
    """docs/charts.md lists the keys."""
    question = answer.question
    return plain(
        question.labels
        | {
            "store": store,
            "axes": [span._asdict() for span in question.plane],
            "fixed": question.fixed,
            "held": question.held,
            "nominal_roots": _nominal_roots(answer),
            "tolerance": question.tolerance,
            "levels": [_level_summary(answer, level) for level in answer.levels],
            "samples": answer.atlas.samples,
            "largest_gap": answer.gap,
            "self_check": asdict(answer.check) | {"passed": answer.check.passed},
            "notes": answer.notes,
            "doubts": answer.doubts,
            "fallbacks": answer.fallbacks,
        }
    )


def _nominal_roots(answer: ChartAnswer) -> int | None:
    """The count for the lowest rate at the model's own point, unless that is on a boundary."""
    level, nominal = answer.levels[0], answer.question.labels["nominal"]
    if nominal is None or not level.check.passed:
        return None
    count = int(level.read(answer.question.plane.shares(np.array([nominal])))[0])
    return None if count == NO_COUNT else count


def best_summary(best: Best) -> dict[str, Any]:
    return plain(asdict(best))


def _level_summary(answer: ChartAnswer, level: Level) -> dict[str, Any]:
    summary = {"decay": level.decay, "curves": len(level.curves), "error": level.error}
    if not level.check.passed:
        return summary
    regions = [
        {"low": r.boundary.min(axis=0), "high": r.boundary.max(axis=0), "inside": r.inside}
        | {"share": own.area}
        for own, r in zip(level.stable, answer.regions(level.stable), strict=True)
    ]
    return summary | {
        "stable_share": sum(region.area for region in level.stable),
        "uncounted_share": sum(r.area for r in level.regions if r.unstable_roots < 0),
        "stable_regions": regions,
    }


def chart_report(summary: dict[str, Any]) -> Report:
    """What is stable and where, how sure that is, and each stable region's extent."""
    levels, equation = summary["levels"], summary["equation"]
    ranges = [
        f"{axis['name']} from {axis['low']:g} to {axis['high']:g}" for axis in summary["axes"]
    ]
    subtitle = " and ".join(ranges) + (f", with {summary['held']}" if summary["held"] else "")
    verdict = [_headline(summary, level) for level in levels[:LISTED]]
    if len(levels) == 1 and levels[0].get("stable_regions"):
        verdict.append(_extent(summary, levels[0]["stable_regions"]))
    if summary["nominal_roots"] is not None:
        verdict.append(_nominal(summary))
    if "best" in summary:
        verdict.append(_best(summary["best"]))
    return Report(
        summary["name"],
        verdict,
        subtitle=subtitle,
        sureness=_sureness(summary),
        doubts=summary["doubts"],
        notes=summary["notes"],
        tables=[_regions_table(summary)],
        details=[_method_table(summary)],
        equation=Written(**equation),
        description=continued(summary["description"], summary["shown_for"]),
    )


def _headline(summary: dict[str, Any], level: dict[str, Any]) -> str:
    rate = f"{level['decay']:g}" + (f" per {summary['unit']}" if summary["unit"] else "")
    state = f"The decay rate exceeds {rate}" if level["decay"] else "Stable"
    if "stable_regions" not in level:
        return (
            f"No verdict{f' for the rate {rate}' if level['decay'] else ''}: a self-check failed."
        )
    if not (regions := level["stable_regions"]):
        where = "the counted part of the chart" if level["uncounted_share"] else "the chart"
        return f"{state} nowhere in {where}."
    if not level["curves"] and np.isclose(level["stable_share"], 1, 1e-12):
        return f"{state} all over the chart."
    share, pieces = share_text(level["stable_share"]), counted(len(regions), "region")
    return f"{state} in {share} of the chart, in {pieces}."


def _extent(summary: dict[str, Any], regions: list[dict[str, Any]]) -> str:
    x, y = (axis["name"] for axis in summary["axes"])
    largest = regions[0]
    (left, bottom), (right, top), (across, up) = (largest[key] for key in ("low", "high", "inside"))
    return (
        f"{'It' if len(regions) == 1 else 'The largest'} reaches from {x} = {left:.4g} to "
        f"{right:.4g} and from {y} = {bottom:.4g} to {top:.4g}, and holds the point "
        f"{x} = {across:.6g}, {y} = {up:.6g}."
    )


def _nominal(summary: dict[str, Any]) -> str:
    pairs = zip(summary["axes"], summary["nominal"], strict=True)
    where = ", ".join(f"{axis['name']} = {value:g}" for axis, value in pairs)
    rate = summary["levels"][0]["decay"]
    good, bad = (
        (f"faster than {rate:g}", f"not faster than {rate:g}") if rate else ("stable", "unstable")
    )
    return (
        f"At its nominal values, {where}, the model is {bad if summary['nominal_roots'] else good}."
    )


def _best(best: dict[str, Any]) -> str:
    pairs = zip(best["names"], best["point"], strict=True)
    where = ", ".join(f"{name} = {value:.8g}" for name, value in pairs)
    others = f"no point reaches {best['bound']:.4g}" if best["bound"] else "others may be faster"
    if best["decay"] <= 0:
        return f"Disturbances grow least, at the rate {-best['decay']:.5g}, at {where}."
    return f"Disturbances decay fastest, at the rate {best['decay']:.5g}, at {where}; {others}."


def _sureness(summary: dict[str, Any]) -> str:
    if not summary["self_check"]["passed"]:
        return "not at all; see the warning."
    gap = np.ceil(100 * summary["largest_gap"])
    error = max(level["error"] for level in summary["levels"])
    return (
        f"checked at {summary['self_check']['points']:,} points, but not proved. An island "
        f"narrower than {100 * error:.2g}% of the axes could be missed, unless a coefficient of "
        f"the model has a spike narrower than {gap:.0f}% of them, which could hide a wider one."
    )


def _regions_table(summary: dict[str, Any]) -> Table:
    x, y = (axis["name"] for axis in summary["axes"])
    has_rates = any(level["decay"] for level in summary["levels"])
    rows = []
    for level in summary["levels"]:
        for region in level.get("stable_regions", [])[:_MOST_ROWS]:
            spans = zip(region["low"], region["high"], strict=True)
            row = [
                share_text(region["share"]),
                *(f"{low:.5g} to {high:.5g}" for low, high in spans),
            ]
            row.append("({:.6g}, {:.6g})".format(*region["inside"]))
            rows.append([f"{level['decay']:g}", *row] if has_rates else row)
    columns = ["share of the chart", f"extent in {x}", f"extent in {y}", "a point inside"]
    if has_rates:
        return Table("Regions that decay faster", rows, ["rate", *columns])
    return Table("Stable regions", rows, columns)


def _method_table(summary: dict[str, Any]) -> Table:
    curves = sum(level["curves"] for level in summary["levels"])
    rows = [
        ("boundaries", f"{curves:,}, found by a search over both axes and all frequencies"),
        ("model", f"built at {summary['samples']:,} points, and interpolated between them"),
        ("self-check", self_check_text([summary["self_check"]])),
        *(("fallback", text) for text in summary["fallbacks"]),
    ]
    return Table("Method and checks", rows)
