"""A stand-in for CuPy that runs on the host, and refuses what the real one gets silently wrong.

It has only what the package uses, so any new use of CuPy has to be checked and added here.
"""

import ctypes
import os
import weakref
from time import perf_counter
from types import SimpleNamespace

import numpy as np

from tests.support.host_build import argument_types, built

_C_TYPES = {"float": "f4", "double": "f8", "unsigned": "u4", "int": "i4", "long long": "i8"}
_MOST_REGISTERS_PER_THREAD = 255
_ZERO, _TINY = (np.array(x, np.float32) for x in (0, np.finfo(np.float32).tiny))


class Misuse(BaseException):
    """Not an Exception, so that the code under test cannot catch it and explain it away."""


class CUDARuntimeError(RuntimeError):
    def __init__(self, status, text=""):
        super().__init__(text or f"cudaError {status}")
        self.status = status


class CompileException(Exception):
    pass


class OutOfMemoryError(MemoryError):
    pass


def _operator(function, swap=False):
    if swap:
        return lambda self, other: self._cupy._apply(function, other, self)
    return lambda self, *other: self._cupy._apply(function, self, *other)


class ndarray:
    __slots__ = ("__weakref__", "_base", "_cupy", "_data", "_device")
    __array_ufunc__ = None

    def __init__(self, cupy, data, base=None):
        self._cupy, self._data, self._base = cupy, data, base
        self._device = cupy.device if base is None else base._device

    dtype = property(lambda self: self._data.dtype)
    shape = property(lambda self: self._data.shape)

    __add__, __radd__ = _operator(np.add), _operator(np.add, True)
    __sub__, __rsub__ = _operator(np.subtract), _operator(np.subtract, True)
    __mul__, __rmul__ = _operator(np.multiply), _operator(np.multiply, True)
    __truediv__, __rtruediv__ = _operator(np.divide), _operator(np.divide, True)
    __and__, __or__ = _operator(np.bitwise_and), _operator(np.bitwise_or)
    __xor__, __invert__ = _operator(np.bitwise_xor), _operator(np.invert)
    __lshift__, __rshift__ = _operator(np.left_shift), _operator(np.right_shift)
    __lt__, __gt__, __neg__ = _operator(np.less), _operator(np.greater), _operator(np.negative)

    def __iadd__(self, other):
        np.copyto(self._data, (self + other)._data, casting="same_kind")
        return self

    def __array__(self, *args, **kwargs):
        raise TypeError("Implicit conversion to a NumPy array is not allowed")

    def __bool__(self):
        raise Misuse("a branch on a device value makes the host wait")

    def __getitem__(self, index):
        return ndarray(self._cupy, np.asarray(self._data[index]), base=self)

    def __setitem__(self, index, value):
        self._data[index] = self._cupy._operands(self, value)[1]

    def astype(self, dtype):
        return self._cupy._apply(lambda data: data.astype(dtype), self)

    def sum(self):
        return self._cupy._apply(lambda data: np.asarray(data.sum()), self)

    def fill(self, value):
        self[...] = value


class StrictCupy:
    def __init__(self, devices=2, memory=2**30, watchdog=2.0):
        self.devices, self.memory, self.watchdog = devices, memory, watchdog
        self.device, self.driver, self.used = 0, 13000, 0
        self.reported_free = None  # to stand for memory that another process takes later
        self.launches, self.downloads, self.uploads, self.refusals = [], 0, 0, 0
        self.fault = None  # raised at the next copy or synchronisation, and ever after
        self.edit_source = lambda source: source
        self._process = os.getpid()
        runtime = SimpleNamespace(
            getDeviceCount=lambda: self.devices,
            getDevice=lambda: self.device,
            driverGetVersion=lambda: self.driver,
            memGetInfo=lambda: (self.reported_free or self.memory - self.used, self.memory),
        )
        self.cuda = SimpleNamespace(
            runtime=runtime,
            Device=lambda number: _Device(self, number),
            get_current_stream=lambda: SimpleNamespace(synchronize=self._synchronize),
        )

    def get_default_memory_pool(self):
        return SimpleNamespace(free_bytes=lambda: 0)

    def zeros(self, shape, dtype):
        return self._allocate(np.zeros(shape, dtype))

    def asarray(self, array):
        self.uploads += 1
        return self._allocate(np.array(array))

    def asnumpy(self, array):
        self._synchronize()
        self.downloads += 1
        return array._data.copy()

    def sqrt(self, array):
        return self._apply(np.sqrt, array)

    def where(self, mask, a, b):
        if type(a) is float or type(b) is float:
            raise Misuse("whether a Python float widens float32 here depends on the version")
        if type(mask) is not ndarray:
            raise TypeError("the condition must be a device array")
        return ndarray(self, np.where(*self._operands(mask, a, b)))

    def RawKernel(self, source, name, options=()):
        return _RawKernel(self, self.edit_source(source), name, options)

    def _allocate(self, data):
        if os.getpid() != self._process:
            raise CUDARuntimeError(3, "initialization error: CUDA does not survive a fork")
        if self.used + data.nbytes > self.memory:
            self.refusals += 1
            raise OutOfMemoryError(f"Out of memory allocating {data.nbytes:,} bytes")
        array = ndarray(self, data)
        self.used += data.nbytes
        weakref.finalize(array, self._free, data.nbytes)
        return array

    def _free(self, size):
        self.used -= size

    def _synchronize(self):
        if self.fault:
            raise self.fault

    def _operands(self, *arguments):
        operands = []
        for argument in arguments:
            if type(argument) is ndarray:
                if argument._device != self.device:
                    raise Misuse(f"an array of device {argument._device} used on {self.device}")
                argument = argument._data
            elif type(argument) is np.ndarray:
                raise TypeError("Unsupported type <class 'numpy.ndarray'>")
            operands.append(argument)
        return operands

    def _apply(self, function, *arguments):
        result = function(*self._operands(*arguments))
        if result.dtype.char == "f":  # -ftz=true acts on single precision only
            small = np.abs(result) < _TINY
            if np.count_nonzero(small):
                np.multiply(result, _ZERO, out=result, where=small)
        return ndarray(self, result)


class _Device:
    def __init__(self, cupy, number):
        self._cupy, self._number = cupy, number
        self.attributes = {"MultiProcessorCount": 2}

    def __enter__(self):
        if not 0 <= self._number < self._cupy.devices:
            raise CUDARuntimeError(101, "invalid device ordinal")
        self._before, self._cupy.device = self._cupy.device, self._number

    def __exit__(self, *_):
        self._cupy.device = self._before


class _RawKernel:
    """Like the real one, it is not compiled before its first launch."""

    def __init__(self, cupy, source, name, options):
        self._cupy, self._source, self._name, self._options = cupy, source, name, options

    def __call__(self, grid, block, arguments):
        if not isinstance(self._options, tuple):
            raise TypeError("options must be a tuple")
        if self._options != ("--fmad=false",):
            raise Misuse("these options let the compiler fuse or approximate arithmetic")
        launch = built(self._source, self._name)
        if isinstance(launch, str):
            raise CompileException(launch)
        if not all(isinstance(x, tuple) for x in (grid, block, arguments)):
            raise TypeError("grid, block and arguments must be tuples")
        (blocks,), (threads,) = grid, block
        if blocks < 1 or threads < 1:
            raise Misuse("a size of 0 silently becomes 1")
        if threads > 1024 or threads * _MOST_REGISTERS_PER_THREAD > 65536:
            raise Misuse("a block of this size may need too many threads or registers")
        kinds = argument_types(self._source, self._name)
        if len(kinds) != len(arguments) or 8 * len(kinds) > 4096:
            raise Misuse(f"{len(arguments)} arguments for {len(kinds)}, or over 4096 bytes")
        held = [self._passed(kind, value) for kind, value in zip(kinds, arguments, strict=True)]
        begun = perf_counter()
        launch(blocks, threads, (ctypes.c_void_p * len(held))(*(x.ctypes.data for x in held)))
        seconds = perf_counter() - begun
        self._cupy.launches.append(SimpleNamespace(device=self._cupy.device, seconds=seconds))
        if seconds > self._cupy.watchdog:
            self._cupy.fault = CUDARuntimeError(702, "the launch timed out and was terminated")

    def _passed(self, kind, value):
        dtype = np.dtype(_C_TYPES[kind.rstrip("*")])
        if not kind.endswith("*"):
            if not isinstance(value, np.generic) or value.dtype != dtype:
                raise Misuse(f"{value!r} would be misread as {kind}")
            return np.array(value)
        if type(value) is not ndarray or value.dtype != dtype:
            raise Misuse(f"{kind} needs a device array of {dtype}")
        (data,) = self._cupy._operands(value)
        if not data.flags.c_contiguous:
            raise Misuse("strides are ignored, so this view would be misread")
        return np.array(data.ctypes.data, np.uintp)
