"""A fringe building up, photon by photon, from a clicks file."""

from dataclasses import replace

import numpy as np
from matplotlib.figure import Figure
from matplotlib.ticker import MaxNLocator

from qe_gpu.analysis.dataset import Dataset
from qe_gpu.files.clicks import ClickFile
from qe_gpu.optics.arithmetic import Array
from qe_gpu.plots import style
from qe_gpu.plots.style import Scale

_DOTS = 100  # events shown one by one


def build_up(clicks: ClickFile, data: Dataset, detectors: list[str]) -> Figure:
    """`data` holds the networks of one setting, indexed by their number in the file."""
    data = data.subset((data.table["seed"] == data.table["seed"].iloc[0]).to_numpy())
    events, phi = int(data.table["events"].iloc[0]), data.table["phi"]
    stops = sorted({int(float(f"{n:.0e}")) for n in np.geomspace(min(10, events), events, 4)[:-1]})
    stops = [n for n in stops if n < events] + [events]
    scale, name = Scale.of(phi), style.detector_label(detectors)
    width = 0.8 * np.diff(scale.values).min()

    figure = style.new_figure(10, 6)
    layout = figure.add_gridspec(2, len(stops))
    top = figure.add_subplot(layout[0, :])
    network, event = _first_clicks(clicks, data, detectors, min(_DOTS, events))
    top.scatter(event + 1, phi.loc[network], s=9, color=style.COLOURS[0], linewidths=0)
    top.set_title(f"each dot is one click of {name}", fontsize="medium")
    top.set(xlabel="photon number", xlim=(0, min(_DOTS, events) + 1))
    top.xaxis.set_major_locator(MaxNLocator(integer=True))
    scale.label(top.yaxis, "phi", data)

    along = scale.dense()
    for k, (stop, table) in enumerate(zip(stops, clicks.counts_after(stops), strict=True)):
        axes = figure.add_subplot(layout[1, k])
        so_far = replace(data, table=table.loc[phi.index]).counted(detectors)
        axes.bar(phi, so_far, width, color=style.COLOURS[0], label="" if k else f"clicks of {name}")
        if data.experiment:
            expected = stop * data.theory(detectors, data.along("phi", along))
            axes.plot(along, expected, "k--", linewidth=1, label="" if k else "wave theory")
        axes.set_title(f"after {stop:,} photons", fontsize="medium")
        axes.set_ylabel("" if k else "clicks")
        axes.yaxis.set_major_locator(MaxNLocator(5, integer=True))
        scale.label(axes.xaxis, "phi", data)
    style.add_title(figure, data, [])
    figure.legend(loc="outside lower center", ncols=2, frameon=False)
    return figure


def _first_clicks(
    clicks: ClickFile, data: Dataset, detectors: list[str], events: int
) -> tuple[Array, Array]:
    outcomes = [clicks.outcomes.index(name) for name in detectors]
    found, missing = [], events * len(data.table)
    for network, event, outcome, _ in clicks:
        early = (event < events) & np.isin(network, data.table.index)
        wanted = early & np.isin(outcome, outcomes)
        found.append(np.stack([network[wanted], event[wanted]]))
        missing -= early.sum()
        if missing <= 0:
            break
    network, event = np.hstack(found)
    return network, event
