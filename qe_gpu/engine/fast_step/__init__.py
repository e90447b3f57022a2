"""The fast step: a cheaper step that sends every photon the same way as the plain step does.

In: a `Network`, and the `Program` that holds its plain step. Out: a `FastStep` for the compiler,
or None if the network does not suit one.

Read `derive.py` first: it gives the idea, an example, and the order of the other files.
"""
