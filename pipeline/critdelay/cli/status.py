"""`critdelay status`: how far a sweep has come. It only reads, so it is safe during a run."""

import argparse
import json
from dataclasses import asdict
from typing import Any

from critdelay.store.files import Files
from critdelay.store.ledger import progress_of
from critdelay.store.lifecycle import describe_grid
from critdelay.store.location import files_at
from critdelay.store.manifest import existing_manifest


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("store", metavar="STORE", help="a sweep's folder or URL")
    parser.add_argument("--json", action="store_true", help="print JSON")


def execute(arguments: argparse.Namespace) -> int:
    return print_status(files_at(arguments.store), arguments.json)


def print_status(files: Files, as_json: bool) -> int:
    """Print the tally of nodes. The exit status is 1 if any has failed."""
    manifest = existing_manifest(files)
    progress = progress_of(files, manifest)
    facts = {
        "store": files.location,
        "name": manifest.name,
        "method": manifest.settings.method,
        "grid": manifest.settings.grid,
        "parameters": dict(manifest.parameters),
        **asdict(progress),
        "unsolved": progress.unsolved,
        "complete": progress.complete,
    }
    print(json.dumps(facts) if as_json else "\n".join(_lines(facts)))
    return int(progress.failed > 0)


def describe_sweep(facts: dict[str, Any]) -> str:
    """One line on the system, the grid, the parameters and the method."""
    axes = "".join(f", {size} values of {name}" for name, size in facts["parameters"].items())
    grid = f"grid {describe_grid(facts['grid'])}" if facts["grid"] else "one delay"
    return f"{facts['name']}: {grid}{axes}, method {facts['method']}"


def _lines(facts: dict[str, Any]) -> list[str]:
    total, done = facts["total"], facts["total"] - facts["unsolved"]
    counts = ", ".join(f"{facts[k]:,} {k}" for k in ("solved", "singular", "failed") if facts[k])
    lines = [
        describe_sweep(facts),
        f"{done:,} of {total:,} nodes done ({100 * done // total}%)" + (counts and f": {counts}"),
    ]
    if facts["failed"]:
        lines.append(
            "No method solved the failed nodes; try another grid, or rescale the matrices."
        )
    if not facts["complete"]:
        lines.append("The sweep is unfinished. Unless it is running, 'critdelay run' continues it.")
    return lines
