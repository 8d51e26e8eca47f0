"""`critdelay radius`: the proved stability radius, for any number of delays."""

import argparse
import json

from critdelay.cli.system_arguments import add_system, read_system
from critdelay.cli.times import Time, add_times
from critdelay.cli.worker_arguments import add_workers, read_workers
from critdelay.margins import radius_on
from critdelay.reporting.margins import radius_report
from critdelay.reporting.plain import radius_summary
from critdelay.stability.radius import check_ball, check_budget, check_gap
from critdelay_solvers.errors import InputError
from critdelay_solvers.margins.radius import BUDGET
from critdelay_solvers.tolerances import GAP


def configure(parser: argparse.ArgumentParser) -> None:
    add_system(parser)
    add = parser.add_argument
    add("--norm", help="1, 2 (default) or inf")
    add_times(parser, "--nominal", "the delays to measure from (default: all 0)", metavar="H")
    add_times(parser, "--scale", "a unit for each delay (default: all 1)", metavar="S")
    add(
        "--percent",
        action="store_true",
        help="by how many percent every nominal delay may be off; the file's own by default",
    )
    add("--gap", type=float, default=GAP, help="the share left unproved (default %(default)g)")
    add(
        "--budget",
        type=float,
        metavar="SECONDS",
        help=f"of one core, over all workers (default {BUDGET:g} for each worker asked for)",
    )
    add("--json", action="store_true", help="print JSON")
    add_workers(parser)


def execute(arguments: argparse.Namespace) -> int:
    system = read_system(arguments)
    norm, nominal, scale = arguments.norm or 2, _one_or_all(arguments.nominal), arguments.scale
    if arguments.percent:
        nominal = list(system.delays) if nominal is None and system.delays else nominal
        if scale is not None or nominal is None:
            raise InputError("--percent measures from nominal delays: give --nominal, no --scale.")
        norm, scale = arguments.norm or "inf", nominal
    else:
        scale = _one_or_all(scale)
    ball = check_ball(system.m, norm, nominal, scale, system.unit)
    gap, budget = check_gap(arguments.gap), check_budget(arguments.budget)
    radius = radius_on(read_workers(arguments), system, ball, gap, budget)
    summary = {
        "name": system.name,
        "delay_names": list(system.delay_names),
        "unit": system.unit,
        "norm": f"{ball.norm:g}",
        "nominal": ball.centre.tolist(),
        "scale": ball.scale.tolist(),
        **radius_summary(radius),
    }
    print(json.dumps(summary) if arguments.json else radius_report(radius).text())
    return 0


def _one_or_all(numbers: list[Time] | None) -> list[Time] | Time | None:
    return numbers[0] if numbers and len(numbers) == 1 else numbers
