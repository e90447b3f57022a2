"""An llvmlite that rejects our code, or compiles it wrongly."""

from dataclasses import replace

import llvmlite.binding as llvm
import pytest

import qe_gpu as qe
from qe_gpu.backends import kernels, simd
from qe_gpu.engine import backend_choice, trial
from qe_gpu.engine.settings import Hardware
from qe_gpu.errors import InputError, Notice

CONFIGS = qe.grid(phi=[0, 90, 200])


@pytest.fixture
def rewrite(monkeypatch, fresh_choice):
    """Passes all IR through a function of the test's, on its way to LLVM."""
    parse = llvm.parse_assembly

    def forget_compiled_code():
        kernels.kernels_for.cache_clear()
        simd._driver.cache_clear()

    forget_compiled_code()
    yield lambda change: monkeypatch.setattr(llvm, "parse_assembly", lambda t: parse(change(t)))
    forget_compiled_code()


@pytest.mark.skipif(llvm.llvm_version_info < (17,), reason="this LLVM needs typed pointers")
def test_no_typed_pointer_reaches_llvm(rewrite, every_kernel):
    seen = []
    rewrite(lambda text: seen.append(text) or text)
    qe.simulate("eraser", CONFIGS, 100, backend="simd")
    assert " ptr " in "".join(seen)
    assert "*" not in "".join(seen)


@pytest.mark.parametrize("rejected", ["define", "@part0"], ids=["all code", "only the step"])
def test_auto_falls_back_with_one_warning_and_a_named_backend_fails(rewrite, rejected):
    rewrite(lambda text: text.replace(rejected, "nonsense"))
    backend_choice.try_backend("cupy", Hardware(), "float32")
    with pytest.warns(Notice, match="llvmlite fails to compile") as warned:
        counts = qe.simulate("eraser", CONFIGS, 100)
    assert sum("llvmlite" in str(warning.message) for warning in warned) == 1
    assert counts.equals(qe.simulate("eraser", CONFIGS, 100, backend="numpy"))
    with pytest.raises(InputError, match="simd cannot be used: llvmlite fails"):
        qe.simulate("eraser", CONFIGS, 100, backend="simd")


@pytest.mark.slow
def test_check_finds_a_fault_that_only_the_fast_step_has(rewrite, monkeypatch):
    trace_fast_step = kernels.trace_fast_step

    def with_detectors_swapped(*arguments):
        code = trace_fast_step(*arguments)
        first, second, *others = code.tallies
        return replace(code, tallies=[second, first, *others])

    monkeypatch.setattr(kernels, "trace_fast_step", with_detectors_swapped)
    monkeypatch.setattr(trial, "events_per_second", lambda *_: 1.0)
    assert trial.agrees(simd.SimdBackend(), "float32")
    assert not backend_choice.examine("simd", Hardware()).agrees
