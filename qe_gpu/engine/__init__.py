"""Rows of parameters become networks that run on a backend.

In: an experiment, a table with a row per network, and the run settings. Out: `Networks`, which
warm up, advance and can be saved, and the table of their counts. `Ensemble` offers them to users.

Read `networks.py` first, then `assembly.py`, which makes a `Program` of an experiment. `slices.py`
and `rounds.py` cut a long run of few networks into slices of time.
"""
