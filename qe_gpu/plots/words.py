"""What parameters, values and detectors are called in a picture."""

import textwrap
from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.tables.messages import format_value
from qe_gpu.wiring.experiment import COUNT, Experiment
from qe_gpu.wiring.roles import units_of

VISIBILITY = r"visibility $\mathcal{V}$"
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
    "reflectivity": "reflectivity $R$",
    "group_size": "photons per group",
    "hold": "photons per throw",
}
_USUAL_RUN = {"warmup": 0, "precision": "float32", "output_rule": "random"}
_LONGEST = 44


def plain(text: str) -> str:
    """A laboratory's labels are not mathematics. A long one loses its middle, not its end."""
    if len(text) > _LONGEST:
        text = f"{text[: _LONGEST // 2]}…{text[1 - _LONGEST // 2 :]}"
    return text.replace("$", r"\$")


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
    """`own` has a file's own words for its columns."""

    def __init__(self, experiment: Experiment | None, own: Mapping[str, str] | None = None) -> None:
        self._experiment, self._own = experiment, own or {}
        self._units = dict.fromkeys(_ANGLES, "degrees")
        self._units |= units_of(experiment) if experiment else {}

    def is_angle(self, name: str) -> bool:
        return self._units.get(name) == "degrees" and name not in self._own

    def symbol(self, name: str) -> str:
        return (
            plain(self._own[name])
            if name in self._own
            else (_ANGLES | _OTHERS).get(name, plain(name))
        )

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

    def title(self, settings: pd.DataFrame) -> list[str]:
        """The experiment and what is fixed, leaving out the defaults of minor settings."""
        fixed = [name for name in settings.columns if settings[name].nunique(dropna=False) == 1]
        row = {name: settings[name].iloc[0] for name in fixed}
        parameters = self._experiment.parameters if self._experiment else {}
        major = ("hwp0", "hwp1", "window", "alice", "bob", "phi", "idler")
        usual = {k: p.default for k, p in parameters.items() if k not in major} | _USUAL_RUN
        items = [plain(str(row.pop("experiment")).partition("@")[0])] if "experiment" in row else []
        events = row.pop("events", None)
        for name, value in row.items():
            default = usual.get(name, "")
            if not (value == default if pd.notna(value) else pd.isna(default)):
                items.append(self.setting(name, value))
        unit = "pairs" if self._experiment and self._experiment.has_pairs else "events"
        return items + ([] if pd.isna(events) else [f"{events:,.0f} {unit} per network"])
