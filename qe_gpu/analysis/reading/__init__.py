"""In: whatever a user hands over, such as a path or a DataFrame. Out: tidy tables.

Counts pass through these steps, in this order and once each:

1. a file becomes a table of text: `qe_gpu/spreadsheets/`
2. each column gets its role, with numbers as numbers: `column_roles`, `guessing`, `pair_tables`
3. the table gets its `origin`, and becomes one `TidyTable` for each experiment: `counts`

Read `tidy` first, which says what the analysis is given, and then `counts`.
"""
