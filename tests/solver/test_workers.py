import socket
import subprocess
import sys
import threading
from unittest import mock

import numpy as np
import pytest

import optim
from optim.solver.workers import processes

SETS = {"T": np.linspace(200, 1500, 120)}


def costs(**settings):
    return optim.solve("block-replacement", SETS, **settings).measures["cost"].tolist()


def test_local_processes_give_the_same_results():
    assert costs(workers=2) == costs()


@pytest.mark.parametrize(("platform", "asked", "started"), [("win32", 200, 61), ("win32", 8, 8), ("linux", 200, 200)])
def test_a_pool_keeps_to_what_windows_allows(platform, asked, started):
    with (
        mock.patch.object(processes, "ProcessPoolExecutor") as pool,
        mock.patch.object(sys, "platform", platform),
        processes.processes(asked),
    ):
        assert pool.call_args.args[0] == started


KILLED_PARENT = """
import multiprocessing, os, signal
from optim.solver.workers.processes import processes

for is_killed in (False, True):
    with processes(2) as execute:
        list(execute(abs, [1, 2]))
        if is_killed:
            os.kill(os.getpid(), signal.SIGKILL)
    print(multiprocessing.get_start_method(allow_none=True), flush=True)
"""


@pytest.mark.skipif(sys.platform == "win32", reason="it has no SIGKILL")
def test_workers_end_with_their_parent_and_leave_the_start_method_open():
    # The pipe closes only when the workers, which share it, have gone.
    assert subprocess.run([sys.executable, "-c", KILLED_PARENT], capture_output=True, timeout=60).stdout == b"None\n"


def test_a_cluster_gives_the_same_results_though_a_worker_is_lost():
    distributed = pytest.importorskip("distributed")
    with (
        distributed.LocalCluster(
            n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address=None, silence_logs=60
        ) as cluster,
        distributed.Client(cluster, set_as_default=False) as client,
    ):
        lost, done = [], threading.Event()

        def kill_a_busy_worker():
            while not lost and not done.wait(0.01):
                lost.extend([address for address, tasks in client.processing().items() if tasks][:1])
            next(
                nanny for nanny in cluster.workers.values() if nanny.worker_address in lost
            ).process.process._process.kill()

        (killer := threading.Thread(target=kill_a_busy_worker)).start()
        try:
            found = costs(scheduler=cluster.scheduler_address)
        finally:
            done.set()
            killer.join()
    assert lost and found == costs()


def test_an_address_that_does_not_answer(cli):
    pytest.importorskip("distributed")
    with socket.socket() as unanswered:
        unanswered.bind(("127.0.0.1", 0))
        done = cli("solve", "pump", "--scheduler", f"tcp://127.0.0.1:{unanswered.getsockname()[1]}")
    assert done.status == 2 and "no Dask scheduler answers" in done.err
