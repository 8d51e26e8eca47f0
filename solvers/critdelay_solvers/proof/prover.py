"""A problem as the core sees it, and a proof in progress."""

from collections.abc import Generator, Iterator
from contextlib import closing
from dataclasses import replace
from functools import cached_property, partial
from time import monotonic
from typing import Any

import numpy as np
import scipy.linalg

from critdelay_solvers.certify.count import SECONDS, UNDECIDED, unstable_roots
from critdelay_solvers.certify.cover import Claim, Cover, Task, grant, work
from critdelay_solvers.certify.equation import Matrices, strong_components
from critdelay_solvers.certify.response import DenseResponse
from critdelay_solvers.certify.sets import Ball, Raster
from critdelay_solvers.certify.system import System, prepare
from critdelay_solvers.core.problem import Problem
from critdelay_solvers.errors import OUT_OF_TIME
from critdelay_solvers.parallel import backend
from critdelay_solvers.proof.allowance import Allowance
from critdelay_solvers.proof.critical import Critical, Suspects, first_crossings, suspects_in
from critdelay_solvers.proof.dealer import Dealer, Look, carry_out
from critdelay_solvers.proof.hints import hints_for, matrices_of

TOO_CLOSE = "a root comes too close to the imaginary axis for the proof to get past."

_FIRST_STAGE = 0.008  # seconds
_ALONE = 0.2  # seconds of an allowance that are spent in stages; the rest is dealt out in tasks
_LARGEST_BLOCK = 400  # states; for a larger one, a reduced model is proved if there is one
_LARGEST_INVERTED = 100  # states; the same for a block that has no modal form
_MOST_CHANNELS = 50  # the same for a ray, which is expected to be quick


class Prover:
    """What all proofs for one problem share.

    With a `direction`, they are for its ray, whose one delay is `unit` times t. `permanent` then
    holds the frequencies of the roots that stay on the axis along it. `reduced` asks for the
    reduced model, if there is one, even where the user's own matrices would do.
    """

    def __init__(
        self,
        problem: Problem,
        direction: np.ndarray | None = None,
        permanent: np.ndarray | None = None,
        *,
        reduced: bool = False,
    ) -> None:
        self.problem, self._direction, self._permanent = problem, direction, permanent
        self._wants_reduced = reduced

    @cached_property
    def first_crossings(self) -> list[Critical]:
        return first_crossings(self.problem)

    @cached_property
    def unit(self) -> float:
        """The factor from t to the one delay of a ray."""
        if self._direction is None:
            return 1.0
        return (self._own or self._reduced)[0].along(self._direction)[1]

    @cached_property
    def counted(self) -> System:
        """On the user's own matrices where those allow it, and else on the reduced model."""
        return (self._own or self._reduced)[1]

    @cached_property
    def system(self) -> System:
        """The same, but that crossings are ruled out on the full sparse matrices if possible."""
        if self._own is not None:
            return self.counted
        from critdelay_solvers.proof.sparse_response import PROBED, sparse_block

        given = self._on_ray(matrices_of(self.problem.given))
        block = sparse_block(given, self.problem.highest_frequency)
        if block is None or self.has_detours:
            return self.counted
        assumptions = (_as_reduced(self.problem, "unstable roots"), PROBED)
        groups = given.exchangeable()
        return replace(
            self.counted, stand_ins=[block], exchangeable=groups, assumptions=assumptions
        )

    @property
    def is_reduced(self) -> bool:
        return self._own is None

    @property
    def has_detours(self) -> bool:
        """If so, a root that the search finds unstable may be too near one for the core to see."""
        return any(block.detours for block in self.counted.blocks)

    def count(self, delays: np.ndarray, seconds: float = SECONDS) -> np.ndarray:
        """The core's count at each row, which may be `UNDECIDED`."""
        return unstable_roots(self.counted, delays, seconds)

    @cached_property
    def _own(self) -> tuple[Matrices, System] | None:
        given = matrices_of(self.problem.given)
        if self.problem.projection is None:
            return given, self._prepared(given)
        linked = sum(abs(M) for M in (*given.A, *given.E)) != 0
        if self._wants_reduced or max(map(len, strong_components(linked))) > _LARGEST_BLOCK:
            return None
        system = self._prepared(given)
        channels = max((len(block.loop.c) for block in system.blocks), default=0)
        if self._direction is not None and channels > _MOST_CHANNELS:
            return None
        if any(
            type(b.loop.near) is DenseResponse and b.n > _LARGEST_INVERTED for b in system.blocks
        ):
            return None
        origin = np.zeros((1, self._on_ray(given).K.shape[1]))
        return None if unstable_roots(system, origin)[0] == UNDECIDED else (given, system)

    @cached_property
    def _reduced(self) -> tuple[Matrices, System]:
        """The unstable modes that the reduced model leaves out return as states of their own."""
        projection = self.problem.projection
        assert projection is not None
        given, left_out = matrices_of(projection.model), np.eye(projection.unstable)
        A, E = (
            [scipy.linalg.block_diag(M, left_out * (j == 0)) for j, M in enumerate(stack)]
            for stack in (given.A, given.E)
        )
        given = given._replace(A=A, E=E)
        assumption = _as_reduced(self.problem, "crossings and unstable roots")
        return given, self._prepared(given, (assumption,))

    def _prepared(self, given: Matrices, assumptions: tuple[str, ...] = ()) -> System:
        permanent = self.problem.fixed_on_axis if self._permanent is None else self._permanent
        return prepare(self._on_ray(given), hints_for(self.problem, permanent), assumptions)

    def _on_ray(self, given: Matrices) -> Matrices:
        return given if self._direction is None else given.along(self._direction)[0]


def _as_reduced(problem: Problem, shared: str) -> str:
    return (
        f"the proof takes a reduced model to have the {shared} of all {problem.given.n:,} states; "
        "its error was checked at samples, but not bounded."
    )


class Proof:
    """Work on the core's cover of a set of delays.

    It begins with `stages` of `work` in this process, which finish most proofs, and goes on with
    `in_tasks`. Both take from the `allowance`, until a given share of that is used up.
    """

    def __init__(self, system: System, delays: Ball | Raster, allowance: Allowance) -> None:
        self.cover, self._allowance = Cover(system, delays), allowance
        self.spent = 0.0

    def claim(self) -> Claim:
        """What is proved so far."""
        return grant(self.cover)

    @property
    def shortfall(self) -> str:
        """Why cells are still open."""
        return OUT_OF_TIME if self._workable() else TOO_CLOSE

    def stages(self, share: float = 1.0, first: float = _FIRST_STAGE) -> Iterator[float]:
        """Seconds for `work`, doubling each time, while the proof is short and there is work."""
        while (tasks := self._workable()) and self._allowance.spent < _ALONE:
            if (left := self._allowance.left(share)) <= 0:
                return
            yield min(first, left / len(tasks))
            first *= 2

    def work(self, seconds: float) -> None:
        """Spend up to about so long on each zone that is open."""
        for task in self._workable():
            worked, spent, _ = work(self.cover.zones, task, seconds, False)
            self.cover.accept(worked)
            self._spend(spent)

    def in_tasks(self, share: float = 1.0, look: Look | None = None) -> Generator[Any, None, None]:
        """Work on the current backend, and yield after each task what `look` found in it, or None.

        Meanwhile the cover may shrink.
        """
        allowance = self._allowance
        if not self._workable() or allowance.left(share) <= 0:
            return
        dealer = Dealer(self.cover, self.spent)
        with closing(backend().queue(partial(carry_out, self.cover.zones, look))) as queue:
            while monotonic() < allowance.deadline(share):
                while order := dealer.deal(allowance.left(share), allowance.total):
                    queue.put(order, order.seconds)
                if not dealer.running or not (worked := queue.get(allowance.deadline(share))):
                    break
                dealer.collect(worked)
                self._spend(worked.spent)
                yield worked.found

    def advance(self, share: float = 1.0, first: float = _FIRST_STAGE, news: str = "") -> None:
        """Work until no cell is open or the time is up, with no search beside it."""
        for seconds in self.stages(share, first):
            self.work(seconds)
        for _ in self.in_tasks(share):
            self._allowance.report(news)

    def suspects(self) -> Suspects:
        """Points of the open cells: what will not clear is the best place to look."""
        tasks = sorted(self.cover.open.values(), key=lambda task: task.cells.distance.min())
        nearest = {task.zone: task for task in reversed(tasks)}
        found = [suspects_in(self.cover.zones[j], task.cells) for j, task in nearest.items()]
        return Suspects.join(found[::-1], len(self.cover.delays.ball.centre))

    def _workable(self) -> list[Task]:
        """Those with a cell that is nearer than every stuck one."""
        tasks = self.cover.open.values()
        stuck = (task.cells.distance[task.cells.stuck].min(initial=np.inf) for task in tasks)
        limit = min(stuck, default=np.inf)
        return [task for task in tasks if task.cells.distance.min() < limit]

    def _spend(self, seconds: float) -> None:
        self.spent += seconds
        self._allowance.spent += seconds
