"""The arguments that name a system, and options that take a list of numbers."""

import argparse
from collections.abc import Callable, Sequence
from typing import Any

from critdelay.inputs.family import Family
from critdelay.inputs.load import load_system
from critdelay.inputs.requests import as_system
from critdelay.inputs.system import DelaySystem
from critdelay_solvers.errors import InputError


def add_system(parser: argparse.ArgumentParser) -> None:
    """Add SYSTEM, --gain and --set."""
    parser.add_argument(
        "system",
        metavar="SYSTEM",
        help="a .toml, .json, .mat or .npz file, a folder of matrices, or an example's name",
    )
    parser.add_argument(
        "--gain",
        metavar="K",
        help="close a plant A, B, C, D by u(t) = -K y(t - h): a number, or a matrix '[1 0; 0 2]'",
    )
    parser.add_argument(
        "--set",
        metavar="NAME=VALUE",
        dest="fixed",
        type=assignment,
        action="append",
        default=[],
        help="fix one of the file's parameters; may be repeated",
    )


def read_system_or_family(arguments: argparse.Namespace) -> DelaySystem | Family:
    """What SYSTEM holds: a family if any of its parameters still has a range."""
    names = [name for name, _ in arguments.fixed]
    if repeated := [name for name in names if names.count(name) > 1]:
        raise InputError(f"--set gives {repeated[0]} twice; give each parameter one value.")
    return load_system(arguments.system, gain=arguments.gain, parameters=dict(arguments.fixed))


def read_system(arguments: argparse.Namespace) -> DelaySystem:
    """The one system that SYSTEM holds."""
    return as_system(read_system_or_family(arguments))


def add_numbers(
    parser: argparse.ArgumentParser,
    flag: str,
    help: str,
    kind: Callable[[str], Any] = float,
    **options: Any,
) -> None:
    """Add an option whose value is a list, written `1 2` or `1,2`; it is None when left out."""
    parser.add_argument(flag, nargs="+", type=numbers(kind), action=_Join, help=help, **options)


def numbers(kind: Callable[[str], Any] = float) -> Callable[[str], list[Any]]:
    """An argparse type for one word that holds numbers between commas or spaces."""

    def parse(word: str) -> list[Any]:
        try:
            return [kind(part) for part in word.strip("()[]").replace(",", " ").split() or [word]]
        except ValueError:
            wanted = "whole numbers" if kind is int else "numbers"
            raise argparse.ArgumentTypeError(
                f"expected {wanted}, not {word!r} (file names go before this option)"
            ) from None

    return parse


class _Join(argparse.Action):
    def __call__(
        self,
        parser: argparse.ArgumentParser,
        namespace: argparse.Namespace,
        values: Sequence[Any] | None,
        option_string: str | None = None,
    ) -> None:
        setattr(namespace, self.dest, [number for word in values or () for number in word])


def assignment(word: str) -> tuple[str, float]:
    name, _, value = word.partition("=")
    try:
        return name.strip(), float(value)
    except ValueError:
        raise argparse.ArgumentTypeError(
            f"expected NAME=VALUE with one number, such as k=0.5, not {word!r}"
        ) from None
