"""Which parameter a page scans, which ones get a control, and the values that depend on those."""

import math
from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.frames import as_table
from qe_gpu.demo.lectures import LECTURES, PHASES, SCANS, Lecture, Scene
from qe_gpu.engine.sweep.grids import cross_tables, grid
from qe_gpu.errors import InputError, note
from qe_gpu.model.configs import Configs, check_configs
from qe_gpu.model.experiments.catalog import default_scans, original_name
from qe_gpu.model.wave_theory.theory import needed_parameters
from qe_gpu.model.wiring.experiment import Experiment

MOST_NETWORKS, MOST_COMBINATIONS = 500, 100_000
_MOST_OF_MACHINES = 2  # parameters that get a control unasked: each multiplies the combinations


@dataclass
class Controls:
    values: dict[str, Array]  # of every parameter, in the order given; the scan comes last
    scan: str | None

    @property
    def shape(self) -> list[int]:
        return [len(values) for values in self.values.values()]

    @property
    def networks(self) -> int:
        return len(self.values[self.scan]) if self.scan else 1

    def every_combination(self) -> pd.DataFrame:
        """The first rows are the networks as the page starts."""
        return cross_tables([pd.DataFrame({name: values}) for name, values in self.values.items()])


def choose_controls(experiment: Experiment, configs: Configs | None) -> Controls:
    if configs is None:
        configs = grid(**_default_controls(experiment))
    given = as_table(configs)
    table = check_configs(experiment, given)
    values = {name: np.asarray(table[name].unique()) for name in table.columns}
    if len(values["seed"]) > 1:
        note(f"a page has one seed, so only {values['seed'][0]} is used")
        values["seed"] = values["seed"][:1]
    for name in {"phi", "theta"} & default_scans(experiment).keys() - set(given.columns):
        values[name] = np.array(SCANS.get(original_name(experiment), PHASES), float)

    scan = next((name for name in ("phi", "theta") if len(values.get(name, [])) > 1), None)
    if scan and np.isnan(values[scan].astype(float)).any():
        scan = None  # none has no place on an axis, so the parameter gets a control
    if scan:
        values[scan] = values.pop(scan)
        if len(values[scan]) > MOST_NETWORKS:
            raise InputError(
                f"{scan} has {len(values[scan]):,} values, and a page runs at most {MOST_NETWORKS}"
            )
    check_grid_size({name: len(each) for name, each in values.items()})
    return Controls(values, scan)


def _default_controls(experiment: Experiment) -> dict[str, Any]:
    """A lecture's last controls give way, if a machine's need the room."""
    lecture = lecture_for(experiment)
    values = lecture.values | (of_machines := _around_defaults(experiment))
    scanned = len(SCANS.get(original_name(experiment), PHASES))
    for name in reversed(lecture.controls) if of_machines else []:
        if len(grid(**values)) * scanned > MOST_COMBINATIONS:
            del values[name]
    return values


def _around_defaults(experiment: Experiment) -> dict[str, list[float]]:
    """Some values for each parameter that only a user's machines use, the default first."""
    rules = [part.machine for part in experiment.parts if part.machine]
    names = dict.fromkeys(name for rule in rules for name in rule.get("parameters", {}))
    own = [name for name in names if name not in needed_parameters(experiment)]
    defaults = {name: experiment.parameters[name].default for name in own[:_MOST_OF_MACHINES]}
    # Towards zero, since a larger probability or rate may be out of the machine's range.
    return {k: [x, x / 2, x / 4, 0] if x else [0, 0.1, 0.25, 0.5] for k, x in defaults.items()}


def check_grid_size(lengths: dict[str, int]) -> None:
    if (size := math.prod(lengths.values())) > MOST_COMBINATIONS:
        factors = " x ".join(f"{n:,} {name}" for name, n in lengths.items() if n > 1)
        raise InputError(
            f"the page would hold {size:,} combinations of values ({factors}), and the limit is "
            f"{MOST_COMBINATIONS:,}: use fewer values"
        )


def usable_scenes(experiment: Experiment, controls: Controls) -> dict[str, Scene]:
    """A lecture's buttons, as far as the controls have the values that they need."""

    def has(name: str, value: Any) -> bool:
        values = controls.values[name].astype(float)
        return bool(np.isnan(values).any() if value is None else (values == value).any())

    usable = {
        title: scene
        for title, scene in lecture_for(experiment).scenes.items()
        if all(has(*each) for each in scene.settings.items())
    }
    return usable if len(usable) > 1 else {}


def lecture_for(experiment: Experiment) -> Lecture:
    """A variation has the original's controls, but not its scenes, which say what will be seen."""
    lecture = LECTURES.get(original_name(experiment), Lecture({}, {}))
    return lecture if experiment.name in LECTURES else lecture._replace(scenes={})


def lookup_table(column: Array, controls: Controls) -> dict[str, list[Any]]:
    """A value for every combination, stored only along the parameters that change it.

    Its position is the sum, over those parameters, of the value's index times the stride.
    """
    shape, stride, strides = controls.shape, 1, []
    for axis in reversed(range(len(shape))):
        cube = column.reshape(-1, shape[axis], stride)
        if (cube == cube[:, :1]).all():
            column = cube[:, 0]
        else:
            strides.append([axis, stride])
            stride *= shape[axis]
    return {"strides": strides, "values": np.ravel(column).tolist()}
