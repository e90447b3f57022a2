"""The physics, with no word of hardware.

- `optics/`: what each element does to a photon. The beam splitter is in `splitters.py`. A new
  element goes here, as a subclass of that in `element.py`.
- `wiring/`: how elements are joined into an experiment.
- `experiments/`: the eraser and the other built-in set-ups.
- `wave_theory/`: what waves would do, for comparison only.
- `configs.py`: checking a table of an experiment's parameters.

A *network* is one running copy of an experiment, and a *step* takes one photon through it. A
*machine* is the memory in a splitter, which learns from the photons. Read `optics/` first.
"""
