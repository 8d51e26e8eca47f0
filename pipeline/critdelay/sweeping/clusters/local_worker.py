"""A worker process of the local cluster. It reads the scheduler's address from stdin."""

import asyncio
import logging
import os
import sys
import threading

import dask.config
from distributed import Worker

from critdelay.sweeping.clusters.local import LOOPBACK, NO_DASHBOARD


def _exit_with_driver() -> None:
    # The pipe closes however the driver ends, SIGKILL included.
    os.read(sys.stdin.fileno(), 1)
    os._exit(0)


async def _serve(address: str) -> None:
    async with Worker(address, nthreads=1, memory_limit=0, host=LOOPBACK, **NO_DASHBOARD) as worker:
        await worker.finished()


if __name__ == "__main__":
    # A task's errors reach the driver, which reports them once.
    logging.disable(logging.CRITICAL)
    dask.config.set({"distributed.worker.profile.enabled": False})
    if address := sys.stdin.readline().strip():
        threading.Thread(target=_exit_with_driver, daemon=True).start()
        asyncio.run(_serve(address))
