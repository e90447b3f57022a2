"""In: whatever a user hands over, such as a path or a DataFrame. Out: tidy tables.

Counts pass through these steps, in this order and once each:

1. file to cells: `text_files`, `workbooks`
2. cells to a table of text: `layout`
3. the table to a role for each column, with numbers as numbers: `roles`, or `pair_tables`
4. those to one `TidyTable` for each experiment: `counts`

Read `tidy` first, which says what the analysis is given, and then `counts`.
"""
