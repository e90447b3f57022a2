"""People's files as tables, with no physics.

In: the path of a text file or a workbook. Out: a table of text under the file's own headers.

A file first becomes a grid of cells, in `text_files` or `workbooks`. `matrices` unfolds
a Bell test's matrix, and `layout` finds the table among the cells. `column_values` then reads a
column as numbers or as labels, with the help of `numbers`, `times` and `headers`.
Read `layout` first, which has a worked example.
"""
