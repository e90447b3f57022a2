"""The physics, with no word of hardware.

- `optics/`: what each element does to a photon. The beam splitter is here, and a new element
  goes here.
- `wiring/`: how elements are joined into an experiment.
- `experiments/`: the eraser and the other built-in set-ups.
- `wave_theory/`: what waves would do, for comparison only.
- `configs.py`: checking a table of an experiment's parameters.

Read `optics/` first.
"""
