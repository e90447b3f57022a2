"""One element on the bench, as plain data that can be stored, compared and sent to a worker."""

from collections.abc import Mapping
from typing import Any, NamedTuple

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.model.optics.element import KINDS, Element, Placement, Values
from qe_gpu.model.optics.machine_steps import Rule
from qe_gpu.model.optics.own_machine import WITH_OWN_MACHINE
from qe_gpu.model.wiring.formula import Formula, evaluate, names_in


class Setting(NamedTuple):
    formula: Formula
    domain: str


class Part(NamedTuple):
    """Its output k is the beam f"{name}.{k}". Its `as_stored` makes an experiment's digest."""

    kind: str
    name: str
    inputs: list[str | None]
    settings: dict[str, Setting]
    coin: str | None  # the coins that switch a plate or sort counts, joined by commas
    outcomes: list[str]  # what a photon that ends here is counted as; by coin faces if sorted
    # None for a part that release 0.3.0 had. That release cannot take in a wiring with this field,
    # so it gives such a file's counts without theory, and never runs another model under its name.
    variant: dict[str, Any] | None = None

    def as_stored(self) -> tuple[Any, ...]:
        return self[:-1] if self.variant is None else self

    @property
    def parameters(self) -> list[str]:
        """Those that its settings depend on, each once."""
        names = (name for each in self.settings.values() for name in names_in(each.formula))
        return list(dict.fromkeys(names))

    @property
    def output_rule(self) -> str | None:
        """None if it is the run's."""
        return (self.variant or {}).get("output_rule")

    @property
    def machine(self) -> Rule | None:
        """None if it is the paper's."""
        return (self.variant or {}).get("machine")

    def element(self, deterministic: bool = False) -> Element:
        fixed = {k: f if isinstance(f, float) else None for k, (f, _) in self.settings.items()}
        removable = any(domain == "optional" for _, domain in self.settings.values())
        coins = self.coin.split(",") if self.coin else []
        if self.output_rule:
            deterministic = self.output_rule == "deterministic"
        place = Placement(
            self.name,
            self.inputs,
            fixed,
            removable,
            coins,
            self.outcomes,
            deterministic,
            self.machine,
        )
        return (WITH_OWN_MACHINE[self.kind] if self.machine else KINDS[self.kind])(place)

    def values(self, parameters: Mapping[str, Array]) -> Values:
        """Each setting's value in every network, and the row's `gamma` if it has none of its own.

        All have one length. That is 1 if only parameters of length 1 go into them.
        """
        own = {k: evaluate(formula, parameters) for k, (formula, _) in self.settings.items()}
        own.setdefault("gamma", parameters["gamma"])
        if len({values.shape for values in own.values()}) == 1:
            return own
        return dict(zip(own, np.broadcast_arrays(*own.values()), strict=True))
