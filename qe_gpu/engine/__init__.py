"""Running the model on a backend.

In: an experiment, a table with a row per network, and the run settings. Out: `Networks`, which
warm up, advance and can be saved, and the table of their counts. `Ensemble` offers them to users.

Read `networks.py` first, then `assembly.py`, which makes a `Program` of an experiment. `slices.py`
and `rounds.py` cut a long run of few networks into slices of time. The folders are:

- `fast_step/`: a cheaper step with the same counts, derived from a network;
- `sweep/`: many rows, in batches or on a cluster;
- `files/`: writing and reading our Parquet files, and resuming a run from them.
"""
