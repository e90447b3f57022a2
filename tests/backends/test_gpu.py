"""What the CuPy backends do besides computing: launches, memory, devices and the trial run."""

import numpy as np
import pandas as pd
import pytest

import qe_gpu as qe
from qe_gpu.backends import base
from qe_gpu.errors import InputError, Notice
from tests.support.strict_cupy import CUDARuntimeError

CONFIGS = qe.grid(phi=range(3000))


def test_auto_takes_a_card_that_agrees(cupy):
    assert qe.simulate("eraser", {"phi": 0}, 10).attrs["backend"] == "cupy"


def test_the_trial_runs_once_in_a_process(cupy):
    qe.Ensemble("eraser", CONFIGS, backend="cupy")
    trial = len(cupy.launches)
    qe.Ensemble("mach-zehnder", CONFIGS, backend="cupy")
    assert len(cupy.launches) == trial > 0


def test_a_card_with_other_bits_is_named_and_not_used(cupy, cli):
    cupy.edit_source = lambda source: source.replace("sqrtf(", "1.0000001f * sqrtf(")
    with pytest.warns(Notice, match="bits differ"):
        assert qe.Ensemble("eraser", CONFIGS).backend == "simd"
    assert qe.Ensemble("eraser", CONFIGS).backend == "simd"  # a second warning would be an error
    with pytest.raises(InputError, match="bits differ"):
        qe.Ensemble("eraser", CONFIGS, backend="cupy")
    result = cli("check")
    assert result.status == 1
    assert [line.split()[0] for line in result.out.splitlines() if "DISAGREES" in line] == ["cupy"]


@pytest.mark.parametrize("seconds_per_event", [1e-5, 1e-3, 2e-2])
def test_launches_are_sized_by_time(cupy, monkeypatch, seconds_per_event):
    """The clock here is one that moves only with the events launched."""
    columns = qe.Ensemble("eraser", {"phi": 0}, backend="cupy")._columns
    sizes, launch = [], columns.launch
    monkeypatch.setattr(base, "perf_counter", lambda: sum(sizes) * seconds_per_event)
    monkeypatch.setattr(columns, "launch", lambda n, to: (sizes.append(n), launch(n, to)))
    columns.advance(round(5 / seconds_per_event))
    seconds = np.array(sizes) * seconds_per_event
    assert seconds[0] < cupy.watchdog
    assert 0.02 < np.median(seconds) <= seconds[1:].max() < 0.1


def test_the_state_stays_on_the_card_between_launches(cupy):
    ensemble = qe.Ensemble("eraser", CONFIGS, backend="cupy")
    copies, launches = (cupy.uploads, cupy.downloads), len(cupy.launches)
    ensemble.advance(500)
    assert len(cupy.launches) > launches + 1
    assert (cupy.uploads, cupy.downloads) == copies


@pytest.mark.parametrize("backend", ["cupy", "cupy-eager"])
@pytest.mark.parametrize("reported_free", [None, 2**34])
def test_batches_fit_the_card_or_shrink_until_they_do(cupy, backend, reported_free):
    cupy.memory, cupy.reported_free = 200_000, reported_free
    counts = qe.simulate("eraser", CONFIGS, 5, backend=backend)
    pd.testing.assert_frame_equal(counts, qe.simulate("eraser", CONFIGS, 5, backend="simd"))
    assert bool(cupy.refusals) == bool(reported_free)


def test_a_full_card_is_named(cupy):
    cupy.memory = 100
    with pytest.raises(InputError, match="memory is full"):
        qe.simulate("eraser", CONFIGS, 5, backend="cupy")


@pytest.mark.parametrize("backend", ["auto", "cupy-eager"])
def test_the_device_can_be_chosen(cupy, backend):
    ensemble = qe.Ensemble("eraser", CONFIGS, backend=backend, device=1)
    ensemble.advance(3)
    assert {array._device for array in ensemble.state.values()} == {1}
    assert {launch.device for launch in cupy.launches} <= {1}
    assert cupy.device == 0
    with pytest.raises(InputError, match="no GPU 2"):
        qe.Ensemble("eraser", CONFIGS, backend=backend, device=2)


def test_a_fault_in_mid_run_is_reported_and_not_counted(cupy):
    ensemble = qe.Ensemble("eraser", CONFIGS, backend="cupy")
    cupy.fault = CUDARuntimeError(700, "an illegal memory access was encountered")
    with pytest.raises(InputError, match=r"illegal memory access.*new process"):
        ensemble.advance(10)
