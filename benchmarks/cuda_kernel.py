"""Registers and instructions of the eraser's CUDA kernel. It is compiled, not run."""

import re
import subprocess
import tempfile

from benchmarks.timing import print_table
from qe_gpu.backends.cuda_source import cuda_source
from qe_gpu.backends.trace import trace
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import PRECISIONS, RunSettings
from qe_gpu.experiments.eraser import eraser
from tests.support.nvrtc import ARCHITECTURES, compile_cuda, wheel_file


def loop_instructions(cubin: bytes) -> int:
    """The length of the longest backward branch, which is the event loop."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(cubin)
        file.flush()
        listing = subprocess.check_output([wheel_file("bin/nvdisasm"), "-c", file.name], text=True)
    labels: dict[str, int] = {}
    count = longest = 0
    for line in listing.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = count
        elif re.match(r"\s+/\*[0-9a-f]+\*/", line):
            count += 1
            if branch := re.search(r"BRA.*\((\.L_\w+)\)", line):
                longest = max(longest, count - labels.get(branch[1], count))
    return longest


def main() -> None:
    if not (wheel_file("bin/nvdisasm") and wheel_file("lib/libnvrtc.so*")):
        print("\nThe kernel's figures need the wheels nvidia-cuda-nvrtc and nvidia-cuda-nvdisasm.")
        return
    rows = []
    for precision in PRECISIONS:
        source = cuda_source(trace(program_for(eraser, RunSettings(precision=precision))))
        for architecture in ARCHITECTURES:
            built = compile_cuda(source, architecture)
            figures = built.registers, built.spilled_bytes, loop_instructions(built.cubin)
            rows.append([precision, architecture, *map(str, figures)])
    header = ["precision", "architecture", "registers", "bytes spilled", "instructions per event"]
    print_table("The CUDA kernel", header, rows)
