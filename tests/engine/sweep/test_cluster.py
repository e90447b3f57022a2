"""Real worker processes, on loopback."""

import os
import signal
import socket
import subprocess
import sys
import threading
from contextlib import contextmanager
from pathlib import Path

import pandas as pd
import pytest
from distributed import Client, LocalCluster

import qe_gpu as qe
from qe_gpu.engine.files.store import Store
from qe_gpu.engine.sweep import cluster, remote
from qe_gpu.errors import InputError
from tests.engine.sweep.test_run_settings_as_axes import ALL_FOUR, assert_each_as_alone
from tests.support.machines import averaging, mach_zehnder
from tests.support.tools import PHASES, ROOT, wait_for

pytestmark = pytest.mark.slow


@contextmanager
def _cluster(workers, **more):
    options = {"host": "127.0.0.1", "dashboard_address": None, "local_directory": "."}
    with (
        LocalCluster(
            n_workers=workers, threads_per_worker=1, silence_logs=50, **options, **more
        ) as c,
        Client(c) as client,
    ):
        yield client


@pytest.fixture
def client():
    with _cluster(2) as client:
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

    monkeypatch.setattr(remote, "MODEL_VERSION", -1)
    with pytest.raises(
        InputError, match=r"the worker tcp.* model version -1: install the same qe_gpu everywhere"
    ):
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


@pytest.mark.filterwarnings("ignore:the cluster has no workers")
def test_an_adaptive_cluster_starts_from_nothing_and_grows(monkeypatch):
    with _cluster(0) as client:
        # Dask's default. A shorter target would grow the cluster even without a backlog.
        client.cluster.adapt(minimum=0, maximum=3, interval="100ms", target_duration="5s")

        def stop_once_grown(*_):
            if len(client.nthreads()) == 3:
                raise KeyboardInterrupt

        monkeypatch.setattr(Store, "add", stop_once_grown)
        with pytest.raises(KeyboardInterrupt):
            qe.simulate("eraser", qe.grid(phi=range(8000)), 10**7, client=client, out="c.parquet")


def _make_a_gpu_pay_at_once():
    from qe_gpu.engine import pacing

    pacing.GPU_START_SECONDS = pacing.GPU_RESTART_SECONDS = 0
    pacing.MOST_SECONDS_BEHIND = 1e9


def _cards_used():
    from tests.support.card import card

    return {launch.device for launch in card.launches}


def test_each_card_gets_two_tasks_at_a_time_and_other_threads_use_their_cores(card, monkeypatch):
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    submit, at_once, sizes = cluster._Dispatcher._submit, [], {}

    def submit_and_watch(self, place, rows):
        submit(self, place, rows)
        at_once.append([t.place.gpu for t in self.running.values() if t.rows])
        if rows:
            sizes.setdefault(place.gpu, len(rows))

    monkeypatch.setattr(cluster._Dispatcher, "_submit", submit_and_watch)
    configs = qe.grid(phi=range(20_000))
    options = {"n_workers": 1, "threads_per_worker": 3, "dashboard_address": None}
    with Client(preload=["tests.support.card"], host="127.0.0.1", **options) as client:
        client.run(_make_a_gpu_pay_at_once)
        counts = qe.simulate("eraser", configs, 10, client=client)
        assert list(client.run(_cards_used).values()) == [{0, 1}]
    assert counts.attrs["backend"] == "cupy,simd"
    assert max(running.count(number) for running in at_once for number in (0, 1)) == 2
    assert sizes[0] == sizes[1] == 1024 > sizes[None]  # whole waves from the start
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", configs, 10, backend="simd"))


def test_a_busy_first_card_keeps_no_other_from_being_used(card, monkeypatch):
    def hold_card_0():
        from tests.support.card import card

        card.busy = {0}

    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    configs = qe.grid(phi=range(5000))
    options = {"n_workers": 1, "threads_per_worker": 2, "dashboard_address": None}
    with Client(preload=["tests.support.card"], host="127.0.0.1", **options) as client:
        client.run(_make_a_gpu_pay_at_once)
        client.run(hold_card_0)
        counts = qe.simulate("eraser", configs, 10, client=client)
        assert list(client.run(_cards_used).values()) == [{1}]
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", configs, 10, backend="simd"))


def test_workers_that_see_the_same_cards_share_them_out_and_fail_in_one_line(card, monkeypatch):
    configs = qe.grid(phi=range(4096))
    monkeypatch.setenv("PYTHONPATH", str(ROOT))
    submit, places = cluster._Dispatcher._submit, set()

    def submit_and_watch(self, place, rows):
        places.update([place] if rows else [])
        submit(self, place, rows)

    monkeypatch.setattr(cluster._Dispatcher, "_submit", submit_and_watch)

    def spoil():
        from cupy.cuda.runtime import CUDARuntimeError

        from tests.support.card import card

        card.faults["setDevice"] = CUDARuntimeError(46)

    with _cluster(3, preload=["tests.support.card"]) as client:
        counts = qe.simulate("eraser", configs, 2000, client=client, backend="cupy")
        assert len(places) == len({place.gpu for place in places})
        client.run(spoil)
        with pytest.raises(
            InputError, match=r"the worker tcp\S+ stopped: .*GPU is busy"
        ) as failure:
            qe.simulate("eraser", configs, 10, client=client, backend="cupy")
    assert failure.value.__cause__ is None
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", configs, 2000, backend="simd"))


def test_only_workers_need_the_package_and_one_without_it_is_named(cli):
    Path("bare/qe_gpu").mkdir(parents=True)
    Path("bare/qe_gpu/__init__.py").write_text("raise ModuleNotFoundError(name='qe_gpu')")
    bare, started = os.environ | {"PYTHONPATH": str(Path("bare").resolve())}, []

    def start(words, variables):
        own = "--host 127.0.0.1 --no-dashboard --dashboard-address 127.0.0.1:0"
        command = [
            sys.executable,
            "-m",
            "dask",
            *words.split(),
            *own.split(),
            "--scheduler-file=s.json",
        ]
        started.append(subprocess.Popen(command, env=variables, stderr=subprocess.DEVNULL))

    try:
        start("scheduler --port 0", bare)
        start("worker --no-nanny --nthreads 1", os.environ)
        with Client(scheduler_file="s.json", timeout=60) as client:
            client.wait_for_workers(1)
            assert len(qe.simulate("eraser", qe.grid(phi=PHASES), 10, client=client)) == 12
            start("worker --no-nanny --nthreads 1", bare)
            client.wait_for_workers(2)
            with pytest.raises(InputError, match=r"the worker tcp\S+ lacks the package qe_gpu"):
                qe.simulate("eraser", qe.grid(phi=PHASES), 10, client=client)
            assert len(client.nthreads()) == 2
    finally:
        for process in started:
            process.kill()
            process.wait()


def test_a_users_machine_travels_to_the_workers():
    job = mach_zehnder(second={"machine": averaging}), qe.grid(phi=PHASES), 1000
    with _cluster(1) as client:
        pd.testing.assert_frame_equal(qe.simulate(*job, client=client), qe.simulate(*job))


def test_workers_give_probabilities_and_cut_long_runs_into_slices(client):
    job = "eraser", qe.grid(p_xi=[1, 0.5], phi=50), 3e7
    found = qe.simulate(*job, probabilities=True, client=client)
    pd.testing.assert_frame_equal(found, qe.simulate(*job, probabilities=True))


def test_run_settings_may_be_axes(client):
    counts = qe.simulate("eraser", ALL_FOUR, client=client, out="c.parquet", backend="numpy")
    assert_each_as_alone(counts, ALL_FOUR)
    pd.testing.assert_frame_equal(qe.load("c.parquet"), counts)
