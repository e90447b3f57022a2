"""`demo`: one HTML file that runs an experiment in the browser."""

import html
import json
from importlib.resources import files
from pathlib import Path
from string import Template
from typing import Any

import pandas as pd

from qe_gpu.base.tables.frames import as_table
from qe_gpu.demo.chart import chart_data
from qe_gpu.demo.controls import Controls, choose_controls, lecture_for, usable_scenes
from qe_gpu.demo.lectures import SHORT_MEMORY, TITLES
from qe_gpu.demo.scene import bench_data
from qe_gpu.demo.steps import page_model
from qe_gpu.engine.files.writing import PathLike, refuse_foreign, replacing, writable
from qe_gpu.engine.runnable import check_runnable, run_settings
from qe_gpu.errors import InputError
from qe_gpu.model.configs import Configs, check_configs
from qe_gpu.model.experiments.catalog import find
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays
from qe_gpu.plots.words import Words

MOST_PARTS, MOST_MEGABYTES = 150, 10
_SCRIPTS = "elements networks statistics gauges screen photons bench chart controls page"
_MARK = b'<meta name="generator" content="qe_gpu">'


class Demo:
    """A live page. A notebook shows it, and `save` writes it."""

    def __init__(self, text: str) -> None:
        self._text = text

    def save(self, path: PathLike, *, overwrite: bool = False) -> None:
        """Write the page. Any file other than an earlier page is replaced only with `overwrite`."""
        path = writable(path, (".html", ".htm"))
        if not overwrite:
            refuse_foreign(path, "a page that qe_gpu has made", _is_ours, alone=True)
        with replacing(path) as file:
            file.write(self._text.encode())

    def _repr_html_(self) -> str:
        """In a frame of its own, so that it disturbs neither the notebook nor another page."""
        style = "width: 100%; height: 860px; border: 0"
        return (
            f'<iframe title="qe_gpu" style="{style}" srcdoc="{html.escape(self._text)}"></iframe>'
        )


def _is_ours(path: Path) -> bool:
    return _MARK in path.read_bytes()


def demo(experiment: str | Experiment, configs: Configs | None = None) -> Demo:
    """A page on which the experiment runs, photon by photon, with no need for Python or a network.

    Args:
        experiment: a name such as "eraser", or the result of `qe.experiment`.
        configs: a table such as `qe.grid` makes. Each parameter that has several values gets a
            control, which starts at its first value. `phi` or `theta` is scanned, with a network
            for each value. With none, a built-in experiment gets controls that suit a lecture.

    Returns:
        The page. It shows itself in a notebook, and has `save(path)`.

    >>> qe.demo("eraser", qe.grid(hwp1=[0, 22.5])).save("eraser.html")
    """
    experiment = find(experiment)
    if len(experiment.parts) > MOST_PARTS:
        raise InputError(
            f"the set-up has {len(experiment.parts):,} parts, and a page shows at most {MOST_PARTS}"
        )
    controls = choose_controls(experiment, configs)
    table = pd.DataFrame() if configs is None else as_table(configs)
    settings = run_settings(table, events=1, warmup=0, precision=None, output_rule=None)
    combinations = check_configs(experiment, controls.every_combination())
    check_runnable(experiment, combinations, settings)
    model = page_model(experiment, controls, combinations, settings)
    lecture = lecture_for(experiment)
    data = {
        "experiment": experiment.name,
        "parameters": _parameter_data(experiment, controls),
        "scan": controls.scan,
        "scenes": list(usable_scenes(experiment, controls).items()),
        "speed": lecture.speed,
        "departures": lecture.departures,
        "shortMemory": SHORT_MEMORY,
        "model": model.data,
        "bench": bench_data(experiment, controls, as_arrays(combinations)),
        "chart": chart_data(experiment, controls, combinations),
    }
    # No "<" may stand in a script, or a user's text could end it.
    as_json = json.dumps(data, separators=(",", ":"), allow_nan=False).replace("<", "\\u003c")
    if len(as_json) > MOST_MEGABYTES * 10**6:
        raise InputError(
            f"the page would take {len(as_json) / 1e6:.0f} MB, and the limit is {MOST_MEGABYTES}: "
            "use fewer values"
        )
    scripts = [_read_static(f"{name}.js") for name in _SCRIPTS.split()]
    text = Template(_read_static("page.html")).substitute(
        title=html.escape(experiment.name.partition("@")[0]),
        summary=html.escape(experiment.summary),
        style=_read_static("page.css"),
        script="\n".join([f"const PAGE = {as_json};", model.script, *scripts]),
    )
    return Demo(text)


def _parameter_data(experiment: Experiment, controls: Controls) -> list[dict[str, Any]]:
    words = Words(experiment)
    titles = TITLES | {name: title for name, (title, _) in lecture_for(experiment).controls.items()}
    return [
        {
            "name": name,
            "title": titles.get(name, name),
            "values": [None if pd.isna(value) else value for value in values.tolist()],
            "unit": "°" * words.is_angle(name),
        }
        for name, values in controls.values.items()
    ]


def _read_static(name: str) -> str:
    return files("qe_gpu.demo").joinpath("static", name).read_text(encoding="utf-8")
