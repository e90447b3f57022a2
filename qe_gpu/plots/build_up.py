"""A pattern building up, photon by photon, from a clicks file."""

from dataclasses import dataclass, replace
from typing import IO, Literal

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator
from PIL import Image

from qe_gpu.analysis.expectation import theory_probability
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.engine.files.clicks import ClickFile
from qe_gpu.model.optics.pairs import APART, coincident_among
from qe_gpu.plots import style
from qe_gpu.plots.axes import Scale
from qe_gpu.plots.bars import outcome_labels
from qe_gpu.plots.picture_files import MARK
from qe_gpu.plots.quantities import are_coincidences
from qe_gpu.plots.words import Words

_DOTS = 100  # events shown one by one
_FRAMES = 36


@dataclass
class BuildUp:
    """`data` holds the networks of one scan, indexed by their number in the file.

    With no `axis` there is one network, and the pattern is over its outcomes.
    """

    clicks: ClickFile
    data: TidyTable
    detectors: list[str]
    axis: str | None
    words: Words

    def __post_init__(self) -> None:
        table = self.data.table
        self.data = self.data.subset((table["seed"] == table["seed"].iloc[0]).to_numpy())
        self._events = int(table["events"].iloc[0])
        self._title = self.words.title(self.data.table[self.data.settings])
        self._scale = Scale(table[self.axis], self.words, linear=True) if self.axis else None
        self._name = f"clicks of {self.words.detectors(self.detectors)}" if self.axis else "clicks"
        if self._scale:
            self._x = self._scale.at(self.data.table[self._scale.name])
            dense = self._scale.dense()
            rows = self.data.first_row_along(self._scale.name, dense)
            self._theory = (
                self._scale.at(dense),
                theory_probability(self.data, self.detectors, rows),
            )
        else:
            self._x = np.arange(len(self.detectors), dtype=float)
            probabilities = [
                theory_probability(self.data, [name], self.data.table)[0] for name in self.detectors
            ]
            self._theory = self._x, np.array(probabilities)
        if are_coincidences(self.data, self.detectors):
            self._theory = self._theory[0], self._theory[1] * self._fraction_kept()

    def _fraction_kept(self) -> Array:
        """At theory's points. Theory has every pair coincident that reaches both stations."""
        reaching = self.data.counts([*coincident_among(self.data.outcomes), APART])
        kept = self.data.counts(coincident_among(self.data.outcomes)) / np.maximum(reaching, 1)
        if not self._scale:
            return kept
        order = self._x.argsort()
        return np.asarray(np.interp(self._theory[0], self._x[order], kept[order]))

    def figure(self) -> Figure:
        early = np.geomspace(min(10, self._events), self._events, 4)[:-1]
        stops = sorted({min(int(float(f"{n:.0e}")), self._events) for n in early} | {self._events})
        figure = style.new_figure(10, 6)
        layout = figure.add_gridspec(2, len(stops))
        top, dots = figure.add_subplot(layout[0, :]), min(_DOTS, self._events)
        size = 9 if len(self._x) < 60 else 2
        top.scatter(*self._first_clicks(dots), s=size, color=style.COLOURS[0], linewidths=0)
        top.set_title(f"each dot is one of the {self._name}", fontsize="medium")
        top.set(xlabel="photon number", xlim=(0, dots + 1))
        top.xaxis.set_major_locator(MaxNLocator(integer=True))
        self._label(top, "y", 5)
        for k, (stop, counted) in enumerate(zip(stops, self._counts_after(stops), strict=True)):
            axes = figure.add_subplot(layout[1, k])
            self._stage(axes, stop, counted, ticks=4)
            axes.set_ylabel("" if k else "clicks")
        style.add_title(figure, self._title)
        figure.legend(
            *axes.get_legend_handles_labels(), loc="outside lower center", ncols=2, frameon=False
        )
        figure.animate = self._animate
        return figure

    def _animate(self, file: str | IO[bytes]) -> None:
        stops = np.unique(np.geomspace(1, self._events, _FRAMES).round().astype(int)).tolist()
        figure = style.Picture(figsize=(7.2, 4.6), dpi=90)
        # Fixed margins, so that the axes stand still from frame to frame.
        axes, canvas, frames = figure.add_axes((0.13, 0.2, 0.83, 0.62)), FigureCanvasAgg(figure), []
        style.add_title(figure, self._title)
        for stop, counted in zip(stops, self._counts_after(stops), strict=True):
            axes.clear()
            self._stage(axes, stop, counted, ticks=7)
            axes.set_ylabel("clicks")
            axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.19), ncols=2, frameon=False)
            canvas.draw()  # type: ignore[no-untyped-call]
            frames.append(Image.fromarray(np.asarray(canvas.buffer_rgba())).convert("RGB"))  # type: ignore[no-untyped-call]
        milliseconds = [200] * (len(frames) - 1) + [2500]
        options = {"save_all": True, "duration": milliseconds, "loop": 0, "comment": MARK}
        frames[0].save(file, "gif", append_images=frames[1:], **options)

    def _counts_after(self, stops: list[int]) -> list[Array]:
        tables = (table.loc[self.data.table.index] for table in self.clicks.counts_after(stops))
        so_far = [replace(self.data, table=table) for table in tables]
        if self._scale:
            return [data.counts(self.detectors) for data in so_far]
        return [np.concatenate([data.counts([d]) for d in self.detectors]) for data in so_far]

    def _stage(self, axes: Axes, stop: int, counted: Array, ticks: int) -> None:
        step = np.diff(np.unique(self._x)).min(initial=np.ptp(self._x) or 1)
        width = step * (0.8 if len(self._x) < 60 else 1)
        axes.bar(self._x, counted, width, color=style.COLOURS[0], label=self._name)
        if self.data.has_theory:
            x, probabilities = self._theory
            axes.plot(
                x, stop * probabilities, "k--" if self._scale else "k_", lw=1, label="wave theory"
            )
        axes.set_title(f"after {stop:,} photon{'s' * (stop > 1)}", fontsize="medium")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        self._label(axes, "x", ticks)

    def _label(self, axes: Axes, which: Literal["x", "y"], ticks: int) -> None:
        if self._scale:
            self._scale.apply(axes, which, ticks)
            return
        step, labels = -(-len(self._x) // (2 * ticks)), outcome_labels(self.detectors, self.words)
        axis = axes.xaxis if which == "x" else axes.yaxis
        axis.set_ticks(self._x[::step], labels[::step], rotation=90 * (which == "x" and ticks < 7))

    def _first_clicks(self, events: int) -> tuple[Array, Array]:
        """Their numbers, and their places on the axis."""
        wanted = pd.Index([self.clicks.outcomes.index(name) for name in self.detectors])
        found, missing = [], events * len(self.data.table)
        for network, event, outcome, _ in self.clicks:
            early = (event < events) & np.isin(network, self.data.table.index)
            row = self.data.table.index.get_indexer(pd.Index(network[early]))
            which = wanted.get_indexer(pd.Index(outcome[early]))
            place = self._x[row if self._scale else which]
            found.append(np.stack([event[early] + 1, place])[:, which >= 0])
            missing -= early.sum()
            if missing <= 0:
                break
        number, place = np.hstack(found)
        return number, place
