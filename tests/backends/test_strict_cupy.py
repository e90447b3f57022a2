"""The stand-in proves something only if it refuses each kind of misuse."""

import os

import numpy as np
import pytest

from tests.support.strict_cupy import CompileException, CUDARuntimeError, Misuse

SOURCE = """extern "C" __global__ void scale(float* x, float by, long long n) {
    const long long k = blockIdx.x * blockDim.x + threadIdx.x;
    if (k < n) x[k] = x[k] * by;
}"""
HALF, FOUR = np.float32(0.5), np.int64(4)


def _launch(cupy, arguments=None, grid=(1,), block=(4,), source=SOURCE, options=("--fmad=false",)):
    arguments = arguments or (cupy.zeros(4, np.float32), HALF, FOUR)
    cupy.RawKernel(source, "scale", options=options)(grid, block, arguments)


def test_kernels_and_array_operations_flush_to_zero(cupy):
    tiny = np.finfo(np.float32).tiny
    x = cupy.asarray(np.array([2, 4, tiny, 2 * tiny], np.float32))
    assert cupy.asnumpy(x * 0.5).tolist() == [1, 2, 0, tiny]
    _launch(cupy, (x, HALF, FOUR))
    assert cupy.asnumpy(x).tolist() == [1, 2, 0, tiny]


@pytest.mark.parametrize(
    "arguments",
    [
        lambda cupy: (cupy.zeros(4, np.float32), 0.5, FOUR),
        lambda cupy: (cupy.zeros(4, np.float32), HALF, 4),
        lambda cupy: (cupy.zeros(4, np.float32), HALF, np.int32(4)),
        lambda cupy: (cupy.zeros(4, np.float32), HALF),
        lambda cupy: (cupy.zeros(4, np.float64), HALF, FOUR),
        lambda cupy: (np.zeros(1, np.float32), HALF, FOUR),
        lambda cupy: (cupy.zeros((2, 4), np.float32)[:, :2], HALF, FOUR),
    ],
    ids=["Python float", "Python int", "narrow int", "too few", "dtype", "host array", "view"],
)
def test_arguments_that_would_be_misread(cupy, arguments):
    with pytest.raises(Misuse):
        _launch(cupy, arguments(cupy))


def test_arguments_beyond_4096_bytes(cupy):
    source = SOURCE.replace("n)", "n" + "".join(f", long long a{k}" for k in range(510)) + ")", 1)
    with pytest.raises(Misuse, match="4096"):
        _launch(cupy, (cupy.zeros(4, np.float32), HALF, *[FOUR] * 511), source=source)


@pytest.mark.parametrize(
    ("change", "error"),
    [
        ({"options": ()}, Misuse),
        ({"options": ("--fmad=false", "--use_fast_math")}, Misuse),
        ({"options": ["--fmad=false"]}, TypeError),
        ({"source": "#include <stdint.h>\n" + SOURCE}, CompileException),
        ({"source": SOURCE.replace("if (", "__syncthreads(); if (")}, CompileException),
        ({"grid": 1}, TypeError),
        ({"grid": (0,)}, Misuse),
        ({"block": (2048,)}, Misuse),
        ({"block": (512,)}, Misuse),
    ],
)
def test_bad_launches(cupy, change, error):
    with pytest.raises(error):
        _launch(cupy, **change)


def test_host_and_device_arrays_do_not_mix(cupy):
    x, host = cupy.zeros(4, np.float32), np.zeros(4, np.float32)
    for mix in (lambda: np.asarray(x), lambda: x + host, lambda: host + x, lambda: np.sqrt(x)):
        with pytest.raises(TypeError):
            mix()
    assert (type(x.sum()), x.sum().shape) == (type(x), ())


def test_an_array_of_another_device(cupy):
    x = cupy.zeros(4, np.float32)
    with cupy.cuda.Device(1), pytest.raises(Misuse, match="device 0"):
        _launch(cupy, (x, HALF, FOUR))


def test_the_watchdogs_error_comes_late_and_stays(cupy):
    cupy.watchdog = 0
    _launch(cupy)
    for _ in range(2):
        with pytest.raises(CUDARuntimeError, match="timed out"):
            cupy.cuda.get_current_stream().synchronize()


def test_memory_runs_out_and_comes_back(cupy):
    cupy.memory = 100
    held = cupy.zeros(20, np.float32)
    with pytest.raises(MemoryError):
        cupy.zeros(20, np.float32)
    del held
    assert cupy.zeros(20, np.float32).shape == (20,)


def test_use_after_a_fork(cupy, monkeypatch):
    monkeypatch.setattr(os, "getpid", lambda: -1)
    with pytest.raises(CUDARuntimeError, match="fork"):
        cupy.zeros(1, np.float32)
