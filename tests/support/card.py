"""Two simulated cards under the real CuPy and NVRTC. Import this before CuPy.

Only the calls into CUDA's runtime and driver are replaced: device memory is host memory, and a
kernel's PTX is translated to C. CuPy's modules call each other through Cython's tables of C
functions, so the replacements go into those tables too.
"""

import ctypes
import hashlib
import os
import subprocess
import sys
import tempfile
import traceback
from functools import wraps
from pathlib import Path
from typing import NamedTuple

from tests.support.ptx import translated

CACHE = Path(tempfile.gettempdir(), f"qe-gpu-card-{getattr(os, 'getuid', str)()}")
MULTIPROCESSORS = 2
_ATTRIBUTES, _MULTIPROCESSOR_COUNT = {75: 8, 76: 0}, 16  # sm_80
_DEVICE_TO_HOST = 2
_LIBC = ctypes.CDLL("msvcrt" if sys.platform == "win32" else None)
_LIBC.malloc.restype, _LIBC.malloc.argtypes = ctypes.c_void_p, [ctypes.c_size_t]
_LIBC.free.restype, _LIBC.free.argtypes = None, [ctypes.c_void_p]


class Launch(NamedTuple):
    name: str
    device: int
    blocks: int
    threads: int


class Card:
    """A public method replaces the function of that name. The attributes are for tests."""

    def __init__(self):
        self._modules, self._functions = [None], [None]
        self.reset(devices=0)

    def reset(self, devices=2):
        self.devices, self.device, self.contexts = devices, 0, set()
        self.driver, self.free_bytes, self.resident_blocks = 13000 * bool(devices), 2**33, 4
        self.launches, self.copies, self.bytes_to_host = [], 0, 0
        self.multiprocessors, self.process = MULTIPROCESSORS, None
        self.busy = set()  # the devices that another process holds
        self.faults = {}  # what a function raises when Python calls it

    def getDeviceCount(self):
        if not self.devices:
            from cupy_backends.cuda.api.runtime import CUDARuntimeError

            raise CUDARuntimeError(35)
        return self.devices

    def getDevice(self):
        return self.device

    def getDeviceProperties(self, device):
        """Like the slices of one card, they differ in nothing but their UUID."""
        return {"name": b"a simulated card", "uuid": bytes([device + 1] * 16)}

    def deviceGetPCIBusId(self, device):
        return "0000:01:00.0"

    def setDevice(self, device):
        from cupy_backends.cuda.api.runtime import CUDARuntimeError

        if device in self.busy:
            raise CUDARuntimeError(46)
        if self.process not in (None, os.getpid()):  # CUDA does not survive a fork
            raise CUDARuntimeError(3)
        self.process = os.getpid()
        self.device = device
        self.contexts.add(device)  # as CUDA does since version 12

    def ctxGetCurrent(self):
        return int(self.device in self.contexts)

    def driverGetVersion(self):
        return self.driver

    def runtimeGetVersion(self):
        return 13000

    def deviceGetAttribute(self, attribute, device):
        return (_ATTRIBUTES | {_MULTIPROCESSOR_COUNT: self.multiprocessors}).get(attribute, 0)

    def occupancyMaxActiveBlocksPerMultiprocessor(self, function, threads, shared_bytes):
        return self.resident_blocks

    def pointerGetAttributes(self, address):
        """CuPy 14.0 asks this of host memory that it is about to copy."""
        from cupy_backends.cuda.api.runtime import PointerAttributes

        return PointerAttributes(self.device, 0, address, 0)

    def memGetInfo(self):
        return self.free_bytes, 2**33

    def malloc(self, size, flags=0):
        self.contexts.add(self.device)
        return _LIBC.malloc(size)

    def free(self, address):
        _LIBC.free(address)

    def memcpy(self, to, source, size, kind, *_):
        self.copies += 1
        self.bytes_to_host += size * (kind == _DEVICE_TO_HOST)
        ctypes.memmove(to, source, size)

    def memset(self, address, byte, size, *_):
        ctypes.memset(address, byte, size)

    hostAlloc, freeHost, memcpyAsync, memsetAsync = malloc, free, memcpy, memset

    def moduleLoadData(self, ptx):
        self._modules.append(ptx.decode().rstrip("\0"))
        return len(self._modules) - 1

    def moduleGetFunction(self, module, name):
        source = translated(self._modules[module], name).encode()
        library = CACHE / f"{hashlib.sha256(source).hexdigest()}.so"
        if not library.exists():
            new = library.with_suffix(f".{os.getpid()}")  # another process may want the same one
            options = "-Og -w -ffp-contract=off -fwrapv -fno-strict-aliasing -shared -fPIC -xc -"
            subprocess.run(["gcc", *options.split(), "-o", new, "-lm"], input=source, check=True)
            new.replace(library)
        launch = ctypes.CDLL(str(library)).launch
        launch.argtypes = [ctypes.c_void_p, ctypes.c_uint64, ctypes.c_uint64]
        self._functions.append((name, launch))
        return len(self._functions) - 1

    def launchKernel(
        self, function, blocks, _y, _z, threads, _ty, _tz, shared, stream, arguments, _
    ):
        name, launch = self._functions[function]
        if name == "advance":
            self.launches.append(Launch(name, self.device, blocks, threads))
        launch(arguments, blocks, threads)


# Launches are done when they return, so these have nothing to do but give their answer.
_ANSWERS = {"eventCreate": 1, "eventCreateWithFlags": 1, "eventQuery": 0, "streamIsCapturing": 0}
_ANSWERS |= {"pointerGetMemoryType": 0, "_ensure_context": None, "moduleUnload": None}
_ANSWERS |= dict.fromkeys(["streamSynchronize", "deviceSynchronize", "eventSynchronize"])
_ANSWERS |= dict.fromkeys(["eventDestroy", "eventRecord"])
_C_TYPES = dict.fromkeys(["PyObject", "__pyx_obj"], ctypes.py_object)
_C_TYPES |= {"intptr_t": ctypes.c_ssize_t, "size_t": ctypes.c_size_t}
_C_TYPES |= {"unsigned": ctypes.c_uint, "": ctypes.c_int}
_KEPT = []  # C holds their addresses


def _for_python(name, function):
    @wraps(function)
    def call(*arguments):
        if name in card.faults:
            raise card.faults[name]
        return function(*arguments)

    return call


def _for_c(capsule, function):
    api = ctypes.pythonapi
    api.PyCapsule_GetName.restype, api.PyCapsule_GetName.argtypes = (
        ctypes.c_char_p,
        [ctypes.py_object],
    )
    api.PyCapsule_New.restype = ctypes.py_object
    api.PyCapsule_New.argtypes = [ctypes.c_void_p, ctypes.c_char_p, ctypes.c_void_p]
    signature = api.PyCapsule_GetName(capsule)
    result, _, rest = signature.decode().rstrip(")").partition("(")
    declared = [text for text in rest.split(",") if text.strip() not in ("", "void")]
    count = sum("skip_dispatch" not in text for text in declared)

    def call(*arguments):
        try:
            return function(*arguments[:count])
        except BaseException:  # it cannot pass through C, and must not pass for a result
            with (CACHE / "crash.log").open("w") as log:
                traceback.print_exc(file=log)
            os.abort()

    types = [
        next(t for word, t in _C_TYPES.items() if word in text) for text in (result, *declared)
    ]
    callback = ctypes.PYFUNCTYPE(*types)(call)
    _KEPT.append((callback, signature))
    return api.PyCapsule_New(ctypes.cast(callback, ctypes.c_void_p), signature, None)


card = Card()


def install():
    """False if this machine has a real driver, which is then left alone."""
    try:
        ctypes.CDLL("libcuda.so.1")
        return False
    except OSError:
        CACHE.mkdir(mode=0o700, exist_ok=True)
    os.environ |= {"CUPY_COMPILE_WITH_PTX": "1", "CUPY_CACHE_DIR": str(CACHE)}
    from cupy_backends.cuda.api import driver, runtime

    functions = {name: getattr(card, name) for name in vars(Card) if not name.startswith("_")}
    functions |= {name: lambda *_, answer=answer: answer for name, answer in _ANSWERS.items()}
    for module in (runtime, driver):
        for name in functions.keys() & module.__pyx_capi__.keys():
            module.__pyx_capi__[name] = _for_c(module.__pyx_capi__[name], functions[name])
            setattr(module, name, _for_python(name, functions[name]))
    return True


def dask_setup(worker):
    """As a worker's preload, it gives the worker a card."""
    install()
    card.reset()
