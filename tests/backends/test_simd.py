"""The vector kernel on other processors than this one."""

from itertools import pairwise

import pytest

import qe_gpu as qe
from qe_gpu.backends import simd
from qe_gpu.backends.backend import Unavailable
from qe_gpu.backends.compiler.llvm_source import llvm_source
from qe_gpu.backends.compiler.program import NO_SHORTCUTS, StepOptions
from qe_gpu.backends.compiler.trace import trace, trace_fast_step
from qe_gpu.backends.kernels import Kernels, Target, host, machine_for, parse_module
from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine import backend_choice
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import PRECISIONS, RunSettings
from qe_gpu.errors import InputError, Notice
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.model.experiments.eraser import eraser
from tests.support.tools import bits

CONFIGS = qe.grid(phi=range(0, 360, 20), hwp0=[0, 30], qwp=12, p_xi=0.6, gamma=0.6, group_size=5)


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.parametrize(("cpu", "needs"), [("x86-64", "+sse2"), ("haswell", "+avx2")])
@pytest.mark.slow
def test_older_x86_gives_numpys_bits(monkeypatch, every_kernel, cpu, needs, precision):
    if needs not in host().features.split(","):
        pytest.skip(f"this processor cannot run code for {cpu}")
    monkeypatch.setattr(simd, "host", lambda: Target(host().triple, cpu, needs))
    pair = [
        qe.Ensemble("eraser", CONFIGS, backend=b, precision=precision) for b in ("simd", "numpy")
    ]
    assert pair[0]._backend.target.cpu == cpu
    for ensemble in pair * 2:  # the second round runs the fast step
        ensemble.advance(400)
    assert bits(pair[0]) == bits(pair[1])


@pytest.mark.parametrize("precision", PRECISIONS)
def test_it_compiles_for_aarch64_without_fused_arithmetic(precision):
    target = Target("aarch64-unknown-linux-gnu", "generic", "+neon")
    program = program_for(eraser, RunSettings(precision=precision))
    modules = llvm_source(trace(program, record=True), target.vector_bytes).modules
    words = " ".join(
        machine_for(target).emit_assembly(parse_module(m, target)) for m in modules
    ).split()
    assert any(a == "fsqrt" and b.startswith("v") for a, b in pairwise(words))
    assert not {"fmla", "fmls", "fmadd", "frsqrte", "frecpe"} & set(words)


@pytest.mark.parametrize("threads", [2, 3, 64])
def test_threads_change_nothing(threads):
    configs = qe.grid(phi=range(1001))
    pair = [qe.Ensemble("eraser", configs, backend="simd", threads=n) for n in (1, threads)]
    for ensemble in pair:
        ensemble.advance(3000)
    assert bits(pair[0]) == bits(pair[1])


def test_without_llvm_auto_says_so_and_a_named_backend_fails(monkeypatch, fresh_choice):
    def broken(*_):
        raise Unavailable("llvmlite does not load")

    monkeypatch.setattr(simd, "host", broken)
    monkeypatch.setattr(backend_choice.CupyBackend, "__init__", broken)
    with pytest.warns(Notice) as notices:
        assert qe.Ensemble("eraser", CONFIGS).backend == "numpy"
    assert "simd is not used" in str(notices[0].message)
    with pytest.raises(InputError, match="llvmlite"):
        qe.Ensemble("eraser", CONFIGS, backend="simd")


@pytest.mark.parametrize("precision", PRECISIONS)
@pytest.mark.slow
def test_the_code_for_avx512_compiles_and_gives_numpys_bits(monkeypatch, every_kernel, precision):
    """It runs on any processor: LLVM splits vectors that are too wide."""
    target = Target("x86_64-unknown-linux-gnu", "skylake-avx512", "+avx512f")
    program = program_for(eraser, RunSettings(precision=precision))
    codes = (
        trace(program),
        trace_fast_step(program, NO_SHORTCUTS, StepOptions(record=True, observed=True)),
    )
    for module in (m for code in codes for m in llvm_source(code, 64).modules[:-1]):
        assert "zmm" in machine_for(target).emit_assembly(parse_module(module, target))

    machine_for(target).emit_object(parse_module(llvm_source(codes[1], 64).modules[-1], target))

    class Wide(Target):
        vector_bytes = 64

    monkeypatch.setattr(simd, "host", lambda: Wide(*host()[:2], host().features + ","))
    pair = [
        qe.Ensemble("eraser", CONFIGS, backend=b, precision=precision) for b in ("simd", "numpy")
    ]
    for ensemble in pair:
        ensemble.advance(900)
    assert bits(pair[0]) == bits(pair[1])
    assert (
        pair[0]._on_backend.plain_events
        < 900 * pair[0]._on_backend.padded / pair[0]._on_backend._lanes
    )


def _chain(splitters):
    def wire(bench, phi=0):
        a, b = bench.beam_splitter(bench.source())
        for _ in range(splitters - 1):
            a, b = bench.beam_splitter(a, bench.phase_shifter(b, phi))
        bench.detector(a, "d0")
        bench.discard(b)

    return qe.experiment(wire)


@pytest.mark.slow
def test_a_large_network_is_compiled_once_and_only_for_work_that_pays(monkeypatch):
    made, compile_step = [], Kernels._compile
    monkeypatch.setattr(Kernels, "_compile", lambda *a: made.append(1) or compile_step(*a))
    pair = [qe.Ensemble(_chain(52), {"gamma": 0.1}, backend=b) for b in ("simd", "numpy")]
    for events, compiled in ((20, 0), (130, 1)):
        for ensemble in pair:
            ensemble.advance(events)
        assert (len(made), bits(pair[0])) == (compiled, bits(pair[1]))
    pair[0].advance(10**4)  # its empty input has long faded
    assert len(made) == 1


def test_too_large_a_network_is_refused():
    with pytest.raises(InputError, match="1,001 splitters, and simd compiles at most 1,000"):
        qe.simulate(_chain(1001), {"phi": 0}, backend="simd")


@pytest.mark.parametrize(
    ("name", "networks", "vectors"),
    [
        *((name, 128, 2) for name in ("mach-zehnder", "double-slit", "epr-bohm", "bb84")),
        *((name, 128, 1) for name in ("eraser", "neutron")),
        ("mach-zehnder", 12, 1),
        ("mach-zehnder", 24, 1),
    ],
)
def test_two_vectors_run_at_once_only_where_that_pays(name, networks, vectors):
    program = program_for(BUILT_IN[name], RunSettings())
    for features, expected in (("+avx512f", vectors), ("+avx2", 1)):
        backend = SimdBackend(2, Target("x86_64-unknown-linux-gnu", "generic", features))
        assert backend.target_for(program, networks).vectors == expected


@pytest.mark.slow
@pytest.mark.parametrize("precision", ["float32", "float64"])
@pytest.mark.parametrize("name", ["mach-zehnder", "double-slit", "epr-bohm", "bb84"])
def test_two_vectors_at_once_give_numpys_bits(every_kernel, name, precision):
    configs = qe.grid(gamma=0.5, seed=range(63))
    pair = [
        qe.Ensemble(name, configs, backend=b, threads=1, precision=precision)
        for b in ("simd", "numpy")
    ]
    for ensemble in pair:
        ensemble.advance(200)
        ensemble.advance(200)
    assert bits(pair[0]) == bits(pair[1])
