"""Running many rows: in batches, here or on a Dask cluster, reusing the rows that are saved.

In: an experiment, checked rows (`grids.py` helps to make them), and the run settings. Out: the
counts table, which is also saved batch by batch if there is a file for it.

Read `runner.py` first, then `batches.py` for this computer or `cluster.py` for Dask.
"""
