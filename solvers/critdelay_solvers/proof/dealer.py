"""Deal the open cells of a long proof out in tasks, with no barrier between them.

Each task follows its cells down for a while, and what it leaves open is dealt out again at once.
Results are taken in the order of their tasks, and the number of tasks under way follows from the
budget alone. So a budget gives the same outcome on any workers, and in one process.
"""

from collections import deque
from collections.abc import Callable, Sequence
from math import ceil, sqrt
from typing import Any, NamedTuple

import numpy as np

from critdelay_solvers.certify.cover import Cover, Task, work
from critdelay_solvers.certify.zones import Zone
from critdelay_solvers.proof.critical import Suspects, suspects_in

Look = Callable[[Suspects], Any]
"""Makes what it can of a task's open cells. It runs within the task."""

_WIDTH = 8  # tasks under way, times the root of the budget in seconds
_SHORTEST_TASK = 0.1  # seconds
_DEALING = 0.004  # seconds that the driver needs for a task; each lasts until its next turn
_FIRST_HAND = 64  # cells
_FEWEST_CELLS = 128  # that a later task starts from, if there are so many
_MOST_HANDS = 8  # into which what one task has left is dealt, while workers are idle
_LOOK_GROWTH = 2 ** (1 / 8)  # of the work, from one task that looks for crossings to the next
_MOST_BYTES = 2**28  # of waiting cells; beyond this the newest go first, not the nearest


class Order(NamedTuple):
    task: Task
    seconds: float
    depth_first: bool
    looks: bool


class Worked(NamedTuple):
    task: Task
    spent: float
    tested: int
    found: Any


def carry_out(zones: Sequence[Zone], look: Look | None, order: Order) -> Worked:
    """What a worker does."""
    task, spent, tested = work(zones, order.task, order.seconds, order.depth_first)
    found = None
    if look is not None and order.looks and len(task.cells.stuck):
        found = look(suspects_in(zones[task.zone], task.cells))
    return Worked(task, spent, tested, found)


class Dealer:
    """Chooses which of a cover's open cells go to the next task. The cover keeps them all."""

    def __init__(self, cover: Cover, spent: float) -> None:
        self._cover = cover
        self._waiting: dict[int, float] = {}
        """The distance of each hand's nearest cell, by its key."""
        self._limit = np.inf
        """That of the nearest stuck cell, beyond which nothing can be proved anyway."""
        self._running: deque[Order] = deque()
        self._spent, self._next_look, self._promised = spent, 0.0, 0.0
        for task in cover.open.values():
            self._cut(task, _FIRST_HAND, by_distance=True)

    @property
    def running(self) -> int:
        return len(self._running)

    def deal(self, left: float, total: float) -> Order | None:
        """The next task, if there is room and work, and a part of the `total` budget is `left`."""
        free = ceil(_WIDTH * sqrt(total)) - self.running
        if free <= 0 or left <= self._promised:
            return None
        tasks = self._cover.open
        worthy = [key for key, near in self._waiting.items() if key in tasks and near < self._limit]
        if not worthy:
            return None
        depth_first = sum(tasks[key].cells.ranges.nbytes for key in worthy) > _MOST_BYTES
        key = worthy[-1] if depth_first else min(worthy, key=self._waiting.__getitem__)
        task = self._first_of(tasks[key], free // len(worthy))
        seconds = min(max(_DEALING * self.running, _SHORTEST_TASK), left - self._promised)
        self._promised += seconds
        if looks := self._spent + self._promised >= self._next_look:
            self._next_look = _LOOK_GROWTH * (self._spent + self._promised)
        self._running.append(Order(task, seconds, depth_first, looks))
        return self._running[-1]

    def collect(self, worked: Worked) -> None:
        """Take back what the oldest task has left."""
        order = self._running.popleft()
        self._promised = self._promised - order.seconds if self._running else 0.0
        self._spent += worked.spent
        for task in self._cover.accept(worked.task):
            self._cut(task, max(worked.tested, _FEWEST_CELLS), by_distance=not order.depth_first)

    def _cut(self, task: Task, size: int, by_distance: bool) -> None:
        """Let the cells wait in hands of at most `size` consecutive ones, but for the stuck."""
        distance, stuck = task.cells.distance, task.cells.stuck
        self._limit = min(self._limit, distance[stuck].min(initial=np.inf))
        rank = np.arange(len(stuck))
        if by_distance:
            rank[np.argsort(distance, kind="stable")] = rank.copy()
        hands = rank * ceil(len(rank) / size) // len(rank)
        self._wait(self._cover.divide(task.key, np.where(stuck, -1, hands)))

    def _first_of(self, task: Task, wanted: int) -> Task:
        """Deal a hand into up to so many, like cards, and keep all but the first waiting."""
        del self._waiting[task.key]
        size = len(task.cells.stuck)
        hands = max(1, min(wanted, _MOST_HANDS, size // _FEWEST_CELLS))
        first, *others = self._cover.divide(task.key, np.arange(size) % hands)
        self._wait(others)
        return first

    def _wait(self, tasks: list[Task]) -> None:
        for task in tasks:
            if not task.cells.stuck.any():
                self._waiting[task.key] = float(task.cells.distance.min())
