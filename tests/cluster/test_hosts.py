"""A sweep and its analysis on separate hosts that share only an S3 server, on a failing network."""

import json
import os
import signal
import sys
import time
from contextlib import ExitStack

import numpy as np
import psutil
import pytest

import critdelay as cd
from cluster.hosts import SUBNET, network, obstacle
from cluster.processes import CRITDELAY, DASK, wait_until

NAMES = ("storage", "scheduler", "driver", "flaky", "doomed")
STORE = "s3://bucket/plant.zarr"
STATES, BOX, GRID = 16, 3, 200
PARTITION = 4
"""Seconds; far less than Dask waits before it gives a connection up."""
RECOVERY = 360
"""Seconds that a command may take, of which Dask needs one or two minutes to give a host up."""

HALTS_ON_A_TASK = '''
"""While a file named "halt" exists, the worker stops itself as it takes up a task."""
import os, signal
from distributed import WorkerPlugin

class Halt(WorkerPlugin):
    def transition(self, key, start, finish, **_):
        if finish == "executing" and key.startswith("critdelay") and os.path.exists("halt"):
            os.remove("halt")
            os.kill(os.getpid(), signal.SIGSTOP)

async def dask_setup(worker):
    await worker.plugin_add(plugin=Halt())
'''
MAKES_THE_BUCKET = "import s3fs; s3fs.S3FileSystem().mkdir('bucket')"
COPIES_THE_STORE = f"import s3fs; s3fs.S3FileSystem().get('{STORE}', 'copy', recursive=True)"


def plant():
    """Stable without delay, and large enough for its analysis to be worth sending to workers."""
    A0, A1, A2 = np.random.default_rng(0).normal(size=(3, STATES, STATES)) * [
        [[1]],
        [[0.3]],
        [[0.3]],
    ]
    shift = np.linalg.eigvals(A0 + A1 + A2).real.max() + 0.1
    return {"A0": A0 - shift * np.eye(STATES), "A1": A1, "A2": A2}


def environment():
    endpoint = f"http://{SUBNET}.{1 + NAMES.index('storage')}:5000"
    # With the machine's BLAS settings, the hosts round as this process does.
    inherited = ("PYTHONPATH", "LD_LIBRARY_PATH", "LANG", "OPENBLAS_", "MKL_", "NPY_")
    return {name: value for name, value in os.environ.items() if name.startswith(inherited)} | {
        "AWS_ACCESS_KEY_ID": "dummy-access-key",
        "AWS_SECRET_ACCESS_KEY": "dummy-secret-key",
        "AWS_DEFAULT_REGION": "us-east-1",
        "AWS_ENDPOINT_URL": endpoint,
        "FSSPEC_S3_ENDPOINT_URL": endpoint,
        "AWS_EC2_METADATA_DISABLED": "true",
        "PYTHONUNBUFFERED": "1",
    }


def started(stack, host, ready, *command):
    """A server on the host, once it has printed `ready`."""
    process = stack.enter_context(host.running(*command))
    wait_until(lambda: ready in process.output(), process)
    return process


def finish(process):
    assert process.wait(RECOVERY) == 0, process.output()


def wait_for_halt(worker, run):
    wait_until(lambda: psutil.Process(worker.pid).status() == psutil.STATUS_STOPPED, worker, run)


@pytest.mark.long
@pytest.mark.timeout(1200)
def test_a_partition_and_a_lost_host_change_no_answer(tmp_path):
    if reason := obstacle():
        (pytest.fail if os.environ.get("CI") else pytest.skip)(reason)
    with network(NAMES, tmp_path, environment()) as hosts, ExitStack() as stack:
        storage, scheduler, driver, flaky, doomed = hosts
        moto = [sys.executable, "-m", "moto.server", "-H", storage.address, "-p", 5000]
        started(stack, storage, "Running on", *moto)
        finish(stack.enter_context(driver.running(sys.executable, "-c", MAKES_THE_BUCKET)))
        quiet = ["--no-dashboard", "--dashboard-address", "127.0.0.1:0"]
        command = [*DASK, "scheduler", "--host", scheduler.address, *quiet]
        started(stack, scheduler, "Scheduler at", *command)
        address, workers = f"tcp://{scheduler.address}:8786", {}
        for host in (flaky, doomed):
            (host.folder / "halts.py").write_text(HALTS_ON_A_TASK)
            command = [*DASK, "worker", address, "--host", host.address, "--preload", "halts.py"]
            command += ["--no-nanny", "--nthreads", 1, "--memory-limit", 0, *quiet]
            workers[host] = started(stack, host, "Registered to", *command)
        file = driver.folder / "plant.json"
        file.write_text(json.dumps({name: A.tolist() for name, A in plant().items()}))

        # The sweep: a worker with a task in hand is cut off, and so is the store from everybody.
        (flaky.folder / "halt").touch()
        words = ["run", file.name, "--max-delay", BOX, "--grid", GRID, "-o", STORE, "--no-refine"]
        with driver.running(*CRITDELAY, *words, "--scheduler", address) as run:
            wait_for_halt(workers[flaky], run)
            flaky.unplug(), storage.unplug()
            workers[flaky].send_signal(signal.SIGCONT)
            time.sleep(PARTITION)
            assert run.poll() is None, run.output()
            flaky.plug_in(), storage.plug_in()
            finish(run)

        # The analysis: a host vanishes with a task in hand, and says nothing.
        (doomed.folder / "halt").touch()
        with driver.running(*CRITDELAY, "report", STORE, "--json", "--scheduler", address) as run:
            wait_for_halt(workers[doomed], run)
            doomed.unplug()
            workers[doomed].kill()
            finish(run)
            (summary,) = (json.loads(x) for x in run.output().splitlines() if x.startswith("{"))
        finish(stack.enter_context(driver.running(sys.executable, "-c", COPIES_THE_STORE)))

    alone = cd.sweep(file, BOX, GRID, workers=1, progress=False)
    shared = cd.open_result(driver.folder / "copy")
    assert shared.cube.equals(alone.cube)
    # How much of the regions is proved depends on the budget, which follows the workers.
    ignored = {"store": None, "proof": None}
    assert summary | ignored == alone.summary() | ignored
    assert summary["self_check"]["passed"] and 0 < summary["stable_share"] < 1
    for ours, theirs in zip(shared.stable_regions(), alone.stable_regions(), strict=True):
        assert np.array_equal(ours.boundary, theirs.boundary)
