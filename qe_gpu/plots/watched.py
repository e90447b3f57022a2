"""What `Ensemble.watch` has recorded, against the photon's number."""

import pandas as pd
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.errors import InputError, option
from qe_gpu.plots import style
from qe_gpu.plots.words import plain


def plot_watched(table: pd.DataFrame, ax: Axes | None) -> Figure:
    """A line for each value. Outcomes get a row of ticks each, below the lines if there are any."""
    names = [str(name) for name in table if name not in ("event", "network", "outcome")]
    has_outcomes = "outcome" in table and not (names and ax)
    networks = list(table.groupby("network")) if "network" in table else [(None, table)]
    if len(networks) * max(len(names), 1) > style.MOST_SERIES:
        example = option("where", {"network": 0})
        raise InputError(f"there are too many lines to draw: pick networks, as in {example}")
    canvas = style.Canvas(ax, (2, 1) if names and has_outcomes else (1,))
    rows_of_ticks: list[str] = []
    for network, rows in networks:
        ending = f", network {network!s}" if len(networks) > 1 else ""
        for name in names:
            look = style.look(len(canvas.axes.lines), len(networks) * len(names), len(rows))
            canvas.axes.plot(
                rows["event"], rows[name], color=look["color"], label=plain(name) + ending
            )
        for outcome, clicks in rows.groupby("outcome") if has_outcomes else []:
            height = [len(rows_of_ticks)] * len(clicks)
            canvas.panels[-1].plot(clicks["event"], height, "|", color="0.2", markersize=8)
            rows_of_ticks.append(plain(str(outcome)) + ending)
    if names:
        canvas.axes.set_ylabel(plain(names[0]) if len(names) == 1 else "value")
    if rows_of_ticks:
        canvas.panels[-1].set_yticks(range(len(rows_of_ticks)), rows_of_ticks)
        canvas.panels[-1].set_ylim(len(rows_of_ticks) - 0.5, -0.5)
    canvas.panels[-1].set_xlabel("photon")
    return canvas.finish(["after each photon"])
