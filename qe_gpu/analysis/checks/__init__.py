"""Reasons to doubt a result. A check returns a `Doubt`: a word, the rows it concerns, and advice.

Read `status` first, which makes the column and the warning of the doubts. The checks ask:

- `coverage`: can a scan's points fix a fringe at all?
- `misfit`: does the fitted curve describe them? If not, `hints` names a cause.
- `values`: is the result possible, and has it an error bar?
- `run_length`: was a simulation long enough, for its machines to learn and its source to vary?

A *fringe* is one scan with its fitted curve. Most checks take `fit.fringes.Fringes`, a batch of
them. `p_value` is always a p-value, and `probabilities` are wave theory's probabilities of a click.
"""
