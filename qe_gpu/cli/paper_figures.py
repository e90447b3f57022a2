"""The two result figures of Jin et al. (arXiv:0908.1036), made again."""

from dataclasses import replace
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
from matplotlib.figure import Figure

from qe_gpu.analysis.reading.counts import read_counts
from qe_gpu.analysis.reading.request import Request
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.visibility import fit_fringes, theory_curve
from qe_gpu.engine.files.export import export, export_path
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.sweep.grids import grid
from qe_gpu.errors import InputError
from qe_gpu.model.experiments.eraser import eraser
from qe_gpu.model.result_kinds import VISIBILITY_LABEL
from qe_gpu.plots import picture_files, style
from qe_gpu.plots.words import Words
from qe_gpu.simulation import simulate


class Curve(NamedTuple):
    figure: str
    panel: str
    source: str
    hwp0: float
    qwp: float | None = None
    xi: float = 90
    p_xi: float = 1


class _Fitted(NamedTuple):
    counts: TidyTable
    table: pd.DataFrame  # as from `visibility`


CURVES = (
    Curve("without-qwp", "a", "V light", 45),
    Curve("without-qwp", "a", "V light", 10),
    Curve("without-qwp", "b", "mixed, p_V = 1/2", 45, p_xi=1 / 2),
    Curve("without-qwp", "c", "partly mixed, p_V = 2/3", 22.5, p_xi=2 / 3),
    Curve("with-qwp", "a", "V light", 45, qwp=0),
    Curve("with-qwp", "a", "V light", 10, qwp=0),
    Curve("with-qwp", "b", "xi = 45", 22.5, qwp=0, xi=45),
)
_FIGURES = {"without-qwp": "without the QWP", "with-qwp": "with the QWP at 0°"}
_HWP1, _PHI = np.linspace(0, 90, 37), range(0, 360, 30)


def run_curves(folder: Path, events: int, **options: Any) -> pd.DataFrame:
    """Simulate the seven curves, one after another in the table."""
    events = RunSettings(events).events
    try:
        folder.mkdir(parents=True, exist_ok=True)
    except OSError as error:
        raise InputError(f"cannot make the folder {folder}: {error.strerror}") from error
    overwrite = options.get("overwrite", False)
    for name in _FIGURES:
        picture_files.picture_path(folder / f"{name}.png", overwrite, alone=False)
    for name in ("visibility.parquet", "deviations.csv"):
        export_path(folder / name, name.partition(".")[0], overwrite, alone=False)
    configs = pd.concat(
        [grid(hwp0=c.hwp0, qwp=c.qwp, xi=c.xi, p_xi=c.p_xi, hwp1=_HWP1, phi=_PHI) for c in CURVES]
    )
    # Named by its events, so that a quick look and a full run neither clash nor lose each other.
    return simulate("eraser", configs, events, out=folder / f"counts-{events}.parquet", **options)


def write_results(folder: Path, counts: pd.DataFrame) -> pd.DataFrame:
    """Write the figures and tables, and return each curve's largest deviation from theory."""
    (data,) = read_counts(counts, Request())
    which = np.arange(len(counts)) // (len(_HWP1) * len(_PHI))
    # No two curves have the same settings, so all are fitted at once, and stay in their order.
    results = fit_fringes(data, ["d0"]).table()
    curves = {
        curve: _Fitted(data.subset(which == k), results.iloc[k * len(_HWP1) :][: len(_HWP1)])
        for k, curve in enumerate(CURVES)
    }
    for name, title in _FIGURES.items():
        own = {curve: fitted for curve, fitted in curves.items() if curve.figure == name}
        title = f"The quantum eraser {title}, {counts['events'].iloc[0]:,} photons per phase"
        picture_files.save(_figure(own, title), folder / f"{name}.png")
    deviations = pd.DataFrame([_deviation(curve, fitted.table) for curve, fitted in curves.items()])
    export(results, folder / "visibility.parquet")
    export(deviations, folder / "deviations.csv")
    return deviations


def _deviation(curve: Curve, table: pd.DataFrame) -> dict[str, Any]:
    deviation = (table["visibility"] - table["visibility_theory"]).to_numpy()
    worst = int(np.nan_to_num(abs(deviation)).argmax())
    return {
        "figure": f"{curve.figure} ({curve.panel})",
        "source": curve.source,
        "hwp0": curve.hwp0,
        "largest_deviation": round(deviation[worst], 4),
        "error": round(table["visibility_err"].iloc[worst], 4),
        "at_2hwp1": 2 * table["hwp1"].iloc[worst],
        "settled": table["visibility_settled"].iloc[worst],
    }


def _figure(curves: dict[Curve, _Fitted], title: str) -> Figure:
    panels = sorted({curve.panel for curve in curves})
    width = 0.9 + 3.8 * len(panels)
    figure = style.Picture(figsize=(width, 5.3))
    # The labels are always the same, and a layout that measures them would draw everything twice.
    figure.subplots_adjust(0.9 / width, 0.2, 1 - 0.1 / width, 0.87, wspace=0.04, hspace=0.06)
    figure.suptitle(f"{title}\nmarkers: event by event; lines: wave theory", fontsize="medium")
    hwp1, words = np.linspace(0, 90, 721), Words(eraser)
    grid = figure.subplots(2, len(panels), sharex=True, sharey="row", height_ratios=[3, 1])
    for panel, (axes, residuals) in zip(panels, grid.T, strict=True):
        own = [(curve, fitted) for curve, fitted in curves.items() if curve.panel == panel]
        for k, (curve, (data, table)) in enumerate(own):
            look = style.look(k, 2, len(_HWP1))
            points = 2 * table["hwp1"], table["visibility"], table["visibility_err"]
            axes.errorbar(*points, label=words.setting("hwp0", curve.hwp0), **look)
            departure = table["visibility"] - table["visibility_theory"]
            residuals.errorbar(points[0], departure, points[2], **look)
            theory = theory_curve(data, ["d0"], "hwp1", hwp1)
            axes.plot(2 * hwp1, theory, color=look["color"], alpha=0.7, linewidth=1.2)
        if curve.p_xi not in (1, 1 / 2):  # the paper sets the partly mixed state between these two
            for k, (p, name, line) in enumerate([(1, "V", "--"), (1 / 2, "mixed", ":")], 1):
                other = replace(data, table=data.table.assign(p_xi=p))
                theory = theory_curve(other, ["d0"], "hwp1", hwp1)
                axes.plot(2 * hwp1, theory, line, color=style.COLOURS[k], label=f"theory, {name}")
        source = curve.source.replace("p_V", "$p_V$").replace("xi = 45", r"$\xi$ = 45°")
        axes.set_title(f"({panel}) {source}", fontsize="medium")
        residuals.axhline(0, color="0.3", linewidth=0.8)
        residuals.set(ylabel="minus theory")
        residuals.set(xlabel=r"$2\theta_\mathrm{HWP1}$ (degrees)", xticks=range(0, 181, 45))
        axes.set(ylabel=VISIBILITY_LABEL, ylim=(-0.03, 1.05))
        for each in (axes, residuals):
            each.grid(alpha=0.25)
            each.label_outer()
        axes.legend(loc="upper center", bbox_to_anchor=(0.5, -0.56), ncols=2, frameon=False)
    return figure
