"""The hardware, with no word of physics: running a step function for many networks at once.

In: a `Program`, and each network's starting values. Out: `BackendNetworks`, which can be advanced
by some events and asked for their tallies and state. Every backend gives the same bits.

Read `backend.py` first, then `eager.py`, the simplest backend. `simd.py` and `gpu.py` compile
the step. `compiler/` writes their kernels: the CUDA kernel in `compiler/cuda_source.py`.
"""
