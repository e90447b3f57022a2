"""In: counts or results, through `reading`; or an experiment. Out: a matplotlib figure.

Read `choice` first: it picks the kind of picture, and each kind has a file. Figures are made
without pyplot, so they need no display.
"""
