"""`make check-release`: generated programs must do in this tree what they do in the last release.

Read `programs.py` first. It writes each program, with text from `machines.py`, `wirings.py` and
`laboratory.py`. `runner.py` runs programs in one version, `check.py` compares two versions, and
`corrections.py` lists the differences that are allowed.
"""
