"""`critdelay roots`: the rightmost characteristic roots at given delays."""

import argparse
import json

from critdelay.cli.system_arguments import add_numbers, add_system, read_system
from critdelay.queries import roots
from critdelay.reporting.wording import counted
from critdelay_solvers.errors import InputError


def configure(parser: argparse.ArgumentParser) -> None:
    add_system(parser)
    add_numbers(parser, "--delays", "one for each delay; by default the file's own", metavar="H")
    add = parser.add_argument
    add("--count", type=int, default=10, metavar="N", help="roots to list (default 10)")
    add("--json", action="store_true", help="print JSON")


def execute(arguments: argparse.Namespace) -> None:
    system = read_system(arguments)
    delays = arguments.delays or system.delays
    if delays is None:
        raise InputError(f"{system.name} has no delays of its own; give {system.m} with --delays.")
    found = roots(system, delays, arguments.count)
    unstable, on_axis = int((found.real > 0).sum()), int((found.real == 0).sum())
    if arguments.json:
        answer = {"name": system.name, "delays": list(delays), "unstable_roots": unstable}
        print(json.dumps(answer | {"roots": [[s.real, s.imag] for s in found.tolist()]}))
        return
    where = ", ".join(f"{name} = {h:g}" for name, h in zip(system.delay_names, delays, strict=True))
    marginal = f" and {on_axis} on the imaginary axis" * bool(on_axis)
    print(f"{system.name} at {where}: {counted(unstable, 'root')} with Re s > 0{marginal}.")
    for s in found:
        print(f"  {s.real:+.10g} {s.imag:+.10g}i")
