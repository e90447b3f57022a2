"""LLVM IR compiled to machine code by llvmlite."""

import ctypes
import threading
from functools import cache
from typing import Any, NamedTuple

from qe_gpu.backends.base import Unavailable
from qe_gpu.errors import first_line

_SIGNATURE = ctypes.CFUNCTYPE(None, *[ctypes.c_void_p] * 6, *[ctypes.c_int64] * 4)
_LOCK = threading.Lock()  # a Dask worker's threads may all compile at once


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str

    @property
    def vector_bytes(self) -> int:
        features = self.features.split(",")
        return 64 if "+avx512f" in features else 32 if "+avx2" in features else 16


@cache
def _llvm() -> Any:
    try:
        import llvmlite.binding as llvm
    except (ImportError, OSError) as error:
        raise Unavailable(f"llvmlite does not load ({first_line(error)}): reinstall it") from error
    if llvm.llvm_version_info < (20,):  # later versions do it themselves, and refuse the call
        llvm.initialize()
    llvm.initialize_all_targets()
    llvm.initialize_all_asmprinters()
    try:
        llvm.check_jit_execution()
    except OSError as error:
        raise Unavailable("this system forbids code made at run time: use numpy") from error
    return llvm


@cache
def host() -> Target:
    llvm = _llvm()
    try:
        features = llvm.get_host_cpu_features().flatten()
    except RuntimeError:  # LLVM cannot list them on every system
        features = ""
    return Target(llvm.get_process_triple(), llvm.get_host_cpu_name(), features)


def module_and_machine(source: str, target: Target) -> tuple[Any, Any]:
    llvm = _llvm()
    machine = llvm.Target.from_triple(target.triple).create_target_machine(
        cpu=target.cpu, features=target.features, opt=3, jit=True
    )
    module = llvm.parse_assembly(source, llvm.create_context())
    module.triple = target.triple
    module.verify()
    return module, machine


class Kernel:
    """The function `advance` in machine code. A call releases the GIL."""

    def __init__(self, source: str, target: Target) -> None:
        with _LOCK:
            self._engine = _llvm().create_mcjit_compiler(*module_and_machine(source, target))
            self._engine.finalize_object()
            self.call = _SIGNATURE(self._engine.get_function_address("advance"))
