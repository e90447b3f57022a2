"""Bars over the outcomes, beside theory."""

import re

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.model.optics.pairs import coincident_among
from qe_gpu.plots import style
from qe_gpu.plots.axes import find_sweep, too_much_swept
from qe_gpu.plots.quantities import are_coincidences, mean_counts
from qe_gpu.plots.words import Words

_MOST_BARS = 64


def bars(data: TidyTable, outcomes: list[str], words: Words, ax: Axes | None) -> Figure:
    """A group of bars for each outcome, with a bar for each setting."""
    remarks = []
    if len(outcomes) > _MOST_BARS:
        largest = sorted(outcomes, key=lambda name: -data.counts([name]).sum())[:_MOST_BARS]
        remarks = [f"the {_MOST_BARS} most frequent of {len(outcomes)} outcomes"]
        outcomes = [name for name in outcomes if name in largest]
    if are_coincidences(data, outcomes) and "events" in data.table:
        kept = data.counts(coincident_among(data.outcomes)).sum() / np.sum(data.emitted())
        remarks.append(f"{kept:.2g} of the pairs were coincident")
    each = [mean_counts(data, [name], words) for name in outcomes]
    settings = each[0].settings
    swept = find_sweep(settings).free
    if len(settings) > len(style.COLOURS):
        raise too_much_swept(settings, swept, swept)
    canvas, width = style.Canvas(ax), 0.8 / len(settings)
    theory_name = (
        "quantum theory" if data.experiment and data.experiment.has_pairs else "wave theory"
    )
    for k in range(len(settings)):
        x = np.arange(len(outcomes)) + width * (k + 0.5) - 0.4
        label = style.wrap_items(words.settings(settings.iloc[[k]], swept), 60)
        label = label or ("simulation" if data.origin.is_simulated else "counts")
        values, errors = np.array([(q.value[k], q.error[k]) for q in each]).T
        colour = style.COLOURS[(k + canvas.earlier) % len(style.COLOURS)]
        canvas.axes.bar(x, values, 0.92 * width, yerr=errors, color=colour, label=label)
        if theory := [q.theory[k] for q in each if q.theory is not None]:
            canvas.axes.hlines(theory, x - width / 2, x + width / 2, "k", label=theory_name)
    labels = outcome_labels(outcomes, words)
    crowded = len(labels) * max(map(len, labels)) > 64
    size = "x-small" if len(labels) > 32 else "medium"
    canvas.axes.set_xticks(range(len(labels)), labels, rotation=90 * crowded, fontsize=size)
    canvas.axes.set(xlabel="outcome", ylabel=each[0].axis_label, xlim=(-0.6, len(labels) - 0.4))
    return canvas.finish(words.title(settings) + remarks)


def outcome_labels(outcomes: list[str], words: Words) -> list[str]:
    """A circuit's outcomes are just their bits."""
    bits = all(re.fullmatch(r"b[01]+", name) for name in outcomes)
    return [name[1:] if bits else words.detectors([name]) for name in outcomes]
