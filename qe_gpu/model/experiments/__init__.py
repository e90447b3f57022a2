"""The built-in set-ups, one to a file, and their catalogue.

In: an experiment's name, a user's file that defines one, or a quantum circuit.
Out: an `Experiment`, ready to be simulated or given to wave theory.
Read `mach_zehnder.py` first, as the simplest, then `eraser.py`. `catalog.py` finds them by name.
"""
