"""Figures, colours and legends that all pictures share."""

import io
import os
import re
from collections.abc import Callable
from typing import IO, Any

from matplotlib import colormaps, rc_context
from matplotlib.axes import Axes
from matplotlib.backends.backend_pdf import PdfPages
from matplotlib.figure import Figure

from qe_gpu.errors import InputError

# Okabe and Ito's palette; the markers differ too, for those who see no colour.
COLOURS = ("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#E69F00", "#56B4E9")
MARKERS = "osD^vP"
MOST_SERIES = 16
_TRUETYPE: dict[Any, int] = {"pdf.fonttype": 42, "ps.fonttype": 42}
_DESCRIPTION = "_qe_gpu_description"
_PAGE_WIDTH = 7  # inches, to which a journal may narrow a figure
# Drawn over a value whose status is not ok.
DOUBT_MARK: dict[str, Any] = {
    "marker": "x",
    "markersize": 9,
    "color": "#C00000",
    "linestyle": "none",
    "zorder": 4,
}
# On a curve, a cross would hide the point.
DOUBT_RING: dict[str, Any] = DOUBT_MARK | {"marker": "o", "markersize": 12, "fillstyle": "none"}


class Picture(Figure):
    """A figure that a notebook shows even if pyplot was never imported."""

    # Writes the moving version, if there is one.
    animate: Callable[[str | IO[bytes]], None] | None = None

    def _repr_png_(self) -> bytes:
        png = io.BytesIO()
        self.savefig(png, format="png", dpi=80)
        return png.getvalue()

    def savefig(self, fname: Any, **options: Any) -> None:
        name = os.fspath(fname) if isinstance(fname, os.PathLike) else fname
        if options.get("format") != "gif" and not str(name).lower().endswith(".gif"):
            # Journals refuse Type 3 fonts. PdfPages embeds its fonts later, by its own setting.
            with rc_context({} if isinstance(fname, PdfPages) else _TRUETYPE):
                super().savefig(fname, **options)
        elif self.animate is None:
            raise InputError("a .gif shows a pattern building up: it needs the clicks of one scan")
        else:
            self.animate(name)


def new_figure(width: float, height: float) -> Picture:
    return Picture(figsize=(width, height), layout="constrained")


def look(k: int, series: int, points: int) -> dict[str, Any]:
    """The markers of series k."""
    few, size = series <= len(COLOURS), 1 if points < 80 else 0.55
    return {
        "color": COLOURS[k % len(COLOURS)]
        if few
        else colormaps["viridis"](0.9 * (k % series) / series),
        "marker": MARKERS[k % len(MARKERS)],
        # Every other series is open and larger, so that one does not hide another.
        "markersize": size * (6 if k % 2 else 4),
        "fillstyle": "none" if k % 2 else "full",
        "linestyle": "none",
        "elinewidth": 1,
        "zorder": 3,
    }


class Canvas:
    """A new figure with its panels, or the one axis that a user has given."""

    def __init__(self, ax: Axes | None, heights: tuple[float, ...] = (1,)) -> None:
        self.own = ax is None
        if ax is None:
            self.figure: Figure = new_figure(7.2, 4.6 + 1.2 * (len(heights) - 1))
            grid = self.figure.subplots(
                len(heights), sharex=True, squeeze=False, height_ratios=heights
            )
            self.panels: list[Axes] = list(grid[:, 0])
        else:
            self.figure, self.panels = ax.figure.figure, [ax]
        self.axes = self.panels[0]
        self.earlier = len(self.axes.containers)  # series from other calls

    def describe_last_series(self, items: list[str], ending: str) -> None:
        """The description stays with the series, since a later call may add others beside it."""
        setattr(self.axes.containers[-1], _DESCRIPTION, (items, ending))

    def _shorten_labels(self) -> None:
        """Leave out what all series share, but never a whole label."""
        ours = [each for each in self.axes.containers if hasattr(each, _DESCRIPTION)]
        described = [getattr(each, _DESCRIPTION) for each in ours]
        for series, (items, ending) in zip(ours, described, strict=True):
            own = [item for item in items if not all(item in others for others, _ in described)]
            series.set_label(wrap_items(own or items[:1], 60) + ending)

    def finish(self, title: list[str]) -> Figure:
        for axes in self.panels:
            axes.grid(alpha=0.25)
            axes.set_axisbelow(True)
        if not self.own:
            self._shorten_labels()
        handles, labels = self.axes.get_legend_handles_labels()
        # Data first, and each label once.
        entries = dict(
            sorted(
                zip(labels, handles, strict=True),
                key=lambda e: ("theory" in e[0], e[0].startswith(("fit:", "not ok"))),
            )
        )
        if not self.own:
            self.axes.legend(entries.values(), entries.keys(), fontsize="small")
            return self.figure
        columns = max(
            1, min(len(entries), 74 // (max(map(printed_length, entries), default=1) + 8))
        )
        lines = sum(label.count("\n") + 1 for label in entries) / columns
        self.figure.set_figheight(self.figure.get_figheight() + 0.22 * max(0, lines - 1))
        self.figure.legend(
            entries.values(),
            entries.keys(),
            loc="outside lower center",
            ncols=columns,
            frameon=False,
        )
        add_title(self.figure, title)
        return self.figure


def printed_length(text: str) -> int:
    """Roughly: a symbol takes less room than its TeX."""
    plain = re.sub(r"\\mathrm|\\mathcal|[${}_]", "", text)
    return max(map(len, re.sub(r"\\[a-z]+", "x", plain).split("\n")))


def wrap_items(items: list[str], width: float) -> str:
    lines = [""]
    for item in items:
        if lines[-1] and printed_length(lines[-1] + item) > width:
            lines.append("")
        lines[-1] += item + ", "
    return "\n".join(line.strip() for line in lines).removesuffix(",")


def add_title(figure: Figure, items: list[str]) -> None:
    figure.suptitle(
        wrap_items(items, 10 * min(figure.get_figwidth(), _PAGE_WIDTH)), fontsize="medium"
    )
