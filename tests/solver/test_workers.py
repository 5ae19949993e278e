import socket
import threading

import numpy as np
import pytest

import optim

SETS = {"T": np.linspace(200, 1500, 120)}


def costs(**settings):
    return optim.solve("block-replacement", SETS, **settings).measures["cost"].tolist()


def test_local_processes_give_the_same_results():
    assert costs(workers=2) == costs()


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
