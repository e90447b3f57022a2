"""CUDA source built as host C++, and run with flush-to-zero, as CuPy would run it."""

import ctypes
import re
import subprocess
import tempfile
from functools import cache
from pathlib import Path

_PRELUDE = """
#define __global__ __attribute__((visibility("hidden")))  // libc also has an `advance`
static thread_local struct { unsigned x; } blockIdx, blockDim, threadIdx;
static inline float sqrtf(float x) { return __builtin_sqrtf(x); }
static inline double sqrt(double x) { return __builtin_sqrt(x); }
#if defined(__x86_64__)
static unsigned long mode() { return __builtin_ia32_stmxcsr(); }
static void set_mode(unsigned long m) { __builtin_ia32_ldmxcsr(m); }
#define FLUSH_TO_ZERO 0x8040
#else
static unsigned long mode() { unsigned long m; asm volatile("mrs %0, fpcr" : "=r"(m)); return m; }
static void set_mode(unsigned long m) { asm volatile("msr fpcr, %0" : : "r"(m)); }
#define FLUSH_TO_ZERO 0x1000000
#endif
"""
_LAUNCHER = """
extern "C" void launch(unsigned blocks, unsigned threads, void** arguments) {
    auto* volatile kernel = &NAME;  // so that no arithmetic moves across the change of mode
    const unsigned long before = mode();
    set_mode(before | FLUSH_TO_ZERO);
    blockDim.x = threads;
    for (blockIdx.x = 0; blockIdx.x < blocks; ++blockIdx.x)
        for (threadIdx.x = 0; threadIdx.x < threads; ++threadIdx.x) kernel(ARGUMENTS);
    set_mode(before);
}
"""


def argument_types(source, name):
    declared = re.search(rf'extern "C" __global__ void {name}\((.*?)\)', source, re.S)[1]
    return [re.sub(r"\w+$", "", argument.strip()).strip() for argument in declared.split(",")]


@cache
def built(source, name):
    """`launch(blocks, threads, addresses of the arguments)`, or the compiler's complaint."""
    passed = [f"*({kind}*)arguments[{k}]" for k, kind in enumerate(argument_types(source, name))]
    text = (
        _PRELUDE + source + _LAUNCHER.replace("NAME", name).replace("ARGUMENTS", ",".join(passed))
    )
    with tempfile.TemporaryDirectory() as folder:
        library = Path(folder, "kernel.so")
        options = ["-O2", "-ffp-contract=off", "-fno-math-errno", "-nostdinc", "-shared", "-fPIC"]
        command = ["g++", *options, "-x", "c++", "-", "-o", library]
        done = subprocess.run(command, input=text, text=True, capture_output=True)
        return done.stderr if done.returncode else ctypes.CDLL(str(library)).launch
