"""Tables in, results out. There is a file for each public function, such as `visibility.py`.

Four folders serve them, each using those before it:

- `reading/` makes a tidy table of whatever the user hands over, once, at a function's start;
- `noise/` says what scatter to expect, from the table's origin;
- `fit/` fits fringes and other curves, and gives their error bars;
- `checks/` finds reasons to doubt a result, and makes the column `status` of them.

Read `visibility.py` first, which passes through all four.
"""
