"""An ensemble taken through a table of steps, with its counts pooled over the seeds in each.

A *setting* is all networks that differ only in their seeds. The constants that the steps change are
worked out beforehand, for every step and setting, and only those are written between launches. Each
step's counts are added up on the backend at once, so nothing is kept for each network and step.
"""

from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.compact import expand, take_rows, with_columns
from qe_gpu.base.tables.frames import as_table
from qe_gpu.base.tables.rows import first_rows, row_ids, varying_columns
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.runnable import check_precision
from qe_gpu.engine.settings import RunSettings, whole_number
from qe_gpu.errors import InputError, unknown
from qe_gpu.model.angles import check_angles
from qe_gpu.model.configs import check_configs, refuse_repeats
from qe_gpu.model.result_kinds import STEP_COLUMNS
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.model.wiring.network import before_each_outcome
from qe_gpu.model.wiring.parameters import convert_parameters

MOST_ROWS = 5_000_000  # about a gigabyte


def check_changeable(experiment: Experiment, name: str) -> None:
    if name not in experiment.parameters:
        raise unknown("parameter", name, experiment.parameters)
    if name == "seed":
        raise InputError("the seed only decides how a network starts: make a new Ensemble")


class Schedule:
    """Checked steps. `rows` has the parameters for each step and, within it, each setting."""

    def __init__(
        self, experiment: Experiment, configs: pd.DataFrame, settings: RunSettings, steps: Any
    ) -> None:
        self.experiment = experiment
        steps = _checked_steps(experiment, steps)
        self.events: Array = steps["events"].to_numpy()
        self.changes = steps.drop(columns="events")
        self.last_configs = configs.assign(**{k: v.iloc[-1] for k, v in self.changes.items()})
        if varying_columns(configs, list(self.changes.columns)):
            refuse_repeats(self.last_configs)

        kept = [name for name in configs.columns if name not in ("seed", *self.changes)]
        self.setting_of_network = row_ids(configs, kept)
        self.networks = np.bincount(self.setting_of_network)  # in each setting
        _check_size(len(steps), len(self.networks), int(self.networks.max()), self.events)
        one_of_each = np.tile(first_rows(self.setting_of_network), len(steps))
        changed = {str(k): v.to_numpy().repeat(len(self.networks)) for k, v in self.changes.items()}
        rows = with_columns(take_rows(configs, one_of_each).reset_index(drop=True), changed)
        self.rows = check_configs(experiment, rows) if changed else rows
        check_precision(experiment, self.rows, settings)

    def changes_something(self) -> Array:
        """For each step after the first: whether it differs from the one before."""
        ids = row_ids(self.changes, list(self.changes.columns))
        return np.asarray(ids[1:] != ids[:-1])


def _checked_steps(experiment: Experiment, steps: Any) -> pd.DataFrame:
    new_columns = [*STEP_COLUMNS, *experiment.probability_columns]
    names = [*experiment.parameters, *new_columns]
    if doubled := [name for name in new_columns if names.count(name) > 1]:
        raise InputError(
            f"follow would make a second column {doubled[0]}: give that parameter or detector "
            "another name"
        )
    table = as_table(steps, what="steps")
    if "events" not in table:
        raise InputError("steps needs a column events: the photons that each network is sent")
    if not len(table):
        raise InputError("steps has no rows")
    for name in table.columns.drop("events"):
        check_changeable(experiment, name)
    check_angles(experiment, table)
    for events in table["events"].drop_duplicates().tolist():
        whole_number("events", events, 0)
    return convert_parameters(experiment, table).astype({"events": np.int64})


def _check_size(steps: int, settings: int, most_networks: int, events: Array) -> None:
    if steps * settings > MOST_ROWS:
        raise InputError(
            f"the table would have {steps * settings:,} rows ({steps:,} steps x {settings:,} "
            f"settings), and the limit is {MOST_ROWS:,}: take longer steps, or follow them in parts"
        )
    if events.sum(dtype=float) * most_networks >= 2**62:
        raise InputError("the steps have more than 2^62 events in all")


class Follower:
    """`counts` and `variances` are [outcome, step, setting]: the sum, and the variance of one."""

    def __init__(self, networks: Networks, schedule: Schedule) -> None:
        self._networks, self._schedule = networks, schedule
        self._device = networks.on_backend.device
        self._outcomes = len(schedule.experiment.outcomes)
        shape = len(schedule.events), len(schedule.networks)
        constants = networks.constants_for(schedule.rows, list(schedule.changes.columns))
        self._constants = {name: values.reshape(shape) for name, values in constants.items()}
        self.counts = np.zeros((self._outcomes, *shape), np.int64)
        self.variances = np.zeros(self.counts.shape)

        setting = schedule.setting_of_network
        self._starts = schedule.networks.cumsum() - schedule.networks
        self._order = None  # of the networks, by their settings, unless they stand so already
        if (setting[1:] < setting[:-1]).any():
            with self._device.current():
                self._order = self._device.xp.asarray(np.argsort(setting, kind="stable"))

    def run(self, tick: Callable[[int], None]) -> None:
        for steps in self._launches():
            self._change_constants(steps.start)
            self._networks.on_backend.restart_counting()
            if len(steps) > 1:
                self._send_single_photons(steps, tick)
            else:
                self._networks.advance(int(self._schedule.events[steps.start]), tick)
                self._pool_tallies(steps.start)

    def _launches(self) -> Iterator[range]:
        """Steps of one photon that change nothing run together, and their clicks are recorded.

        The last step runs alone, and so leaves its own counts.
        """
        events = self._schedule.events
        goes_on = (events[1:] == 1) & (events[:-1] == 1) & ~self._schedule.changes_something()
        goes_on[-1:] = False
        firsts = np.flatnonzero(np.append(True, ~goes_on)).tolist()
        return map(range, firsts, [*firsts[1:], len(events)])

    def _change_constants(self, step: int) -> None:
        setting = self._schedule.setting_of_network
        new = {
            name: values[step] if values.shape[1] == 1 else values[step].take(setting)
            for name, values in self._constants.items()
            if step == 0 or values[step].tobytes() != values[step - 1].tobytes()
        }
        self._networks.change_constants(new)

    def _pool(self, values: Any) -> Array:
        """The sums over each setting's networks, which are the last axis."""
        in_order = values if self._order is None else values[..., self._order]
        return self._device.sum_groups(in_order, self._starts)

    def _pool_tallies(self, step: int) -> None:
        running, networks = self._networks.on_backend, self._schedule.networks
        events = int(self._schedule.events[step])
        with self._device.current():
            counts = running.tallies[: self._outcomes, : running.size]
            sums = self.counts[:, step] = self._pool(counts)
            if int(networks.max()) ** 2 * events**2 < 2**63:  # then whole numbers are exact
                squares = sums if events == 1 else self._pool(counts * counts)
                scatter = (networks * squares - sums**2) / networks
            else:
                setting = self._schedule.setting_of_network
                departures = self._device.to_host(counts) - (sums / networks)[:, setting]
                scatter = np.array([np.bincount(setting, each**2) for each in departures])
        self.variances[:, step] = ratio(scatter, networks - 1)

    def _send_single_photons(self, steps: range, tick: Callable[[int], None]) -> None:
        done, networks = steps.start, self._schedule.networks

        def pool(clicks: Any) -> None:
            nonlocal done
            below = [self._pool(each) for each in before_each_outcome(clicks, self._outcomes)]
            edges = np.broadcast_arrays(0, *below, np.tile(networks, (len(clicks), 1)))
            self.counts[:, done : done + len(clicks)] = np.diff(edges, axis=0)
            done += len(clicks)

        self._networks.advance_and_record(len(steps), tick, pool)
        sums = self.counts[:, steps.start : steps.stop]
        scatter = (networks * sums - sums**2) / networks  # a count of 0 or 1 is its own square
        self.variances[:, steps.start : steps.stop] = ratio(scatter, networks - 1)

    def table(self) -> pd.DataFrame:
        schedule, experiment = self._schedule, self._schedule.experiment
        steps, settings = self.counts.shape[1:]
        networks, sent = np.tile(schedule.networks, steps), schedule.events.repeat(settings)
        columns = {
            "step": np.arange(steps).repeat(settings),
            "start": (schedule.events.cumsum() - schedule.events).repeat(settings),
            "networks": networks,
            "events": networks * sent,
        }
        counts, variances = (k.reshape(self._outcomes, -1) for k in (self.counts, self.variances))
        columns |= {
            COUNT + name: own for name, own in zip(experiment.outcomes, counts, strict=True)
        }
        means, errors = ratio(counts, networks * sent), ratio(np.sqrt(variances / networks), sent)
        in_turn = (column for pair in zip(means, errors, strict=True) for column in pair)
        columns |= dict(zip(experiment.probability_columns, in_turn, strict=True))
        parameters = expand(schedule.rows.drop(columns="seed"))
        return pd.DataFrame({"experiment": experiment.name, **parameters, **columns}, copy=False)
