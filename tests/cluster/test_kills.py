"""CRITDELAY_KILLS sets the number of random kills."""

import json
import os
import signal
import time
from contextlib import ExitStack

import numpy as np
import pytest

from cluster.processes import (
    CRITDELAY,
    PATIENCE,
    alive,
    assert_only_loopback,
    critdelay,
    family_of,
    receipts,
    running,
    wait_until,
)
from critdelay.cli.main import main
from store.cubes import assert_same_cube, reopened


def start(job, store, workers, **options):
    return running(*CRITDELAY, "run", *job.words, "-o", store, "--workers", workers, **options)


@pytest.mark.parametrize("seed", range(int(os.environ.get("CRITDELAY_KILLS", 3))))
def test_a_run_killed_at_a_random_moment_resumes_to_the_same_cube(seed, job, tmp_path):
    random, store = np.random.default_rng(seed), tmp_path / "store"
    # Draws below zero aim at the creation of the store.
    reached = max(0, random.integers(-10, len(receipts(job.reference)) - 4))
    with start(job, store, workers=1 + seed % 2) as run:
        wait_until(lambda: store.exists() and len(receipts(store)) >= reached, run)
        members = family_of(run)
        time.sleep(random.uniform(0, 0.05 if reached else 0.005))
        run.kill()
        assert run.wait() == -signal.SIGKILL
    wait_until(lambda: not any(map(alive, members)))
    before = receipts(store)
    job.resume(store)
    assert_same_cube(store, job.reference)
    # Each worker may have saved one of its task's two chunks, and only those are written again.
    assert len(before.items() - receipts(store).items()) <= 2


@pytest.mark.parametrize(("number", "workers"), [(signal.SIGINT, 2), (signal.SIGTERM, 1)])
def test_an_interrupted_run_says_so_stops_its_workers_and_resumes(number, workers, job, tmp_path):
    def like_a_terminal():
        os.setsid()
        signal.signal(signal.SIGINT, signal.SIG_DFL)

    with start(job, tmp_path, workers, preexec_fn=like_a_terminal) as run:
        wait_until(lambda: receipts(tmp_path), run)
        members = family_of(run)
        os.killpg(run.pid, number)
        assert run.wait(PATIENCE) == 1
        assert run.output().splitlines()[-1].endswith("the same command resumes.")
        assert "Traceback" not in run.output()
    assert not any(map(alive, members))
    assert 0 < reopened(tmp_path).progress().unsolved < 599
    again = critdelay("run", *job.words, "-o", tmp_path)
    assert again.returncode == 0, again.stderr
    assert_same_cube(tmp_path, job.reference)


def test_killed_workers_are_replaced(job, tmp_path):
    with start(job, tmp_path, workers=2) as run:
        wait_until(lambda: receipts(tmp_path), run)
        for worker in family_of(run)[1:]:
            worker.kill()
        assert run.wait(PATIENCE) == 0, run.output()
    assert_same_cube(tmp_path, job.reference)


def test_a_running_sweep_listens_on_loopback_only_and_answers_status(job, tmp_path, capsys):
    with running(*CRITDELAY, "run", *job.endless, "-o", tmp_path, "--workers", 2) as run:
        wait_until(lambda: receipts(tmp_path), run)
        assert_only_loopback(family_of(run))
        assert main(["status", str(tmp_path), "--json"]) == 0
    status = json.loads(capsys.readouterr().out)
    assert 0 < status["solved"] < status["total"] and not status["complete"]


def test_two_commands_at_once_share_one_store(job, tmp_path):
    with ExitStack() as stack:
        for run in [stack.enter_context(start(job, tmp_path, workers=1)) for _ in range(2)]:
            assert run.wait(PATIENCE) == 0, run.output()
    assert_same_cube(tmp_path, job.reference)


@pytest.mark.parametrize("workers", [1, 2])
def test_a_billion_nodes_start_in_bounded_memory(workers, tmp_path):
    system, store = tmp_path / "scalar.json", tmp_path / "store"
    system.write_text('{"A0": -1, "A1": -0.4, "A2": -0.4, "A3": -0.5}')
    words = [system, "--grid", 31623, "-o", store, "--workers", workers]
    with running(*CRITDELAY, "run", *words) as run:
        wait_until(lambda: len(receipts(store)) > 10, run)
        assert family_of(run)[0].memory_info().rss < 500e6
    assert reopened(store).progress().total > 10**9
