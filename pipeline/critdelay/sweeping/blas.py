"""One BLAS thread a task: faster on small matrices, and the same rounding on every worker."""

import threading
from collections.abc import Iterator
from contextlib import ExitStack, contextmanager
from functools import cache

from threadpoolctl import OpenBLASController, ThreadpoolController

THREAD_VARIABLES = (
    "OMP_NUM_THREADS",
    "OPENBLAS_NUM_THREADS",
    "MKL_NUM_THREADS",
    "VECLIB_MAXIMUM_THREADS",
)

_lock = threading.Lock()
_limit = ExitStack()
_users = 0


@contextmanager
def one_blas_thread() -> Iterator[None]:
    """Limit BLAS. The limit belongs to the process, so the last thread to leave lifts it."""
    global _users
    with _lock:
        if not _users:
            _limit.callback(_controller().limit(limits=1).restore_original_limits)
            _give_up_control()
        _users += 1
    try:
        yield
    finally:
        with _lock:
            _users -= 1
            if not _users:
                _limit.close()
                _give_up_control()


def _give_up_control() -> None:
    """From version 3.8 on, threadpoolctl ignores all other threads until this one lets go."""
    if hasattr(OpenBLASController, "clear_controlling_thread"):
        OpenBLASController.clear_controlling_thread()


@cache
def _controller() -> ThreadpoolController:
    # scipy ships a BLAS of its own, and the controller sees only what is already loaded.
    import scipy.linalg  # noqa: F401

    return ThreadpoolController()
