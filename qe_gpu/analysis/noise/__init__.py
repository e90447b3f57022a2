"""What scatter to expect in a table's counts. Every error bar, check and picture asks here.

Read `variance` first: it turns a table's origin into the variance of each count. `groups` adds
what photons sent in groups contribute. `transient_shift` gives the one effect that is no scatter,
but a shift: that of machines which are still learning. A *machine* is the memory inside a simulated
beam splitter, which learns from the photons that pass.
"""
