"""Figures, colours, labels and axes that all pictures share."""

import io
import textwrap
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qe_gpu.analysis.dataset import Dataset
from qe_gpu.engine.rows import shown
from qe_gpu.engine.spelling import cleaned
from qe_gpu.optics.arithmetic import Array

# Okabe and Ito's palette; the markers differ too, for those who see no colour.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "osD^vP"
VISIBILITY = r"visibility $\mathcal{V}$"

_ANGLES = {
    "phi": r"$\phi$",
    "hwp0": r"$\theta_\mathrm{HWP0}$",
    "hwp1": r"$\theta_\mathrm{HWP1}$",
    "qwp": r"$\theta_\mathrm{QWP}$",
    "xi": r"$\xi$",
    "delta": r"$\delta$",
    "jump": "jump",
}
_OTHERS = {
    "p_xi": r"$p_\xi$",
    "gamma": r"$\gamma$",
    "reflectivity": "reflectivity $R$",
    "group_size": "photons per group",
    "hold": "photons per throw",
}


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=80)
        return png.getvalue()


def new_figure(width: float, height: float) -> Figure:
    return Picture(figsize=(width, height), layout="constrained")


def _plain(text: str) -> str:
    return text.replace("$", r"\$")  # a laboratory's labels are not mathematics


def _is_angle(name: str, data: Dataset) -> bool:
    """A user's parameter is an angle if it is handed straight to a plate."""
    parts = data.experiment.parts if data.experiment else []
    angles = [part.settings["angle"].formula for part in parts if "angle" in part.settings]
    return name in _ANGLES or name in angles


def axis_label(name: str, data: Dataset) -> str:
    symbol = (_ANGLES | _OTHERS).get(name, _plain(name))
    return f"{symbol} (degrees)" if _is_angle(name, data) else symbol


def setting_label(name: str, value: Any, data: Dataset) -> str:
    text = f"{value:.6g}" if isinstance(value, float) and not np.isnan(value) else shown(value)
    unit = "°" if _is_angle(name, data) and text != "none" else ""
    return f"{(_ANGLES | _OTHERS).get(name, _plain(name))} = {_plain(text)}{unit}"


def detector_label(detectors: list[str]) -> str:
    names = (name.partition("_") for name in detectors)
    return " + ".join(
        (_plain(head.upper()) if head[1:].isdigit() else _plain(head))
        + (f" ({_plain(face)})" if face else "")
        for head, _, face in names
    )


def add_title(figure: Figure, data: Dataset, swept: list[str]) -> None:
    """The experiment and its fixed settings, leaving out the defaults of minor ones."""
    row, parameters = data.table.iloc[0], data.experiment.parameters if data.experiment else {}
    usual = {k: p.default for k, p in parameters.items() if k not in ("hwp0", "hwp1")}
    usual_run = {"warmup": 0, "precision": "float32", "output_rule": "random"}
    items = [_plain(str(row["experiment"]).partition("@")[0])] if "experiment" in row else []
    for name in data.settings:
        default = {**usual, **usual_run}.get(name, "")
        is_default = row[name] == default if pd.notna(row[name]) else pd.isna(default)
        if name not in (*swept, "experiment", "events") and not is_default:
            items.append(setting_label(name, row[name], data))
    if "events" in data.settings and "events" not in swept:
        items.append(f"{row['events']:,.0f} photons per network")
    per_line = max(2, int(figure.get_figwidth() / 1.6))
    lines = [", ".join(items[k : k + per_line]) for k in range(0, len(items), per_line)]
    figure.suptitle(",\n".join(lines), fontsize="medium")


class Scale(NamedTuple):
    """Where a column's values go along an axis: by number, or else one step apart."""

    values: Array  # distinct and sorted
    positions: Array
    numeric: bool

    @classmethod
    def of(cls, column: "pd.Series[Any]", stepped: bool = False) -> "Scale":
        values = column.drop_duplicates().sort_values(na_position="first").to_numpy()
        numeric = values.dtype.kind in "fiu" and not stepped and not column.isna().any()
        return cls(values, values if numeric else np.arange(len(values)), numeric)

    def places(self, column: "pd.Series[Any]") -> Array:
        return pd.Index(self.values).get_indexer(pd.Index(column))

    @property
    def logarithmic(self) -> bool:
        """Spread over decades, and not evenly spaced."""
        x = self.positions
        if not self.numeric or x[0] <= 0:
            return False
        return bool(x[-1] >= 100 * x[0] and np.median(x) < x[-1] / 4)

    def dense(self) -> Array:
        """Values at which to draw a theory line."""
        if not self.numeric or self.logarithmic:
            return self.values
        return cleaned(np.linspace(self.values[0], self.values[-1], 721))

    def label(self, axis: Any, name: str, data: Dataset) -> None:
        axis.set_label_text(axis_label(name, data))
        if not self.numeric:
            step = -(-len(self.values) // 7)
            names = [textwrap.shorten(_plain(shown(v)), 24) for v in self.values[::step]]
            axis.set_ticks(self.positions[::step], names)
        elif _is_angle(name, data) and (span := np.ptp(self.values)) >= 30:
            step = next((s for s in (15, 30, 45, 90, 180) if span / s <= 6), 0)
            if step:
                first = np.ceil(self.values[0] / step) * step
                axis.set_ticks(np.arange(first, self.values[-1] + step / 2, step))
