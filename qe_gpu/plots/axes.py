"""Which of a table's columns can be a picture's axes, and where their values go along them."""

from typing import Any, Literal, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.ticker import FuncFormatter, MaxNLocator, NullFormatter

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.messages import format_where
from qe_gpu.base.tables.rows import count_groups
from qe_gpu.base.tables.spelling import remove_rounding_errors
from qe_gpu.engine.settings import RUN_SETTINGS
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.columns import order_of_texts
from qe_gpu.plots.words import Words, tick_text

FEW = 5  # so many curves read better than a map
_FEWEST_SCATTERED = 12
_BY_FACTORS = ("photons", "window", "distance")  # the domains that are swept by factors
_SHORT = 6


class Sweep(NamedTuple):
    free: list[str]  # the best axis first
    tied: dict[str, str]  # columns that only follow another


def find_sweep(settings: pd.DataFrame, first: str | None = None) -> Sweep:
    """Run settings come last: they tell joined runs apart, and span no surface."""
    counts = {name: count_groups(settings, [name]) for name in settings.columns}
    varying = [name for name, count in counts.items() if count > 1]
    order = sorted(varying, key=lambda name: (name != first, name in RUN_SETTINGS, -counts[name]))
    sweep = Sweep([], {})
    for name in order:
        leaders = (k for k in sweep.free if count_groups(settings, [k, name]) == counts[k])
        leader = next(leaders, None)
        # A few values that each go with several of the leader's are curves on different grids.
        curves = leader == order[0] and counts[name] <= FEW and 2 * counts[name] <= counts[order[0]]
        if leader is None or curves or (leader != first and _is_scattered(settings, leader, name)):
            sweep.free.append(name)
        else:
            sweep.tied[name] = leader
    return sweep


def _is_scattered(settings: pd.DataFrame, leader: str, name: str) -> bool:
    """Randomly sampled angles go together one to one as well, but neighbours are not alike."""
    points = settings[[leader, name]].drop_duplicates().dropna()
    if len(points) < _FEWEST_SCATTERED or any(dtype.kind not in "fiu" for dtype in points.dtypes):
        return False
    values = points.sort_values(leader)[name].to_numpy(float)
    # For independent values the first is twice the variance, and along a curve far less.
    return bool(np.mean(np.diff(values) ** 2) > 0.8 * values.var())


def too_much_swept(settings: pd.DataFrame, swept: list[str], pick: list[str]) -> InputError:
    example = format_where({pick[0]: [settings[pick[0]].iloc[0]]})
    return InputError(
        f"too much was swept for one picture ({', '.join(swept)}): pick values of "
        f"{' and '.join(pick)}, as in {example}"
    )


class Scale:
    """Linear, logarithmic, 1 - gamma, or one step for each value."""

    def __init__(self, column: "pd.Series[Any]", words: Words, linear: bool = False) -> None:
        self.name, self._words = str(column.name), words
        self._domain, self.is_time = words.domain(self.name), words.is_time(self.name)
        distinct = column.drop_duplicates()
        numeric = distinct.dtype.kind in "fiu"
        key = None if numeric else order_of_texts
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
            uneven = len(x) > 2 and steps.max() > 4 * steps.min() and not self.is_time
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
