"""What parameters, values and detectors are called in a picture."""

import re
import textwrap
from collections.abc import Collection, Mapping
from typing import Any, Self

import numpy as np
import pandas as pd

from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.tables.compact import is_constant
from qe_gpu.base.tables.messages import format_value
from qe_gpu.base.tables.rows import count_groups
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.model.experiments.catalog import BUILT_IN
from qe_gpu.model.wave_theory.theory import needed_parameters
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.model.wiring.parameter_roles import units_of

BETWEEN = "bob − alice"
_ANGLES = {
    "phi": r"$\phi$",
    "hwp0": r"$\theta_\mathrm{HWP0}$",
    "hwp1": r"$\theta_\mathrm{HWP1}$",
    "qwp": r"$\theta_\mathrm{QWP}$",
    "xi": r"$\xi$",
    "delta": r"$\delta$",
    **{name: name for name in ("jump", "alice", "bob", "idler", BETWEEN)},
}
_OTHERS = {
    "theta": r"$\theta$",
    "p_xi": r"$p_\xi$",
    "gamma": r"$\gamma$",
}
_IN_WORDS = {
    "reflectivity": "reflectivity $R$",
    "group_size": "photons per group",
    "hold": "photons per throw",
}
_USUAL_DOMAINS = {"events": "photons"} | {
    name: domain for each in BUILT_IN.values() for name, (_, domain) in each.parameters.items()
}
_USUAL_RUN = {"warmup": 0, "precision": "float32", "output_rule": "random"}
_LONGEST = 44


def plain(text: str) -> str:
    """A laboratory's labels are not mathematics. A long one loses its middle, not its end."""
    text = re.sub(r"^'(?=\s*[-=+@]|\t)", "", text)  # which only protected a CSV cell
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
    # A legend leaves out a label that starts with "_", so a space of no width goes first.
    return re.sub("^_", "\u200b_", text).replace("$", r"\$")


def value_text(value: Any) -> str:
    if isinstance(value, float | np.floating) and not np.isnan(value):
        return f"{value:.6g}"
    if (
        isinstance(value, int | np.integer)
        and not isinstance(value, bool)
        and abs(int(value)) >= 10**4
    ):
        return f"{value:,}"
    return plain("none" if pd.isna(value) else format_value(value))


def tick_text(value: Any) -> str:
    return textwrap.fill(value_text(value), 15).replace("\\\n$", "\n\\$")


class Words:
    """`own` has a file's own words for its columns. `rows` are counts, which tell of seeds."""

    def __init__(
        self,
        experiment: Experiment | None,
        own: Mapping[str, str] | None = None,
        rows: pd.DataFrame | None = None,
    ) -> None:
        self._experiment, self._own, self._rows = experiment, own or {}, rows
        self._shows_probabilities = self._shows_steps = False
        self._units = dict.fromkeys(_ANGLES, "degrees")
        self._units |= units_of(experiment) if experiment else {}

    @classmethod
    def for_counts(cls, data: TidyTable) -> Self:
        words = cls(data.experiment, data.labels, data.table)
        words._shows_probabilities = data.origin is Origin.PROBABILITIES
        words._shows_steps = data.from_steps
        return words

    def is_time(self, name: str) -> bool:
        """Whether it is the column in which `Ensemble.follow` counts the photons sent before."""
        return name == "start" and bool(
            self._experiment and name not in self._experiment.parameters
        )

    def is_angle(self, name: str) -> bool:
        return self._units.get(name) == "degrees" and name not in self._own

    def domain(self, name: str) -> str:
        """What the wiring makes of a parameter. Without a wiring, the built-in ones stand in."""
        if self._experiment and name in self._experiment.parameters:
            return self._experiment.parameters[name].domain
        return _USUAL_DOMAINS.get(name, "number")

    def may_change_theory(self, name: str) -> bool:
        if self._experiment and name in self._experiment.parameters:
            return name in needed_parameters(self._experiment)
        return name not in RUN_SETTINGS

    def symbol(self, name: str) -> str:
        if name in self._own:
            return plain(self._own[name])
        if self.is_time(name):
            return "photons sent before"
        if name in _IN_WORDS and self.domain(name) == _USUAL_DOMAINS[name]:
            return _IN_WORDS[name]
        return (_ANGLES | _OTHERS).get(name, plain(name))

    def axis(self, name: str) -> str:
        has_unit = name in self._units and name not in self._own
        return f"{self.symbol(name)} ({self._units[name]})" if has_unit else self.symbol(name)

    def setting(self, name: str, value: Any) -> str:
        text = value_text(value)
        return f"{self.symbol(name)} = {text}{'°' * (self.is_angle(name) and text != 'none')}"

    def settings(self, table: pd.DataFrame, names: Collection[str]) -> list[str]:
        """As they are in the first row."""
        return [self.setting(name, table[name].iloc[0]) for name in names]

    def detectors(self, names: list[str]) -> str:
        return " + ".join(map(self._detector, names))

    def _detector(self, name: str) -> str:
        if COUNT + name in self._own:
            return plain(self._own[COUNT + name])
        head, _, face = name.partition("_")
        head = head.upper() if head[:1] == "d" and head[1:].isdigit() else head
        return plain(head) + (f" ({plain(face)})" if face else "")

    def fixed(self, settings: pd.DataFrame, always: Collection[str] = ()) -> list[str]:
        """The settings that do not vary, leaving out the defaults of minor ones."""
        parameters = self._experiment.parameters if self._experiment else {}
        major = ("hwp0", "hwp1", "window", "alice", "bob", "phi", "idler", *always)
        usual = {k: p.default for k, p in parameters.items() if k not in major} | _USUAL_RUN
        items = []
        for name in settings.columns:
            if name not in ("experiment", "events") and _is_fixed(settings, name):
                value, default = settings[name].iloc[0], usual.get(name, "")
                if not (value == default if pd.notna(value) else pd.isna(default)):
                    items.append(self.setting(name, value))
        return items

    def title(self, settings: pd.DataFrame) -> list[str]:
        """The experiment, what is fixed, and how large the run was."""
        items = self.fixed(settings, always=["gamma"])
        if _is_fixed(settings, "experiment"):
            items.insert(0, plain(str(settings["experiment"].iloc[0]).partition("@")[0]))
        if self._shows_probabilities:
            items.append("probabilities")
        if _is_fixed(settings, "events") and pd.notna(events := settings["events"].iloc[0]):
            unit = "pairs" if self._experiment and self._experiment.has_pairs else "events"
            per = "step, in all networks" if self._shows_steps else "network"
            items.append(f"{events:,.0f} {unit} per {per}")
        has_seeds = self._rows is not None and "seed" in self._rows and not self._shows_steps
        if self._experiment and self._rows is not None and has_seeds:
            seeds = self._rows["seed"]
            uses = (seeds[:1] if is_constant(seeds) else seeds).value_counts()
            items.append(
                f"{'up to ' * (uses.nunique() > 1)}{len(uses):,} seed{'s' * (len(uses) > 1)}"
            )
        return items


def _is_fixed(settings: pd.DataFrame, name: str) -> bool:
    return name in settings and count_groups(settings, [name]) == 1
