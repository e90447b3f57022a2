"""The clicks' correlation against the lag, with the band that independent clicks would stay in."""

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from qe_gpu.analysis.checks.status import Results, warn_of_doubts
from qe_gpu.analysis.independence import correlate_by_lag, doubts_that_leave_no_test
from qe_gpu.analysis.reading.click_streams import ClickStream
from qe_gpu.analysis.sequences import Sequences
from qe_gpu.errors import InputError
from qe_gpu.plots import style
from qe_gpu.plots.axes import find_sweep, too_much_swept
from qe_gpu.plots.words import Words


def plot_lags(clicks: ClickStream, ax: Axes | None) -> Figure:
    settings, words = clicks.networks.table, Words(clicks.networks.experiment)
    swept = find_sweep(settings).free
    if len(settings) > len(style.COLOURS):
        if swept:
            raise too_much_swept(settings, swept, swept)
        raise InputError(f"a picture of lags needs {len(style.COLOURS)} networks or fewer")
    sequences = Sequences(clicks)
    warn_of_doubts([Results(settings, {}, doubts_that_leave_no_test(sequences))])
    edges, value, noise = correlate_by_lag(sequences)
    lags = np.sqrt((edges[:-1] + 1) * edges[1:])

    canvas = style.Canvas(ax)
    band = 2 * np.fmax.reduce(noise, axis=0)
    canvas.axes.fill_between(
        lags, -band, band, color="0.85", label="independent clicks stay within (95%)"
    )
    for k, correlations in enumerate(value):
        names = words.settings(settings.iloc[[k]], swept)
        label = ", ".join(names) or (
            "clicks" if len(value) == 1 else f"network {settings.index[k]}"
        )
        look = style.look(k + canvas.earlier, len(value), len(lags))
        canvas.axes.errorbar(lags, correlations, label=label, **look)
    canvas.axes.axhline(0, color="0.4", linewidth=0.8)
    canvas.axes.set(xscale="log", xlabel="lag: clicks from one to the other", ylabel="correlation")
    return canvas.finish(
        [
            *words.title(settings),
            f"clicks of {', '.join(words.detectors([n]) for n in sequences.named[:6])}",
        ]
    )
