"""An experiment as an optical table, for `draw` and for the live page alike.

Read `drawing` first, which joins the others. `plan` puts the parts on a grid.
`icons` and `labels` give each part its picture and its words.
"""
