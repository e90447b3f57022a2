"""The real NVRTC, which needs no driver."""

import ctypes
import re
from importlib.util import find_spec
from pathlib import Path
from typing import NamedTuple

from qe_gpu.backends.compiler.cuda_source import OPTIONS

ARCHITECTURES = ("sm_75", "sm_80", "sm_90", "sm_120")


def wheel_file(pattern):
    """A file from NVIDIA's CUDA 13 wheels, or None."""
    spec = find_spec("nvidia")
    folders = spec.submodule_search_locations if spec else []
    return next((path for f in folders for path in Path(f, "cu13").glob(pattern)), None)


class Compiled(NamedTuple):
    log: str
    ptx: str
    cubin: bytes

    @property
    def registers(self):
        return int(re.search(r"Used (\d+) registers", self.log)[1])

    @property
    def spilled_bytes(self):
        stores, loads = re.search(r"(\d+) bytes spill stores, (\d+) bytes spill", self.log).groups()
        return int(stores) + int(loads)


def compile_cuda(source, architecture, options=OPTIONS):
    ctypes.CDLL(str(wheel_file("lib/libnvrtc-builtins.so*")))
    nvrtc, program = ctypes.CDLL(str(wheel_file("lib/libnvrtc.so*"))), ctypes.c_void_p()
    nvrtc.nvrtcCreateProgram(ctypes.byref(program), source.encode(), b"kernel.cu", 0, None, None)
    # CuPy puts -ftz=true last.
    words = [*options, f"-arch={architecture}", "--ptxas-options=-v", "-ftz=true"]
    array = (ctypes.c_char_p * len(words))(*(word.encode() for word in words))
    status = nvrtc.nvrtcCompileProgram(program, len(words), array)

    def fetch(what):
        size = ctypes.c_size_t()
        getattr(nvrtc, f"nvrtcGet{what}Size")(program, ctypes.byref(size))
        buffer = ctypes.create_string_buffer(size.value)
        getattr(nvrtc, f"nvrtcGet{what}")(program, buffer)
        return buffer.raw

    log = fetch("ProgramLog").decode()
    assert status == 0, log
    return Compiled(log, fetch("PTX").decode(), fetch("CUBIN"))
