"""Decide where work runs: in this process, or on a Dask cluster that starts on first need."""

import os
from collections.abc import Callable, Iterator, Sequence
from contextlib import AbstractContextManager, ExitStack
from functools import partial
from numbers import Integral
from time import perf_counter
from typing import Any, Self

import numpy as np

from critdelay.sweeping.blas import one_blas_thread
from critdelay.sweeping.clusters.attached import borrowed_cluster
from critdelay.sweeping.clusters.connection import Connection
from critdelay.sweeping.clusters.local import local_cluster, useful_workers
from critdelay_solvers.errors import InputError

WORTH_STARTING = 6.0
"""Seconds of work that repay starting a cluster."""
WORTH_SENDING = 0.5
"""Seconds of work that repay a trip to a cluster that is already running."""

BUNDLE_SECONDS = 1.0
"""Shorter items travel several to a Dask task, which costs the driver some milliseconds."""
LARGEST_BUNDLE = 32
FEWEST_BUNDLES = 64

Start = Callable[[float], AbstractContextManager[Connection]]
"""Starts or reaches a cluster, given the seconds of work in sight."""


class Workers:
    """Runs functions over items, and owns the cluster that it may start for them.

    Without `start`, everything runs in this process. If the cluster was `requested`, all work
    goes to it; otherwise only work that is long enough, by its estimate or by its pace so far.
    """

    def __init__(self, start: Start | None = None, *, requested: bool = True) -> None:
        self._start, self._requested = start, requested
        self._connection: Connection | None = None
        self._cleanup = ExitStack()
        self._spent = 0.0

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        self._cleanup.close()

    def map(self, function: Callable[[Any], Any], batches: list[Any], seconds: float) -> list[Any]:
        """`function` of each batch, in order. `seconds` estimates their total time on one core."""
        results = dict(self.stream(function, batches, seconds))
        return [results[position] for position in range(len(batches))]

    def stream(
        self,
        function: Callable[[Any], Any],
        items: Sequence[Any] | np.ndarray,
        seconds: float,
        *,
        optional: bool = False,
    ) -> Iterator[tuple[int, Any]]:
        """(position, result) for each item, as they finish.

        `optional` work stays in this process when it is short, even if a cluster was requested.
        """
        elapsed = 0.0
        for done in range(len(items)):
            left = len(items) - done
            ahead = left * (elapsed / done if elapsed > WORTH_SENDING else seconds / len(items))
            if self._start and ((self._requested and not optional) or self._pays(ahead, left)):
                if self._connection is None:
                    self._connection = self._cleanup.enter_context(self._start(ahead))
                size = _bundle_size(left, ahead)
                rest = ((at, items[at : at + size]) for at in range(done, len(items), size))
                yield from self._connection.stream(function, rest)
                return
            began = perf_counter()
            with one_blas_thread():
                result = function(items[done])
            took = perf_counter() - began
            elapsed, self._spent = elapsed + took, self._spent + took
            yield done, result

    def _pays(self, seconds: float, items: int) -> bool:
        if items < 2 or seconds < WORTH_SENDING:
            return False
        # Many short calls, as in refinement, add up to a long job.
        long_job = max(seconds, self._spent / 2) > WORTH_STARTING
        return long_job or self._connection is not None


def choose_workers(count: int | None = None, client: Any = None) -> Workers:
    """The user's `client`, `count` local processes (1 is this one), or whatever suits the job."""
    if client is not None:
        if count is not None:
            raise InputError("both workers and client were given; give one of them.")
        if not all(hasattr(client, name) for name in ("submit", "run", "nthreads")):
            raise InputError(
                f"client is of type {type(client).__name__}; give a distributed.Client, "
                "such as Client(address) or Client(cluster)."
            )
        return Workers(lambda _: borrowed_cluster(client))
    if count is None:
        if _cores() < 2:
            return Workers()
        return Workers(lambda seconds: local_cluster(useful_workers(seconds)), requested=False)
    limit = max(8, 4 * _cores())
    if isinstance(count, bool) or not isinstance(count, Integral) or not 1 <= int(count) <= limit:
        raise InputError(
            f"workers is {count!r}; give a whole number from 1 to {limit} "
            f"(this machine has {_cores()} cores), or use a cluster."
        )
    start = partial(local_cluster, int(count))
    return Workers(None if count == 1 else lambda _: start())


def _bundle_size(items: int, seconds: float) -> int:
    fitting = int(BUNDLE_SECONDS * items / seconds) if seconds else items
    return max(1, min(fitting, items // FEWEST_BUNDLES, LARGEST_BUNDLE))


def _cores() -> int:
    return len(os.sched_getaffinity(0)) if hasattr(os, "sched_getaffinity") else os.cpu_count() or 1
