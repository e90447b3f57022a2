"""Wave theory, for comparison only: no simulated count depends on it.

In: an experiment, and a table with a row for each setting of its parameters.
Out: the probability of each outcome, for each row.
Read `theory.py` first, then `propagation.py` and `rules.py`.

The package is not called `theory`, because that is the name of a public function.
"""
