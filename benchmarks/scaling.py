"""Growth with workers, nodes and states, and the time to start."""

import subprocess
import sys
from collections.abc import Iterator
from pathlib import Path

from benchmarks.measure import Row, duration, in_new_process, seconds

_QUIET = "refine=False, store=folder, progress=False"


def workers() -> Iterator[Row]:
    setup = "from benchmarks.nodes import random_system; system = random_system(6)"
    # In this order a steady drift of the machine cancels.
    a, b, c, d = (
        in_new_process(setup, f"cd.sweep(system, grid=100_000, workers={count}, {_QUIET})")[0]
        for count in (1, 2, 2, 1)
    )
    one, two = (a + d) / 2, (b + c) / 2
    work = "2 workers (n = 6, 10^5 nodes), cluster start included"
    yield Row(work, duration(two), f"1 worker: {duration(one)}", one / two, 1.8, True)


def many_nodes() -> Iterator[Row]:
    setup = "system = cd.DelaySystem([-1, -1, -0.5, -0.7]); cd.sweep(system, refine=False)"
    (short, small), (long, large) = (
        min(
            in_new_process(setup, f"cd.sweep(system, grid={grid}, workers=1, {_QUIET})")
            for _ in "abc"
        )
        for grid in ((1000, 1000), (3125, 3200))
    )
    work = "10^7 nodes (scalar, m = 3), stored"
    yield Row(
        f"{work}: time", duration(long), f"10^6 nodes: {duration(short)}", long / short, 11, False
    )
    yield Row(
        f"{work}: memory",
        f"{large:.0f} MB",
        f"10^6 nodes: {small:.0f} MB",
        large / small,
        1.3,
        False,
    )


def sparse() -> Iterator[Row]:
    work = f"cd.sweep(system, grid=32, workers=1, {_QUIET})"
    warm = "cd.sweep('paper_heat', grid=2, refine=False)"
    (short, _), (long, memory) = (
        in_new_process(f"system = cd.example('paper_heat', n={n}); {warm}", work)
        for n in (1000, 10_000)
    )
    name = "sparse heat equation, n = 10,000, 32 x 32 nodes"
    yield Row(
        f"{name}: time", duration(long), f"n = 1,000: {duration(short)}", long / short, 12, False
    )
    yield Row(f"{name}: memory", f"{memory:.0f} MB", "2 GB", memory / 2000, 1, False)


def analysis() -> Iterator[Row]:
    setup = "system = cd.DelaySystem([-1, -1, -0.5, -0.7]); cd.sweep(system, 5)\n"
    short, long = (
        in_new_process(
            setup
            + f"result = cd.sweep(system, 5, {grid}, refine=False, workers=1, progress=False)",
            "result.surfaces()",
        )[0]
        for grid in (1000, 2000)
    )
    work = "surfaces from a cube of 4 x 10^6 nodes"
    yield Row(work, duration(long), f"10^6 nodes: {duration(short)}", long / short, 4.4, False)


def start_up() -> Iterator[Row]:
    def timed(*command: str) -> float:
        return seconds(lambda: subprocess.run(command, check=True, capture_output=True), 15)

    program = str(Path(sys.executable).with_name("critdelay"))
    theirs = timed(sys.executable, "-c", "import numpy, scipy.linalg")
    baseline = f"`import numpy, scipy.linalg`: {duration(theirs)}"
    for words, target in (("--help", 1), ("margin paper_singular_eps", 2)):
        ours = timed(program, *words.split())
        yield Row(f"`critdelay {words}`", duration(ours), baseline, ours / theirs, target, False)
