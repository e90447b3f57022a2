"""Where a column's values go along an axis."""

from typing import Any, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.plots.words import Words, tick_text

_BY_FACTORS = ("photons", "window", "distance")  # the domains that are swept by factors
_SHORT = 6


class Scale:
    """Linear, logarithmic, 1 - gamma, or one step for each value."""

    def __init__(self, column: "pd.Series[Any]", words: Words, linear: bool = False) -> None:
        self.name, self._words = str(column.name), words
        self._domain = words.domain(self.name)
        distinct = column.drop_duplicates()
        numeric = distinct.dtype.kind in "fiu"
        key = None if numeric else lambda values: values.astype(str)
        self.values = distinct.sort_values(na_position="first", key=key).to_numpy()
        if self.name == "block":
            self.values = distinct.to_numpy()  # as they stand in the file
        self.stepped = not numeric or bool(distinct.isna().any()) or self.name == "block"
        self.logarithmic = self._complement = False
        if not self.stepped and not linear:
            x, steps = self.values.astype(float), np.diff(self.values.astype(float))
            self._complement = self._domain == "gamma" and x[0] > 0 and x[-1] < 1 and len(x) > 1
            decades = (
                x[-1] >= 100 * x[0] and np.median(x) < x[-1] / 4 and not words.is_angle(self.name)
            )
            by_factors = self._domain in _BY_FACTORS and x[-1] >= 10 * x[0]
            self.logarithmic = self._complement or bool(x[0] > 0 and (decades or by_factors))
            uneven = len(x) > 2 and steps.max() > 4 * steps.min()
            self.stepped = len(x) == 1 or (len(x) <= _SHORT and uneven and not self.logarithmic)
            self.logarithmic &= not self.stepped

    def at(self, values: Any) -> Array:
        if self.stepped:
            return pd.Index(self.values).get_indexer(pd.Index(values)).astype(float)
        x = np.asarray(values, float)
        return 1 - x if self._complement else x

    def evenly(self, values: Any) -> Array:
        """Positions in which equal steps look equal."""
        return np.log(self.at(values)) if self.logarithmic else self.at(values)

    def dense(self) -> Array:
        """Values at which to draw a theory line."""
        if self.stepped or self._complement or self._domain == "exponent":
            return self.values
        if self.logarithmic:
            return np.geomspace(self.values[0], self.values[-1], 241)
        return remove_rounding_errors(np.linspace(self.values[0], self.values[-1], 721))

    def apply(self, axes: Axes, which: Literal["x", "y"] = "x", ticks: int = 7) -> None:
        axis, positions = axes.xaxis if which == "x" else axes.yaxis, self.at(self.values)
        axis.set_label_text(r"$1 - \gamma$" if self._complement else self._words.axis(self.name))
        if self.stepped:
            labels = [tick_text(value) for value in self.values]
            longest = max(len(line) for label in labels for line in label.split("\n"))
            step = -(-len(labels) // max(2, min(ticks, 10 * ticks // (longest + 2))))
            axis.set_ticks(positions[::step], labels[::step])
            axes.set(**{f"{which}lim": (-0.5, len(positions) - 0.5)})
        elif self.logarithmic:
            axes.set(**{f"{which}scale": "log"})
            if positions.max() < 30 * positions.min():  # too short for whole decades
                axis.set_ticks(positions[:: -(-len(positions) // 4)])
            axis.set_major_formatter(FuncFormatter(lambda x, _: f"{x:.5g}".replace("e+0", "e")))
            axis.set_minor_formatter(NullFormatter())
        elif self._words.is_angle(self.name) and (span := np.ptp(positions)) >= 30:
            if step := next((s for s in (15, 30, 45, 90, 180) if span / s < ticks), 0):
                first = np.ceil(positions[0] / step) * step
                axis.set_ticks(np.arange(first, positions[-1] + span / 25, step))
        elif not (positions % 1).any():
            axis.set_major_locator(MaxNLocator(ticks, integer=True, steps=[1, 2, 5, 10]))
