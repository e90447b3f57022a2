"""Curves fitted to counts, with error bars.

Read `least_squares` first. It is the only solver, and `error_bars` works on any fit of it.
`sinusoid`, `period` and `envelope` are fits that are built on it. `fringes` sorts a table's rows
into fringes and fits them all, and `estimates` makes the result's columns from any kind of fit.
"""
