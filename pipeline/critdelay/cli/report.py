"""`critdelay report`: the answer in a store, in a few lines."""

import argparse
import json
import sys
from collections.abc import Callable
from functools import partial
from pathlib import Path
from typing import Any

from critdelay.cli.interrupts import interruptible
from critdelay.cli.store_argument import add_store
from critdelay.cli.worker_arguments import add_workers, read_workers
from critdelay.driver import reopen
from critdelay.store.location import files_at
from critdelay.store.manifest import holds_chart
from critdelay_solvers.errors import warn, withholding


def configure(parser: argparse.ArgumentParser) -> None:
    add_store(parser)
    parser.add_argument("--details", action="store_true", help="add the checks and the method")
    parser.add_argument("--json", action="store_true", help="print JSON")
    parser.add_argument(
        "--no-save", action="store_true", help="do not add what is worked out to the store"
    )
    add_workers(parser)


def execute(arguments: argparse.Namespace) -> int:
    save = not arguments.no_save
    kept = f"{arguments.store} keeps what was worked out" if save else "nothing was saved"
    with interruptible(f"{kept}, and the same command resumes"), read_workers(arguments) as workers:
        result = reopen(arguments.store, workers, save=save)
        if holds_chart(files_at(arguments.store)):
            return present_chart(result, arguments.json, None, arguments.details)
        return status_of(present(lambda: result, arguments.json, None, arguments.details))


def present(
    make_result: Callable[[], Any], as_json: bool, page: Path | None, details: bool
) -> dict[str, Any]:
    """Print the answer, write the page, and give the summary.

    Doubts are always raised as warnings too. Notes are not, if a report in words has printed them.
    """
    with withholding() as reservations:
        result = make_result()
        summary = result.summary()
        print(json.dumps(summary) if as_json else result.report(details), flush=True)
        if page is not None and summary["complete"]:
            from critdelay.plots.page import write_page
            from critdelay.result.shown import describe

            write_page(summary, partial(describe, result), page)
            print(f"Report page: {page}", file=sys.stderr)
        if not as_json:
            notes = {note for part in summary.get("members", [summary]) for note in part["notes"]}
            reservations[:] = [text for text in reservations if text not in notes]
    return summary


def status_of(summary: dict[str, Any]) -> int:
    """The exit status: 1 means no verdict to trust, or a node failed."""
    checks = [part.get("self_check", {}) for part in summary.get("members", [summary])]
    if summary.get("verdict") == "undecided":
        return 1
    solved = summary["complete"] and not summary["nodes"]["failed"]
    return 0 if solved and all(check.get("passed", True) for check in checks) else 1


def present_chart(
    chart: Any, as_json: bool, page: Path | None, details: bool = False, best: bool = False
) -> int:
    """Print a chart's answer and write its page; with `best`, also its point of fastest decay."""
    from critdelay.reporting.chart import best_summary, chart_report

    summary = chart.summary() | ({"best": best_summary(chart.best())} if best else {})
    warn([*chart.doubts, *(chart.notes if as_json else ())])
    report = chart_report(summary)
    print(json.dumps(summary) if as_json else report.text(details), flush=True)
    if page is not None:
        from critdelay.plots.page import write_report
        from critdelay.result.shown import describe

        write_report(report, partial(describe, chart, best=best), page)
        print(f"Report page: {page}", file=sys.stderr)
    return 0 if chart.self_check.passed else 1
