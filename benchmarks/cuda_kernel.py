"""Registers and instructions of the eraser's CUDA kernel. It is compiled, not run."""

import re
import subprocess
import tempfile
from itertools import product

from benchmarks.timing import print_table
from qe_gpu.backends.compiler.cuda_source import cuda_source
from qe_gpu.backends.compiler.program import ShortcutSet
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import PRECISIONS, RunSettings
from qe_gpu.model.experiments.eraser import eraser
from tests.support.nvrtc import ARCHITECTURES, compile_cuda, wheel_file


def loop_instructions(cubin: bytes) -> list[int]:
    """The lengths of the innermost loops, which are the event loops: the shortest first."""
    with tempfile.NamedTemporaryFile() as file:
        file.write(cubin)
        file.flush()
        listing = subprocess.check_output([wheel_file("bin/nvdisasm"), "-c", file.name], text=True)
    labels: dict[str, int] = {}
    count, loops = 0, []
    for line in listing.splitlines():
        if label := re.match(r"(\.L_\w+):", line):
            labels[label[1]] = count
        elif re.match(r"\s+/\*[0-9a-f]+\*/", line):
            count += 1
            if branch := re.search(r"BRA.*\((\.L_\w+)\)", line):
                start = labels.get(branch[1], count)
                if count - start > 1 and all(end < start for _, end in loops):
                    loops.append((start, count))
    return sorted(end - start for start, end in loops)


def main() -> None:
    if not (wheel_file("bin/nvdisasm") and wheel_file("lib/libnvrtc.so*")):
        print("\nThe kernel's figures need the wheels nvidia-cuda-nvrtc and nvidia-cuda-nvdisasm.")
        return
    rows = []
    for precision, (source, bits) in product(PRECISIONS, {"pure": 0b11, "mixed": 0b10}.items()):
        code = cuda_source(
            program_for(eraser, RunSettings(precision=precision)), shortcut_sets=[ShortcutSet(bits)]
        )
        built = [compile_cuda(code, architecture) for architecture in ARCHITECTURES]
        figures = [(b.registers, b.spilled_bytes, *loop_instructions(b.cubin)) for b in built]
        spans = [dict.fromkeys((min(each), max(each))) for each in zip(*figures, strict=True)]
        rows.append([precision, source, *(" to ".join(map(str, span)) for span in spans)])
    header = ["precision", "source", "registers", "bytes spilled", "fast step", "plain step"]
    print_table("The CUDA kernel", header, rows)
