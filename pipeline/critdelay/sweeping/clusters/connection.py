"""Feed a Dask cluster a bounded number of tasks at a time, and outlast its workers."""

import importlib.metadata
import pickle
import queue
import warnings
from collections import Counter
from collections.abc import Callable, Iterator
from concurrent.futures import CancelledError
from functools import cache, lru_cache
from itertools import islice
from time import monotonic
from typing import Any
from uuid import uuid4

from critdelay.sweeping.blas import one_blas_thread
from critdelay_solvers.errors import CritdelayError, CritdelayWarning

TASKS_A_THREAD = 4
LEAST_WINDOW = 64
"""Tasks submitted ahead even with no worker in sight: an adaptive cluster grows on seeing them."""
INLINE_BYTES = 2**16
"""A pickled function up to this size travels with each task; a larger one, once to each worker."""
ATTEMPTS = 3
"""Submissions of a task that Dask has given up because the workers that held it died."""
POLL_SECONDS = 0.5
FETCH_SECONDS = 2.0
"""The first wait for a result; it doubles, so that a large one gets through in the end."""
PATIENCE = 60.0
"""Seconds without any worker before the user is told."""


class Connection:
    """A Dask client whose workers run our version.

    `tend` is called while waiting: it repairs the cluster, or raises if it is beyond repair.
    `threads` is the size that the cluster may grow to, where that is known.
    """

    def __init__(
        self, client: Any, *, tend: Callable[[], None] = lambda: None, threads: int = 0
    ) -> None:
        self.client, self._tend, self._threads = client, tend, threads
        self._shipped: tuple[object, Any] = (None, None)
        self._last_staffed = monotonic()
        _check_installations(client)

    def stream(
        self, function: Callable[[Any], Any], bundles: Iterator[tuple[int, Any]]
    ) -> Iterator[tuple[int, Any]]:
        """(position, function(item)) for all items, as they finish.

        Each bundle, the position of its first item and a list of items, is one Dask task.
        """
        from distributed import KilledWorker

        payload = self._ship(function)
        finished: queue.SimpleQueue[str] = queue.SimpleQueue()
        running: dict[str, tuple[Any, int, Any]] = {}
        deaths: Counter[int] = Counter()

        def submit(position: int, items: Any) -> None:
            key = f"critdelay-{uuid4().hex}"
            # Pickled here, because Dask would search a list or a tuple for tasks of its own.
            future = self.client.submit(_call, _version(), payload, pickle.dumps(items), key=key)
            running[key] = future, position, items
            future.add_done_callback(lambda _: finished.put(key))

        window, next_look = 0, 0.0
        try:
            while True:
                if monotonic() >= next_look:
                    window, next_look = self._look(), monotonic() + POLL_SECONDS
                for position, items in islice(bundles, max(0, window - len(running))):
                    submit(position, items)
                if not running:
                    return
                try:
                    future, position, items = running.pop(finished.get(timeout=POLL_SECONDS))
                except queue.Empty:
                    continue
                try:
                    results = self._fetch(future)
                except KilledWorker:
                    deaths[position] += 1
                    if deaths[position] == ATTEMPTS:
                        raise CritdelayError(
                            "every worker that was given one of the tasks died, most likely for "
                            "lack of memory; give the workers more, and run the same command again."
                        ) from None
                    submit(position, items)
                else:
                    yield from enumerate(results, position)
                finally:
                    future.release()
        finally:
            for future, _, _ in running.values():
                future.release()

    def _ship(self, function: Callable[[Any], Any]) -> Any:
        import cloudpickle

        if self._shipped[0] is not function:
            payload = cloudpickle.dumps(function)
            if len(payload) > INLINE_BYTES:
                # Unlike scattered data, a task's result is made again when its workers die.
                with warnings.catch_warnings():
                    warnings.filterwarnings("ignore", "Sending large graph")
                    payload = self.client.submit(bytes, payload, key=f"problem-{uuid4().hex}")
            self._shipped = function, payload
        return self._shipped[1]

    def _fetch(self, future: Any) -> Any:
        """A finished task's result. If that died with its worker, another must be started."""
        timeout = FETCH_SECONDS
        while True:
            try:
                return future.result(timeout)
            except CancelledError:
                raise _lost() from None
            except TimeoutError as error:
                if future.status == "error":
                    raise future.exception() from error
                self._look()
                timeout *= 2

    def _look(self) -> int:
        """Look after the cluster, and say how many tasks to keep in flight."""
        self._tend()
        if self.client.status != "running":
            raise _lost()
        try:
            threads = sum(self.client.nthreads().values())
        except OSError:
            raise _lost() from None
        if threads:
            self._last_staffed = monotonic()
        elif monotonic() - self._last_staffed > PATIENCE:
            self._last_staffed = float("inf")
            warnings.warn(
                "the cluster has no worker, and the sweep waits for one; unless its jobs are "
                "still queued, look at their logs.",
                CritdelayWarning,
                stacklevel=2,
            )
        return max(LEAST_WINDOW, TASKS_A_THREAD * max(threads, self._threads))


def _lost() -> CritdelayError:
    return CritdelayError(
        "the Dask scheduler has gone, or cancelled the work; chunks that reached a store on disk "
        "are kept, and the same command resumes."
    )


def _call(version: str, payload: bytes, items: bytes) -> list[Any]:
    # Workers that join later have missed the first check.
    _check_version(_version(), version, "a worker")
    with one_blas_thread():
        return list(map(_unpickled(payload), pickle.loads(items)))


@lru_cache(maxsize=2)
def _unpickled(payload: bytes) -> Callable[[Any], Any]:
    return pickle.loads(payload)


@cache
def _version() -> str:
    return importlib.metadata.version("critdelay")


def _check_installations(client: Any) -> None:
    """Ask with the standard library alone, since our own code may be what is missing."""
    ask = importlib.metadata.version, "critdelay"
    try:
        # Dask's scheduler unpickles the tasks too.
        _check_version(client.run_on_scheduler(*ask), _version(), "the scheduler")
    except ModuleNotFoundError:
        _check_version(None, _version(), "the scheduler")
    for address, found in client.run(*ask, on_error="return").items():
        # Any other error is from a worker that has just left.
        if isinstance(found, str | ModuleNotFoundError):
            _check_version(found, _version(), f"the worker at {address}")


def _check_version(found: object, wanted: str, who: str) -> None:
    if found != wanted:
        has = f"runs critdelay {found}" if isinstance(found, str) else "has no critdelay"
        raise CritdelayError(
            f"{who} {has}, but this process runs {wanted}; install the same version everywhere."
        )
