"""A step function becomes a graph of operations, and then source code.

In: a `Program`, which is a step function and the names of its values. Out: LLVM IR or CUDA, as
text. Nothing here runs that code, or knows any optics.

Read `program.py` first, then `trace.py`, which runs the step on the symbols of `graph.py`.
`cuda_source.py` and `llvm_source.py` print the result.
"""
