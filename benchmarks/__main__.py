"""Measure the rows, print them, and with --write put the tables into the docs."""

import argparse
import os
import platform
import re
from importlib.metadata import version
from pathlib import Path

os.environ["OPENBLAS_NUM_THREADS"] = "1"

from tabulate import tabulate

from benchmarks import charts, methods, nodes, scaling

DOCS = Path(__file__).parent.parent / "docs"
GROUPS = {
    "pencil": nodes.against_the_pencil,
    "charts": charts.against_peers,
    "lapack": nodes.against_lapack,
    "workers": scaling.workers,
    "nodes": scaling.many_nodes,
    "sparse": scaling.sparse,
    "analysis": scaling.analysis,
    "start": scaling.start_up,
}


def speed_table(names: list[str]) -> str:
    rows = []
    for name in names:
        for row in GROUPS[name]():
            ratio = f"{float(f'{row.ratio:.3g}'):,.7g}x"
            target = f"{'at least' if row.at_least else 'at most'} {row.target:,}x"
            rows.append(
                [row.work, row.ours, row.baseline, ratio, target, "yes" if row.met else "NO"]
            )
            print(" | ".join(rows[-1]), flush=True)
    return tabulate(rows, ["Work", "critdelay", "Baseline", "Ratio", "Target", "Met"], "github")


def hardware() -> str:
    model = re.search(r"model name\s*: (.*)", Path("/proc/cpuinfo").read_text())
    libraries = ", ".join(f"{name} {version(name)}" for name in ("numpy", "scipy"))
    return (
        f"{model[1] if model else platform.machine()}, {os.cpu_count()} cores, one BLAS thread; "
        f"Python {platform.python_version()}, {libraries}."
    )


def publish(page: str, table: str) -> None:
    path = DOCS / page
    before, _, after = re.split(r"(?s)(?<=<!-- measured -->)(.*)(?=<!-- end -->)", path.read_text())
    path.write_text(f"{before}\n{table}\n\n{hardware()}\n{after}")


def main() -> None:
    parser = argparse.ArgumentParser(prog="python -m benchmarks", description=__doc__)
    parser.add_argument("--only", nargs="+", choices=[*GROUPS, "methods"], help="by default, all")
    parser.add_argument("--write", action="store_true", help="update each page measured in full")
    arguments = parser.parse_args()
    chosen = arguments.only or [*GROUPS, "methods"]
    table = speed_table([name for name in GROUPS if name in chosen])
    if arguments.write and set(GROUPS) <= set(chosen):
        publish("benchmarks.md", table)
    if "methods" in chosen:
        figure = (DOCS / "images" if arguments.write else Path()) / "pencil-or-search.png"
        print(table := methods.table_and_figure(figure))
        if arguments.write:
            publish("pencil-or-search.md", table)


main()
