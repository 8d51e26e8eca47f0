import os
import pickle
import signal
import time
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing, contextmanager
from functools import partial
from importlib.metadata import version
from itertools import count, islice

import dask.config
import numpy as np
import pytest
from distributed import Client, LocalCluster, get_worker
from distributed.core import Status
from threadpoolctl import threadpool_info

from critdelay import CritdelayError, CritdelayWarning, InputError
from critdelay.sweeping import workers
from critdelay.sweeping.blas import one_blas_thread
from critdelay.sweeping.clusters import connection, local
from critdelay.sweeping.clusters.connection import Connection
from critdelay.sweeping.identity import source_digest
from critdelay.sweeping.workers import Workers, choose_workers
from critdelay_solvers.parallel import IN_PROCESS, Backend, backend
from store.cubes import SCALAR, filled, force_chunks


@contextmanager
def threaded_client(size, **more):
    options = {"host": "127.0.0.1", "protocol": "tcp", "dashboard_address": "127.0.0.1:0"} | more
    with (
        LocalCluster(n_workers=size, processes=False, threads_per_worker=2, **options) as cluster,
        Client(cluster, set_as_default=False) as client,
    ):
        yield client


@pytest.fixture(scope="module")
def client():
    with threaded_client(1) as client:
        yield client


@pytest.fixture
def lazy(client):
    """Workers that choose for themselves, and the list of their cluster's starts."""
    starts = []

    @contextmanager
    def start(seconds):
        starts.append(seconds)
        yield Connection(client)

    with Workers(start, requested=False) as pool:
        yield pool, starts


def test_short_work_starts_no_cluster_and_long_work_starts_one_once(lazy):
    pool, starts = lazy
    assert pool.map(abs, [-1, -2], 0.1) == [1, 2]
    assert not starts
    assert pool.map(abs, [-3, -4], 100) == [3, 4]
    assert pool.map(abs, [-5, -6], 100) == [5, 6]
    assert starts == [100]


def test_work_that_outruns_its_estimate_moves_to_a_cluster(lazy, monkeypatch):
    pool, starts = lazy
    monkeypatch.setattr(workers, "perf_counter", partial(next, count()))
    assert pool.map(abs, list(range(0, -20, -1)), 0.01) == list(range(20))
    assert len(starts) == 1


def test_batches_come_back_in_order_and_untouched_by_dask(client):
    batches = [(len, [position]) for position in range(201)]
    with choose_workers(client=client) as pool:
        assert pool.map(lambda batch: batch, batches, 0) == batches
        assert pool.map(abs, [], 0) == []
    assert client.status == "running"


def test_a_large_function_is_sent_once(client):
    function, link = partial(np.take, np.arange(10**5)), Connection(client)
    for _ in range(2):
        assert dict(link.stream(function, enumerate([[7], [9]]))) == {0: 7, 1: 9}
    keys = client.run_on_scheduler(lambda dask_scheduler: list(dask_scheduler.tasks))
    assert sum(key.startswith("problem-") for key in keys) == 1


def test_only_a_window_of_tasks_is_ever_submitted(client):
    endless = count()
    results = Connection(client).stream(abs, ((at, [at]) for at in endless))
    assert len(list(islice(results, 10))) == 10
    assert next(endless) <= connection.LEAST_WINDOW + 10


def test_blas_has_one_thread_in_a_task_and_its_old_number_after(client):
    def threads(_):
        # scipy's Matrix Market reader has a pool too, which is listed once it has been used.
        return {pool["num_threads"] for pool in threadpool_info() if pool["user_api"] == "blas"}

    before = threads(None)
    assert Workers().map(threads, [0], 0) == [{1}]
    assert choose_workers(client=client).map(threads, [0] * 8, 0) == [{1}] * 8
    assert threads(None) == before

    # The thread that lifts the limit need not be the one that set it.
    with ThreadPoolExecutor(1) as other:
        block = one_blas_thread()
        other.submit(block.__enter__).result()
        with one_blas_thread():
            other.submit(block.__exit__, None, None, None).result()
            assert threads(None) == {1}
        assert threads(None) == before


def test_a_cube_in_memory_is_the_same_from_the_users_client(client, monkeypatch):
    force_chunks(monkeypatch, 5)
    assert filled(SCALAR, client=client).dataset().identical(filled(SCALAR).dataset())


def test_a_worker_that_joins_with_another_version_is_refused():
    with pytest.raises(CritdelayError, match=r"this process runs 0\.0; install the same version"):
        connection._call("0.0", b"", b"")


@pytest.mark.parametrize(("lacking", "named"), [(0, "the scheduler"), (1, "the worker at")])
def test_a_cluster_without_the_package_is_refused(lacking, named, client, monkeypatch):
    method = ("run_on_scheduler", "run")[lacking]
    real = getattr(client, method)
    monkeypatch.setattr(client, method, lambda ask, _, **how: real(ask, "absent-package", **how))
    with pytest.raises(CritdelayError, match=f"{named}.* has no critdelay"):
        Connection(client)


def test_a_cluster_without_workers_is_pointed_out(monkeypatch):
    monkeypatch.setattr(connection, "PATIENCE", 0.0)
    with threaded_client(0) as empty, pytest.warns(CritdelayWarning, match="no worker"):
        list(Connection(empty).stream(abs, iter([])))


def pause(dask_worker):
    dask_worker.status = Status.paused


def test_tasks_leave_a_worker_that_is_paused_for_memory(monkeypatch, tmp_path):
    monkeypatch.setattr(connection, "PAUSE_PATIENCE", 0.0)
    noticed, relieve = tmp_path / "noticed", connection.Connection._relieve_paused

    def relieve_and_tell(self, others_work):
        relieve(self, others_work)
        if any("paused a worker" in str(warning.message) for warning in caught):
            noticed.touch()

    monkeypatch.setattr(connection.Connection, "_relieve_paused", relieve_and_tell)

    def pauses_the_first_worker(item):
        if (worker := get_worker()).name == 0:
            worker.loop.add_callback(pause, worker)
            time.sleep(0.2)
            return item
        # Otherwise the second worker could finish the job before the driver next looks.
        deadline = time.monotonic() + 10
        while not noticed.exists() and time.monotonic() < deadline:
            time.sleep(0.05)
        return item

    # Without a memory limit, nothing ends the pause.
    with (
        dask.config.set({"distributed.scheduler.work-stealing": False}),
        threaded_client(2, memory_limit=0) as client,
        choose_workers(client=client) as pool,
        pytest.warns(CritdelayWarning, match="paused a worker") as caught,
    ):
        assert pool.map(pauses_the_first_worker, list(range(40)), 100) == list(range(40))


def test_a_cluster_whose_workers_are_all_paused_ends_the_run(monkeypatch):
    monkeypatch.setattr(connection, "PAUSE_PATIENCE", 0.0)
    monkeypatch.setattr(connection, "PATIENCE", 0.0)
    with threaded_client(1, memory_limit=0) as client, choose_workers(client=client) as pool:
        client.run(pause)
        with pytest.raises(CritdelayError, match="more memory"), pytest.warns(CritdelayWarning):
            pool.map(abs, [0], 0)


@pytest.mark.long
def test_a_task_that_kills_every_worker_ends_the_run(monkeypatch):
    monkeypatch.setattr(local, "RESTARTS", 1)
    with choose_workers(2) as pool, pytest.raises(CritdelayError, match="workers keep dying"):
        pool.map(os._exit, [9] * 8, 0)


def test_results_that_die_with_the_last_worker_are_made_again(monkeypatch):
    # One look at the start, so that only the wait for a lost result can notice the death.
    monkeypatch.setattr(connection, "monotonic", lambda: 0.0)
    with local.local_cluster(1) as link:
        results = link.stream(lambda _: os.getpid(), enumerate([[0], [1]]))
        _, first = next(results)
        while any(link.client.processing().values()):
            time.sleep(0.01)
        os.kill(first, signal.SIGKILL)
        ((_, second),) = results
    assert second != first


def test_a_task_is_submitted_again_after_dask_gives_it_up(tmp_path):
    def dies_once(flag):
        if not flag.exists():
            flag.touch()
            os._exit(9)
        return "survived"

    with dask.config.set({"distributed.scheduler.allowed-failures": 0}), choose_workers(2) as pool:
        assert pool.map(dies_once, [tmp_path / "died"], 0) == ["survived"]


@pytest.mark.parametrize(
    "options",
    [{"count": 0}, {"count": 2.5}, {"count": True}, {"count": 10**6}, {"client": "tcp://a"}],
)
def test_a_bad_choice_of_workers_is_refused(options):
    with pytest.raises(InputError, match="give"):
        choose_workers(**options)


def test_a_task_never_sends_work_on_to_the_workers(client):
    def is_alone(_):
        return type(backend()) is Backend

    for pool in (Workers(), choose_workers(client=client)):
        with pool:
            assert backend() is pool
            assert pool.map(is_alone, [0, 1], 0) == [True, True]
    assert backend() is IN_PROCESS


def test_only_the_outermost_block_stops_the_cluster_and_a_later_one_starts_it_again(lazy):
    pool, starts = lazy
    with pool:
        pool.share(abs, [-1, -2], 100)
    pool.share(abs, [-1, -2], 100)
    assert len(starts) == 1
    pool.__exit__()
    pool.__enter__()
    assert pool.share(abs, [-1, -2], 100) == [1, 2]
    assert len(starts) == 2


def test_workers_whose_client_has_been_closed_answer_later_questions_in_this_process():
    with threaded_client(1) as client, choose_workers(client=client) as pool:
        assert pool.cores == 2
    with pool:
        assert (pool.cores, pool.share(abs, [-1, -2], 100)) == (1, [1, 2])
    assert pickle.loads(pickle.dumps(pool)).cores == 1


def test_a_queue_gives_results_in_order_while_items_keep_coming(client):
    for pool in (Workers(), choose_workers(client=client)):
        with pool, closing(pool.queue(lambda number: 2 * number)) as queue:
            for number in (1, 3, 5):
                queue.put(number, 10.0)
            results = []
            for _ in range(6):
                results.append(queue.get())
                queue.put(results[-1], 10.0)
        assert results == [2, 6, 10, 4, 12, 20]


def test_a_queue_does_not_wait_past_its_deadline_for_a_cluster_without_workers():
    with threaded_client(0) as empty, choose_workers(client=empty) as pool:
        queue = pool.queue(abs)
        queue.put(-1, 10.0)
        assert queue.get(deadline=time.monotonic() + 0.1) is None


def test_two_states_of_the_code_differ_in_identity_wherever_they_lie(tmp_path):
    texts = {"here": "x = 1\n", "there": "x = 1\r\n", "changed": "x = 2\n"}
    for name, text in texts.items():
        (tmp_path / name).mkdir()
        (tmp_path / name / "module.py").write_bytes(text.encode())
    (tmp_path / "there" / "module-checkpoint.py").write_text("a stray copy")
    here, there, changed = (source_digest(tmp_path / name) for name in texts)
    assert here == there != changed
    with pytest.raises(CritdelayError, match="install the same version"):
        connection._call(version("critdelay") + "+" + changed, b"", b"")
