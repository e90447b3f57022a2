"""Real worker processes, on loopback."""

import os
import signal
import socket
import threading
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import qe_gpu as qe
from qe_gpu.errors import InputError
from qe_gpu.files.store import Store
from qe_gpu.sweep import cluster
from tests.support.tools import PHASES, wait_for


@pytest.fixture
def client(tmp_path):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": tmp_path}
    with (
        LocalCluster(n_workers=2, threads_per_worker=1, silence_logs=50, **options) as workers,
        Client(workers) as client,
    ):
        yield client


def test_two_workers_give_the_local_table(client, cli, monkeypatch):
    @qe.experiment
    def unknown_to_the_workers(bench, phi=0):
        for k, beam in enumerate(bench.polarising_beam_splitter(bench.source(phi))):
            bench.detector(beam, f"d{k}")

    configs = qe.grid(seed=range(40), phi=PHASES)
    for experiment in ("eraser", unknown_to_the_workers):
        counts = qe.simulate(experiment, configs, 1000, client=client)
        pd.testing.assert_frame_equal(counts, qe.simulate(experiment, configs, 1000))
    assert all(client.run(lambda dask_worker: dask_worker.state.executed_count).values())

    line = f"run eraser --hwp0 1:9 --events 100 --scheduler {client.scheduler.address}"
    assert cli(f"{line} -o counts.parquet").status == 0
    stored = qe.load("counts.parquet")
    pd.testing.assert_frame_equal(stored, qe.simulate("eraser", stored))

    monkeypatch.setattr(cluster, "MODEL_VERSION", -1)
    with pytest.raises(InputError, match="install the same qe_gpu everywhere"):
        qe.simulate("eraser", configs, 10, client=client)


def test_a_worker_killed_in_mid_run_loses_nothing(client, monkeypatch):
    configs, add = qe.grid(seed=range(100), phi=PHASES), Store.add
    workers, killed = client.run(os.getpid), []

    def kill_a_busy_worker(*arguments):
        add(*arguments)
        busy = [address for address, tasks in client.processing().items() if tasks]
        if busy and not killed:
            killed.append(workers[busy[0]])
            os.kill(killed[0], signal.SIGKILL)

    monkeypatch.setattr(Store, "add", kill_a_busy_worker)
    counts = qe.simulate("eraser", configs, 200_000, client=client, out="counts.parquet")
    assert killed
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", configs, 200_000))


def test_an_interrupted_run_frees_the_workers(client):
    def busy():
        return any(client.run(lambda dask_worker: dask_worker.state.executing_count).values())

    def interrupt():
        wait_for(busy)
        os.kill(os.getpid(), signal.SIGUSR1)

    before = signal.signal(signal.SIGUSR1, signal.default_int_handler)
    threading.Thread(target=interrupt).start()
    with pytest.raises(KeyboardInterrupt):
        qe.simulate("eraser", qe.grid(phi=range(64)), 1e11, client=client)
    signal.signal(signal.SIGUSR1, before)
    wait_for(lambda: not busy())


def test_an_unreachable_scheduler(cli):
    with socket.socket() as ours:  # bound but not listening, so it refuses
        ours.bind(("127.0.0.1", 0))
        result = cli(f"run eraser -o counts.parquet --scheduler 127.0.0.1:{ours.getsockname()[1]}")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert "cannot reach a Dask scheduler" in result.err
    assert not list(Path().iterdir())
