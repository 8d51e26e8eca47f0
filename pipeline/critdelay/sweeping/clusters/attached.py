"""Clusters that somebody else runs, and that are left running."""

import json
import logging
import time
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

from critdelay.sweeping.clusters.connection import Connection
from critdelay_solvers.errors import CritdelayError, InputError


@contextmanager
def borrowed_cluster(client: Any) -> Iterator[Connection]:
    """The user's own client."""
    if client.asynchronous or client.status != "running":
        raise InputError("client is closed or asynchronous; give a running, ordinary Client.")
    yield Connection(client)


@contextmanager
def attached_cluster(scheduler: str | Path) -> Iterator[Connection]:
    """A scheduler, by address or by scheduler file. Dask's configuration gives TLS and timeouts."""
    from distributed import Client
    from distributed.utils import silence_logging_cmgr

    address = _address_in(scheduler) if isinstance(scheduler, Path) else scheduler
    try:
        client = Client(address, set_as_default=False)
    except (OSError, RuntimeError, TypeError, ValueError) as error:
        raise CritdelayError(
            f"cannot connect to the Dask scheduler at {address} ({error}); check the address and, "
            "for tls://, Dask's distributed.comm.tls settings."
        ) from None
    # A lost scheduler is reported in one sentence, without Dask's tracebacks around it.
    with silence_logging_cmgr(logging.CRITICAL), client:
        yield Connection(client)


def _address_in(file: Path) -> str:
    """Wait for a scheduler that is starting, but not for ever as Dask itself would."""
    import dask.config
    from dask.utils import parse_timedelta

    patience = parse_timedelta(dask.config.get("distributed.comm.timeouts.connect"))
    deadline = time.monotonic() + patience
    while True:
        try:
            return str(json.loads(file.read_text())["address"])
        except (OSError, ValueError, KeyError, TypeError):
            if time.monotonic() > deadline:
                raise InputError(
                    f"{file} holds no scheduler's address after {patience:g} s; give the file "
                    "that 'dask scheduler --scheduler-file' writes."
                ) from None
            time.sleep(0.2)
