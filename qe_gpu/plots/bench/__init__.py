"""An experiment as an optical table, for `draw` and for the live page alike.

`plan` puts the parts on a grid, `stated` has what the built-in experiments say about themselves,
`symbols` and `labels` give each part its picture and its words, and `drawing` joins all of them.
"""
