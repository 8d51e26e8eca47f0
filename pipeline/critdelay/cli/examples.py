"""`critdelay examples`: list the built-in systems."""

import argparse
import json

from tabulate import tabulate

from critdelay.inputs.examples import EXAMPLES


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("--json", action="store_true", help="print JSON instead of a table")


def execute(arguments: argparse.Namespace) -> None:
    rows = []
    for name, (build, description) in EXAMPLES.items():
        system = build()
        rows.append({"name": name, "n": system.n, "m": system.m, "description": description})
    print(json.dumps(rows, indent=2) if arguments.json else tabulate(rows, headers="keys"))
