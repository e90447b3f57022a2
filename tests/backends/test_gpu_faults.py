"""Each way in which CuPy fails on users' machines gets its cause and remedy, in one line."""

import errno
import subprocess
import sys
import tomllib
from importlib.util import find_spec
from pathlib import Path

import pytest
from packaging.requirements import Requirement

import qe_gpu as qe
from qe_gpu.backends import gpu
from tests.support.tools import ROOT, need, run_command

RUN = "run eraser --seed 0:9 --threads 1 --events 10 -o counts.parquet"


def _raising(error):
    def fail(*args, **kwargs):
        raise error

    return fail


def _assert_explained(cli, words):
    result = cli(f"{RUN} --backend cupy")
    assert (result.status, result.err.count("\n")) == (2, 1)
    assert words in result.err
    assert not list(Path().glob("counts*"))
    assert "on simd" in cli(RUN).out


@pytest.mark.parametrize(
    ("status", "driver", "words"),
    [
        (35, 0, "no NVIDIA driver"),
        (35, 12040, "update it, or use the extra cuda12"),
        (100, 13000, "CUDA_VISIBLE_DEVICES"),
        (2, 13000, "memory is full"),
        (46, 13000, "exclusive mode"),
        (803, 13000, "reboot after a driver update"),
        (804, 13000, "cuda-compat"),
    ],
)
def test_driver_faults(card, cli, status, driver, words):
    from cupy.cuda.runtime import CUDARuntimeError

    failing = "setDevice" if status in (2, 46) else "getDeviceCount"
    card.driver, card.faults[failing] = driver, CUDARuntimeError(status)
    _assert_explained(cli, words)


@pytest.mark.parametrize(
    ("error", "words"),
    [
        (RuntimeError("CuPy failed to load libnvrtc.so.13: OSError: cannot open it"), "[ctk]"),
        (RuntimeError('Failure finding "libnvrtc.so.13": No such file'), "[ctk]"),
        (RuntimeError("Failed to find CUDA headers. Please install CUDA toolkit headers"), "[ctk]"),
        (Exception('catastrophic error: cannot open source file "cuda_fp16.h"'), "[ctk]"),
        (Exception("nvrtc: error: invalid value for --gpu-architecture (-arch)"), "cuda12"),
        (OSError(errno.EDQUOT, "Disk quota exceeded"), "set CUPY_CACHE_DIR"),
        (Exception("something new\nand long"), "something new"),
    ],
)
def test_faults_that_only_a_launch_shows(card, cli, monkeypatch, error, words):
    monkeypatch.setattr("cupy.RawKernel", _raising(error))
    gpu._compile_kernel.cache_clear()
    _assert_explained(cli, words)


@pytest.mark.parametrize(
    ("module", "words"),
    [
        ("", "uninstall both, then install one"),
        ("raise PermissionError(13, 'Permission denied')", "set CUPY_CACHE_DIR"),
        ("raise ImportError('====\\nlibcudart.so.12 is missing\\n====')", "libcudart.so.12"),
        ("raise ModuleNotFoundError(name='cupy')", "extra cuda13 or cuda12"),
    ],
)
def test_faults_at_import(cli, fresh_choice, monkeypatch, tmp_path, module, words):
    (tmp_path / "cupy.py").write_text(module)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.setitem(sys.modules, "cupy", None)  # so that whatever is imported is taken out
    del sys.modules["cupy"]
    _assert_explained(cli, words)


@pytest.mark.slow
def test_the_real_wheel_without_a_driver():
    need(find_spec("cupy"), "the CuPy wheel")
    import cupy

    if cupy.cuda.runtime.driverGetVersion():
        pytest.skip("this machine has a driver")
    refused = run_command(*RUN.split(), "--backend", "cupy")
    assert (refused.returncode, refused.stderr.count("\n")) == (2, 1)
    assert "no NVIDIA driver: install one" in refused.stderr
    too_short_for_a_card = run_command(*RUN.split())
    assert "on simd" in too_short_for_a_card.stdout
    assert "NVIDIA" not in too_short_for_a_card.stderr
    assert len(qe.load("counts.parquet")) == 240
    script = "import qe_gpu as qe; qe.Ensemble('eraser', qe.grid(phi=range(50_000)), threads=1)"
    automatic = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert (automatic.returncode, automatic.stderr.count("no NVIDIA driver")) == (0, 1)


@pytest.mark.parametrize("extra", ["cuda12", "cuda13"])
def test_an_extra_brings_nvrtc_and_the_headers(extra):
    extras = tomllib.loads((ROOT / "pyproject.toml").read_text())["project"][
        "optional-dependencies"
    ]
    assert [Requirement(text).extras for text in extras[extra]] == [{"ctk"}]
