"""The kernel under the real NVRTC."""

import re

import pytest

from qe_gpu.engine.settings import PRECISIONS
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.nvrtc import ARCHITECTURES, compile_cuda, wheel_file
from tests.support.tools import need


@pytest.fixture(autouse=True)
def _nvrtc():
    need(wheel_file("lib/libnvrtc.so*"), "the wheel nvidia-cuda-nvrtc")


def _inexact(ptx):
    """Without .rn, the assembler is free to fuse a product and a sum later."""
    arithmetic = set(re.findall(r"\b(?:fma|mad|add|sub|mul|div|r?sqrt|rcp)\.\S*f(?:32|64)", ptx))
    assert arithmetic
    return {op for op in arithmetic if op.startswith(("fma", "mad")) or ".rn." not in op}


@pytest.mark.parametrize("architecture", ARCHITECTURES)
@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_the_eraser_has_no_spills_and_exact_arithmetic(cli, architecture, precision):
    built = compile_cuda(cli(f"kernel eraser --precision {precision}").out, architecture)
    assert built.spilled_bytes == 0
    assert not _inexact(built.ptx)
    assert (".f64" in built.ptx) == (precision == "float64")


@pytest.mark.parametrize("experiment", BUILT_IN)
@pytest.mark.slow
def test_every_experiment_compiles(cli, experiment):
    built = compile_cuda(cli(f"kernel {experiment} --output-rule deterministic").out, "sm_80")
    assert built.spilled_bytes == 0
    assert not _inexact(built.ptx)


@pytest.mark.parametrize("options", [(), ("--fmad=false", "--prec-sqrt=false")])
def test_the_check_sees_fused_and_approximate_arithmetic(cli, options):
    assert _inexact(compile_cuda(cli("kernel mach-zehnder").out, "sm_80", options).ptx)
