"""Why CuPy does not work on this computer, in one line with the remedy."""

import errno
import re
from typing import Any

from qe_gpu.backends.backend import Unavailable
from qe_gpu.errors import first_line

_TWO_WHEELS = "two CuPy wheels were installed over each other: uninstall both, then install one"
_NO_TOOLKIT = (
    "NVRTC or the CUDA headers were not found: install this package with its extra cuda13 or "
    "cuda12, or add them to your CuPy with pip install 'cupy-cuda13x[ctk]' or 'cupy-cuda12x[ctk]'"
)
NO_DRIVER = "there is no NVIDIA driver: install one, or use the backend simd"
_OTHER_DEVICE = (
    "pick another --device (CUDA counts from the fastest GPU; CUDA_DEVICE_ORDER=PCI_BUS_ID makes "
    "it count as nvidia-smi does)"
)
_FULL = f"the GPU's memory is full: stop what holds it, or {_OTHER_DEVICE}"
_UNWRITABLE = (errno.EDQUOT, errno.ENOSPC, errno.EACCES, errno.EPERM, errno.EROFS)
_MISMATCH = "the NVIDIA driver's library and its kernel module do not match"
# By the status that CUDA's runtime and its driver both use.
_BY_STATUS = {
    2: _FULL,
    3: "CUDA does not start, as in a fork of a process that has used it: start workers by spawn",
    46: f"the GPU is busy with another process in exclusive mode: wait, or {_OTHER_DEVICE}",
    100: "the driver sees no GPU: check nvidia-smi and CUDA_VISIBLE_DEVICES",
    803: f"{_MISMATCH}: reboot after a driver update, or take a stale libcuda off LD_LIBRARY_PATH",
    804: f"{_MISMATCH}, and this GPU has no forward compatibility: take cuda-compat off "
    "LD_LIBRARY_PATH, update the driver, or use the extra cuda12",
}


class NotInstalled(Unavailable):
    """There is no CuPy, so nobody is expecting a GPU."""


def import_cupy() -> Any:
    """Imported only when needed, because CUDA does not survive a fork."""
    try:
        import cupy
    except OSError as error:
        raise _no_cache(error) from error
    except Exception as error:
        if isinstance(error, ModuleNotFoundError) and error.name == "cupy":
            raise NotInstalled(
                "CuPy is not installed: install this package with its extra cuda13 or cuda12"
            ) from error
        last = next((x for x in reversed(str(error).splitlines()) if x.strip("= ")), "").strip()
        raise Unavailable(
            f"CuPy does not load ({last}): reinstall the one wheel that matches your CUDA"
        ) from error
    if not hasattr(cupy, "zeros"):
        raise Unavailable(_TWO_WHEELS)
    return cupy


def _no_cache(error: OSError) -> Unavailable:
    return Unavailable(
        f"CuPy cannot write its cache ({first_line(error)}): "
        "set CUPY_CACHE_DIR to a writable folder with room, or CUPY_CACHE_IN_MEMORY=1"
    )


def explain(cupy: Any, error: Exception) -> Unavailable:
    """Translate what CuPy raised while it looked for a GPU, compiled or launched."""
    status, text = getattr(error, "status", None), str(error)
    if status == 35 and cupy.cuda.runtime.driverGetVersion() == 0:
        return Unavailable(NO_DRIVER)
    if status == 35:
        return Unavailable(
            "the NVIDIA driver is too old for this CuPy: update it, or use the extra cuda12"
        )
    if status in _BY_STATUS:
        return Unavailable(_BY_STATUS[status])
    if "invalid value for --gpu-architecture" in text:
        return Unavailable("CUDA 13 does not support GPUs below sm_75: use the extra cuda12")
    if re.search(r"nvrtc\S*\.(so|dll)|CUDA (\w+ )?headers|cannot open source file", text, re.I):
        return Unavailable(_NO_TOOLKIT)
    if isinstance(error, MemoryError):
        return Unavailable(_FULL)
    if isinstance(error, OSError) and error.errno in _UNWRITABLE:
        return _no_cache(error)
    return Unavailable(
        f"CuPy failed ({type(error).__name__}: {first_line(error)}): "
        "try again in a new process, or use the backend simd"
    )
