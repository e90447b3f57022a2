"""In: tidy tables, from `reading`. Out: tables of results.

There is a file for each public function, which calls `reading` once, at its start. Nothing here
opens a file, or guesses what a column means. Three folders serve them, each using those before it:

- `noise/` says what scatter to expect, from the table's origin;
- `fit/` fits curves, and gives their error bars;
- `checks/` finds reasons to doubt a result, and makes the column `status` of them.

Read `visibility` first, which passes through all three.
"""
