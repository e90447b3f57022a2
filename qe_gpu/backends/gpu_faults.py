"""Why CuPy does not work on this machine, in one line with the remedy."""

import re
from typing import Any

from qe_gpu.backends.base import Unavailable
from qe_gpu.errors import first_line

_TWO_WHEELS = "two CuPy wheels were installed over each other: uninstall both, then install one"
_NO_TOOLKIT = (
    "NVRTC or the CUDA headers were not found: add the [ctk] extra to the CuPy that you have, "
    "as in pip install 'cupy-cuda13x[ctk]' or 'cupy-cuda12x[ctk]'"
)


class NotInstalled(Unavailable):
    """There is no CuPy, so nobody is expecting a GPU."""


def import_cupy() -> Any:
    """Imported only when needed, because CUDA does not survive a fork."""
    try:
        import cupy
    except OSError as error:
        raise Unavailable(
            f"CuPy cannot write its cache ({first_line(error)}): "
            "set CUPY_CACHE_DIR to a writable folder"
        ) from error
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


def explain(cupy: Any, error: Exception) -> Unavailable:
    """Translate what CuPy raised while it looked for a card, compiled or launched."""
    status, text = getattr(error, "status", None), str(error)
    if status == 35 and cupy.cuda.runtime.driverGetVersion() == 0:
        return Unavailable("there is no NVIDIA driver: install one, or use the backend simd")
    if status == 35:
        return Unavailable(
            "the NVIDIA driver is too old for this CuPy: update it, or use the extra cuda12"
        )
    if status == 100:
        return Unavailable("the driver sees no GPU: check nvidia-smi and CUDA_VISIBLE_DEVICES")
    if "invalid value for --gpu-architecture" in text:
        return Unavailable("CUDA 13 does not support cards below sm_75: use the extra cuda12")
    if re.search(r"nvrtc\S*\.(so|dll)|CUDA (\w+ )?headers|cannot open source file", text, re.I):
        return Unavailable(_NO_TOOLKIT)
    if isinstance(error, MemoryError):
        return Unavailable("the GPU's memory is full: stop what holds it, or pick another device")
    return Unavailable(
        f"CuPy failed ({type(error).__name__}: {first_line(error)}): "
        "try again in a new process, or use the backend simd"
    )
