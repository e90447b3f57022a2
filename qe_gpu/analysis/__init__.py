"""In: tidy tables, from `reading`. Out: tables of results.

Each public function calls `reading` once, at its start. Nothing here opens a file, or guesses what
a column means. Read `fringes` first: it leads to the fit in `sinusoid` and to `error_bars`.
"""
