"""One element on the bench, as plain data that can be stored, compared and sent to a worker."""

from collections.abc import Mapping
from typing import NamedTuple

import numpy as np

from qe_gpu.arrays import Array
from qe_gpu.optics.element import KINDS, Element, Placement, Values
from qe_gpu.wiring.formula import Formula, evaluate


class Setting(NamedTuple):
    formula: Formula
    domain: str


class Part(NamedTuple):
    """Its output k is the beam f"{name}.{k}". The fields make an experiment's digest: add none."""

    kind: str
    name: str
    inputs: list[str | None]
    settings: dict[str, Setting]
    coin: str | None  # the coins that switch a plate or sort counts, joined by commas
    outcomes: list[str]  # what a photon that ends here is counted as; by coin faces if sorted

    def element(self, deterministic: bool = False) -> Element:
        fixed = {k: f if isinstance(f, float) else None for k, (f, _) in self.settings.items()}
        removable = any(domain == "optional" for _, domain in self.settings.values())
        coins = self.coin.split(",") if self.coin else []
        return KINDS[self.kind](
            Placement(self.name, self.inputs, fixed, removable, coins, self.outcomes, deterministic)
        )

    def values(self, parameters: Mapping[str, Array]) -> Values:
        """Each setting's value in every network, and the `gamma` that all machines share.

        All have one length. That is 1 if only parameters of length 1 go into them.
        """
        own = {k: evaluate(formula, parameters) for k, (formula, _) in self.settings.items()}
        own["gamma"] = parameters["gamma"]
        return dict(zip(own, np.broadcast_arrays(*own.values()), strict=True))
