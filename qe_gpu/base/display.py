"""How a notebook gets the picture of an object whose own layer knows nothing of pictures."""

from collections.abc import Callable
from typing import Any

# The package puts `qe.draw` here. It gives a figure for an experiment.
draw: Callable[[Any], Any] | None = None
