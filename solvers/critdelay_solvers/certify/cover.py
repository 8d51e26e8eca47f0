"""Branch and bound over all zones of a system, and `grant`, which says what that has proved.

A `Cover` keeps every open cell until `work` has cleared or split it. Whoever schedules the work
only chooses which cells go next, and where: a task that never answers leaves its cells open.
"""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import count
from typing import Any, NamedTuple

import numpy as np

from critdelay_solvers.certify.count import UNDECIDED, unstable_roots
from critdelay_solvers.certify.sets import Ball, Raster
from critdelay_solvers.certify.system import System
from critdelay_solvers.certify.zones import ROUND_SECONDS, Zone, batch_size, split

UNCOUNTED = (
    "the roots could not be counted: one lies within rounding errors of the imaginary axis, or "
    "the delays span too many periods."
)

_MOST_HALVINGS = 4  # of a cell in one round
_KEYS = count()  # No two tasks share one, so none can stand for another cover's.


class Cells(NamedTuple):
    """Cells of one zone that meet the target, and are not known to be free."""

    ranges: np.ndarray
    distance: np.ndarray
    """A lower bound for each cell's delays; the nearest are examined first."""
    stuck: np.ndarray
    """Those that cannot be split further."""

    def take(self, rows: np.ndarray) -> "Cells":
        return Cells(*(column[rows] for column in self))


class Target(NamedTuple):
    """A set of delays. Within each group of exchangeable delays, the phases are taken to rise."""

    delays: Ball | Raster
    groups: list[list[int]]
    shrunk: int = 0
    """How many times."""

    @np.errstate(all="ignore")
    def meeting(self, zone: Zone, ranges: np.ndarray, stuck: np.ndarray) -> tuple[Cells, float]:
        """Those of the cells that meet it, cut down to it; and the seconds."""
        ranges = ranges.copy()
        x = ranges[:, :, : len(self.delays.ball.centre)]
        for group in self.groups:
            x[:, 0, group] = np.maximum.accumulate(x[:, 0, group], axis=1)
            x[:, 1, group[::-1]] = np.minimum.accumulate(x[:, 1, group[::-1]], axis=1)
        is_empty = (x[:, 0] > x[:, 1]).any(axis=1)
        distance, seconds = self.delays.narrow(x, *zone.branching(ranges))
        x[:, 1] = np.maximum(x[:, 0], x[:, 1])
        return Cells(ranges, distance, stuck).take(~is_empty & (distance < np.inf)), seconds


class Task(NamedTuple):
    """Open cells to be worked on, or what `work` has left of them."""

    key: int
    zone: int
    cells: Cells
    target: Target


@np.errstate(all="ignore")
def work(
    zones: Sequence[Zone], task: Task, seconds: float, depth_first: bool
) -> tuple[Task, float, int]:
    """What is left of a task after about so many seconds, the seconds, and the cells tested.

    The nearest cells go first, so that something is proved at any time. With `depth_first` the
    newest do, so that few are open at once. None beyond a stuck cell is worth any work.
    """
    zone, cells = zones[task.zone], task.cells
    size, spent, total = batch_size(zone.loop), 0.0, 0
    while spent < seconds:
        rows = np.flatnonzero(cells.distance < cells.distance[cells.stuck].min(initial=np.inf))
        if not len(rows):
            break
        if len(rows) > size and not depth_first:
            rows = rows[np.argpartition(cells.distance[rows], size)[:size]]
        rows = rows[-size:]
        tested = zone.test(cells.ranges[rows], task.target.delays.ball)
        left = ~tested.free
        # While a round is cheap beside its fixed cost, splitting further saves rounds.
        cheap = ROUND_SECONDS * len(rows) / (tested.seconds * (left.sum() + 1))
        times = int(np.clip(np.log2(cheap) + 1, 1, _MOST_HALVINGS))
        halves = split(cells.ranges[rows[left]], tested.blame[left], times)
        children, narrowing = task.target.meeting(zone, *halves)
        waiting = cells.take(np.delete(np.arange(len(cells.stuck)), rows))
        cells = Cells(*map(np.concatenate, zip(waiting, children, strict=True)))
        spent += tested.seconds + narrowing + ROUND_SECONDS
        total += len(rows)
    return task._replace(cells=cells), spent, total


class Cover:
    """The cells that may still hold a crossing at some delays of a set."""

    def __init__(self, system: System, delays: Ball | Raster) -> None:
        self.system = system
        blocks = system.blocks if system.stand_ins is None else system.stand_ins
        self.zones: list[Zone] = [block.axis for block in blocks]
        self.zones += [detour for block in blocks for detour in block.detours]
        self._target = Target(delays, _symmetries(system, delays))
        self._open: dict[int, Task] = {}
        for j, zone in enumerate(self.zones):
            ranges = zone.first_cells(delays.ball.longest)
            self._keep(j, self._target.meeting(zone, ranges, np.zeros(len(ranges), bool))[0])

    @property
    def delays(self) -> Ball | Raster:
        return self._target.delays

    @property
    def open(self) -> dict[int, Task]:
        """All open cells, by their keys."""
        return dict(self._open)

    def shrink(self, part: Any) -> None:
        """Go on with a smaller radius of a ball, or with a mask of a raster's pixels."""
        _, groups, shrunk = self._target
        self._target = Target(self.delays.reduced(part), groups, shrunk + 1)
        narrowed = [self._narrowed(task) for task in self._open.values()]
        self._open = {task.key: task for task in narrowed if len(task.cells.stuck)}

    def divide(self, key: int, labels: np.ndarray) -> list[Task]:
        """Replace a task by one for each label that its cells are given."""
        task = self._open[key]
        numbers = np.unique(labels.reshape(task.cells.stuck.shape), return_inverse=True)[1]
        parts = [task.cells.take(numbers == number) for number in range(numbers.max() + 1)]
        del self._open[key]
        return [new for cells in parts for new in self._keep(task.zone, cells)]

    def accept(self, worked: Task) -> list[Task]:
        """Replace a task by what `work` has left of it; that is one task, or none."""
        self._open.pop(worked.key, None)
        if worked.target.shrunk != self._target.shrunk:
            worked = self._narrowed(worked)
        return self._keep(worked.zone, worked.cells)

    def _narrowed(self, task: Task) -> Task:
        cells, _ = self._target.meeting(self.zones[task.zone], task.cells.ranges, task.cells.stuck)
        return task._replace(cells=cells, target=self._target)

    def _keep(self, zone: int, cells: Cells) -> list[Task]:
        if not len(cells.stuck):
            return []
        task = Task(next(_KEYS), zone, cells, self._target)
        self._open[task.key] = task
        return [task]


def _symmetries(system: System, delays: Ball | Raster) -> list[list[int]]:
    """The groups of exchangeable delays that the set treats alike too."""
    if not isinstance(delays, Ball):
        return []
    alike: dict[tuple[int, float, float], list[int]] = {}
    for j, group in enumerate(system.exchangeable):
        for k in group:
            alike.setdefault((j, delays.centre[k], delays.scale[k]), []).append(k)
    return [group for group in alike.values() if len(group) > 1]


@dataclass(frozen=True)
class Claim:
    """What is proved of a set of delays, given the `assumptions`."""

    whole: bool
    """Whether the count is the same throughout each connected part of the set."""
    radius: float
    """Only for a ball: the count is the same at all delays that are nearer, in its own measure."""
    counts: np.ndarray
    """The unstable roots at each of the set's anchors, or `UNDECIDED`."""
    assumptions: tuple[str, ...]
    obstacle: str
    """Why nothing is proved, whatever the cells."""

    @property
    def stable(self) -> bool:
        """Whether the whole set is proved to be stable."""
        return self.whole and not self.counts.any()


def grant(cover: Cover) -> Claim:
    """The one source of the word "proved": no open cell in a set, and a count in each part."""
    system, tasks = cover.system, cover.open.values()
    counts = unstable_roots(system, cover.delays.anchors)
    if obstacle := system.obstacle or (UNCOUNTED if (counts == UNDECIDED).any() else ""):
        return Claim(False, 0.0, counts, (), obstacle)
    radius = min([cover.delays.ball.radius, *(task.cells.distance.min() for task in tasks)])
    return Claim(not tasks, float(radius), counts, system.assumptions, "")
