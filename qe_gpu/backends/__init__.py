"""Ways to run a step function for many networks at once. Nothing here knows what the step means.

In: a `Program`, and each network's starting values. Out: `BackendNetworks`, which can be advanced
by some events and asked for their tallies and state. Every backend gives the same bits.

Read `base.py` first, then `eager.py`, the simplest backend. `simd.py` and `gpu.py` compile
the step.
"""
