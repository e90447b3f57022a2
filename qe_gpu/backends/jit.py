"""LLVM IR compiled to machine code by llvmlite."""

import os
import threading
from functools import cache
from typing import Any, NamedTuple

from qe_gpu.backends.base import Unavailable
from qe_gpu.backends.compiler.llvm_text import with_opaque_pointers
from qe_gpu.base.activity import report_activity
from qe_gpu.errors import first_line

_ONLY_OPAQUE_POINTERS = 17  # from this version of LLVM
_LOCK = threading.Lock()  # a Dask worker's threads may all compile at once
if hasattr(os, "register_at_fork"):  # a child must not inherit the lock while it is held
    os.register_at_fork(
        before=_LOCK.acquire, after_in_parent=_LOCK.release, after_in_child=_LOCK.release
    )


class Target(NamedTuple):
    triple: str
    cpu: str
    features: str
    vectors: int = 1  # that a step runs at once

    @property
    def vector_bytes(self) -> int:
        features = self.features.split(",")
        return self.vectors * (64 if "+avx512f" in features else 32 if "+avx2" in features else 16)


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


def machine_for(target: Target) -> Any:
    return (
        _llvm()
        .Target.from_triple(target.triple)
        .create_target_machine(cpu=target.cpu, features=target.features, opt=3, jit=True)
    )


def parse_module(source: str, target: Target) -> Any:
    if _llvm().llvm_version_info >= (_ONLY_OPAQUE_POINTERS,):
        source = with_opaque_pointers(source)
    # In LLVM's global context, because one of our own could be freed before the code in it.
    module = _llvm().parse_assembly(source)
    module.triple = target.triple
    module.verify()
    return module


class Compiled:
    """The function `run` in machine code, for as long as this object lives."""

    def __init__(self, modules: list[str], target: Target) -> None:
        try:
            with _LOCK:
                self.address = self._compile(modules, target)
        except RuntimeError as error:
            raise Unavailable(
                f"llvmlite fails to compile ({first_line(error)}): try another version of it"
            ) from error

    def _compile(self, modules: list[str], target: Target) -> int:
        self._engine = _llvm().create_mcjit_compiler(parse_module("", target), machine_for(target))
        for done, source in enumerate(modules):  # one by one, so that Ctrl-C need not wait
            report_activity(f"compiling, {done / len(modules):.0%}")
            self._engine.add_module(parse_module(source, target))
            self._engine.finalize_object()
        return int(self._engine.get_function_address("run"))
