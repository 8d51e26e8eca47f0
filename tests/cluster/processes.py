"""Start real commands, wait for what they do, and make sure that they end."""

import ipaddress
import json
import os
import socket
import subprocess
import sys
import tempfile
import time
from contextlib import contextmanager, suppress
from pathlib import Path

import psutil
import pytest

CRITDELAY = [sys.executable, "-m", "critdelay"]
DASK = [sys.executable, "-m", "dask"]
ON_LOOPBACK = ["--host", "127.0.0.1", "--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
REPOSITORY = Path(__file__).parents[2]
PATIENCE = 120
"""Seconds after which a test is taken to hang."""


def critdelay(*words, **options):
    """Run the command to its end."""
    command = [*CRITDELAY, *map(str, words)]
    return subprocess.run(command, capture_output=True, text=True, timeout=PATIENCE, **options)


@contextmanager
def running(*command, **options):
    """A process in the background; its `output()` is what it has printed so far."""
    with tempfile.NamedTemporaryFile() as log:
        process = subprocess.Popen(
            [*map(str, command)], stdin=subprocess.DEVNULL, stdout=log, stderr=log, **options
        )
        process.output = Path(log.name).read_text
        try:
            yield process
        finally:
            for member in family_of(process):
                with suppress(psutil.NoSuchProcess):
                    member.kill()
            process.wait()


def family_of(process):
    """A live process and its descendants."""
    if process.poll() is None:
        with suppress(psutil.NoSuchProcess):
            return [parent := psutil.Process(process.pid), *parent.children(recursive=True)]
    return []


def alive(member):
    with suppress(psutil.NoSuchProcess):
        return member.status() != psutil.STATUS_ZOMBIE
    return False


def wait_until(condition, *processes):
    """The first true value of `condition()`. The processes must stay alive until then."""
    deadline = time.monotonic() + PATIENCE
    while not (value := condition()):
        if time.monotonic() > deadline or any(p.poll() is not None for p in processes):
            outputs = "\n".join(process.output() for process in processes)
            return condition() or pytest.fail(f"waited in vain:\n{outputs}")
        time.sleep(0.002 if processes else 0.05)
    return value


def receipts(store):
    """The names of the receipts in a store's folder, with the identity of each file."""
    with suppress(FileNotFoundError):
        return {
            entry.name: entry.inode()
            for entry in os.scandir(store / "ledger" / "receipt")
            if entry.name.startswith("c.")
        }
    return {}


def assert_only_loopback(members):
    listening = [
        link.laddr.ip
        for member in members
        for link in member.net_connections()
        if link.status == psutil.CONN_LISTEN
    ]
    assert listening and all(ipaddress.ip_address(ip).is_loopback for ip in listening), listening


def free_port():
    with socket.create_server(("127.0.0.1", 0)) as server:
        return server.getsockname()[1]


def accepts(port):
    with socket.socket() as probe:
        return probe.connect_ex(("127.0.0.1", port)) == 0


@contextmanager
def dask_scheduler(file, *words, **options):
    """The address of a `dask scheduler` that also writes it to `file`."""

    def address():
        with suppress(OSError, ValueError):
            return json.loads(file.read_text())["address"]

    command = [*DASK, "scheduler", *ON_LOOPBACK, "--port", "0", "--scheduler-file", file, *words]
    with running(*command, **options) as scheduler:
        scheduler.address = wait_until(address, scheduler)
        yield scheduler


@contextmanager
def dask_worker(scheduler, **options):
    """A `dask worker` that has joined the scheduler."""
    words = [scheduler.address, *ON_LOOPBACK, "--no-nanny", "--nthreads", "1"]
    with running(*DASK, "worker", *words, **options) as worker:
        wait_until(lambda: "Registered to" in worker.output(), worker)
        yield worker
