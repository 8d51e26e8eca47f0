"""The whole answer, sweep and report, on twenty models: today's against a release's."""

import os
import subprocess
import sys
from pathlib import Path
from tempfile import TemporaryDirectory

from tabulate import tabulate

from benchmarks.measure import duration, ratio
from benchmarks.models import WORKLOADS

RELEASE = "753a74d"
LONGEST = 120  # CPU seconds, after which a run is stopped
_ROOT = Path(__file__).parent.parent
_SCRIPT = """
import signal, sys, time, warnings
import critdelay as cd
from benchmarks.models import WORKLOADS
warnings.simplefilter("ignore")
cd.sweep("paper_scalar", 5, workers=1).report()
system, box = WORKLOADS[sys.argv[1]]()
signal.setitimer(signal.ITIMER_PROF, float(sys.argv[2]))
times = []
while sum(times) < 1:
    began = time.process_time()
    result = cd.sweep(system, box, workers=1, progress=False)
    result.report()
    times.append(time.process_time() - began)
print(min(times), result.summary()["radius"]["inf"]["lower"])
"""


def against_the_release() -> str:
    rows, totals = [], [0.0, 0.0]
    with TemporaryDirectory() as release:
        archive = subprocess.check_output(
            ["git", "archive", RELEASE, "pipeline", "solvers"], cwd=_ROOT
        )
        subprocess.run(["tar", "-x", "-C", release], input=archive, check=True)
        for name, build in WORKLOADS.items():
            system = build()[0]
            times, radii = zip(*(_run(tree, name) for tree in (_ROOT, Path(release))), strict=True)
            totals = [total + time for total, time in zip(totals, times, strict=True)]
            shown = [
                duration(time) if time < LONGEST else f"stopped at {LONGEST} s" for time in times
            ]
            change = f"{radii[0] / radii[1] - 1:+z.2%}"
            rows.append([name, system.n, system.m, *shown, ratio(times[1] / times[0]), change])
            print(*rows[-1], sep=" | ", flush=True)
    rows.append(["all twenty", "", "", *map(duration, totals), ratio(totals[1] / totals[0]), ""])
    columns = ["Model", "n", "m", "critdelay", f"Release {RELEASE}", "Ratio", "Radius"]
    return tabulate(rows, columns, "github")


def _run(tree: Path, name: str) -> tuple[float, float]:
    """CPU seconds and the proved radius, in a process with the packages from this tree."""
    path = os.pathsep.join(map(str, [tree / "pipeline", tree / "solvers", _ROOT]))
    command = [sys.executable, "-c", _SCRIPT, name, str(LONGEST)]
    run = subprocess.run(command, env=os.environ | {"PYTHONPATH": path}, stdout=subprocess.PIPE)
    if run.returncode < 0:
        return LONGEST, float("nan")
    run.check_returncode()
    seconds, radius = map(float, run.stdout.split())
    return seconds, radius
