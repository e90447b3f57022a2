"""Small utilities for pandas tables, which know nothing of the physics.

`rows` numbers and matches rows, and is the file to read first. `product` finds a grid's axes, and
`compact` stores a constant column once. `frames` turns any kind of table into
a DataFrame, `spelling` removes rounding errors from settings, `numerals` reads a typed
number, and `messages` names values and cells for the user.
"""
