"""qe_gpu's own Parquet formats, and writing that never harms an existing file.

In: tables of counts, single clicks, and the state of a run that is under way.
Out: files on disk, and the same data read back. People's own tables are read in `spreadsheets/`.
Read `parquet.py` first for the format and its writer, then `store.py` for how a run is saved and
resumed.
"""
