"""An ensemble taken through a table of steps, with its counts pooled over the seeds in each.

A *setting* is all networks that differ only in their seeds. The constants that the steps change are
worked out beforehand, for every step and setting, and only those are written between launches. Each
step's counts are added up on the backend at once, so nothing is kept for each network and step.
"""

import threading
from collections.abc import Callable, Iterator
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.backends.backend import Device
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.base.tables.frames import as_table
from qe_gpu.base.tables.rows import first_rows, row_ids, varying_columns
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.runnable import check_precision
from qe_gpu.engine.settings import RunSettings, whole_number
from qe_gpu.errors import InputError, unknown
from qe_gpu.model.angles import check_angles
from qe_gpu.model.configs import check_settings_of_parts, refuse_repeats
from qe_gpu.model.result_kinds import STEP_COLUMNS
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.model.wiring.memory import largest_gamma_of
from qe_gpu.model.wiring.network import before_each_outcome
from qe_gpu.model.wiring.parameters import as_arrays, convert_column

MOST_ROWS = 5_000_000  # about a gigabyte


def check_changeable(experiment: Experiment, name: str) -> None:
    if name not in experiment.parameters:
        raise unknown("parameter", name, experiment.parameters)
    if name == "seed":
        raise InputError("the seed only decides how a network starts: make a new Ensemble")


class Schedule:
    """Checked steps. `parameters` have a value for each step and, within it, each setting."""

    def __init__(
        self, experiment: Experiment, configs: pd.DataFrame, settings: RunSettings, steps: Any
    ) -> None:
        self.experiment = experiment
        self.events, self.changes = _checked_steps(experiment, steps)
        count = len(self.events)
        self.last_configs = configs.assign(**{k: v[-1] for k, v in self.changes.items()})
        if varying_columns(configs, list(self.changes)):
            refuse_repeats(self.last_configs)

        kept = [name for name in configs.columns if name not in ("seed", *self.changes)]
        self.setting_of_network = row_ids(configs, kept)
        self.networks = np.bincount(self.setting_of_network)  # in each setting
        _check_size(count, len(self.networks), int(self.networks.max()), self.events)
        one_of_each = np.tile(first_rows(self.setting_of_network), count)
        columns = {name: each[one_of_each] for name, each in as_arrays(configs).items()}
        columns |= {name: each.repeat(len(self.networks)) for name, each in self.changes.items()}
        self.parameters = columns
        check_settings_of_parts(experiment, columns)
        check_precision(largest_gamma_of(experiment, columns), settings)
        self.is_change = np.zeros(count - 1, bool)  # for each step after the first
        for values in self.changes.values():
            self.is_change |= ~np.isclose(values[1:], values[:-1], 0, 0, equal_nan=True)

    def warmup_of_last_step(self, of_first_step: int | None) -> int | None:
        """The photons sent at its settings before it. None if no setting has ever changed."""
        if self.is_change.any():
            last_change = np.flatnonzero(self.is_change)[-1] + 1
            return int(self.events[last_change:-1].sum())
        return None if of_first_step is None else of_first_step + int(self.events[:-1].sum())


def _checked_steps(experiment: Experiment, steps: Any) -> tuple[Array, dict[str, Array]]:
    """Each step's events, and its parameters."""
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
    names = [name for name in table.columns if name != "events"]
    for name in names:
        check_changeable(experiment, name)
    check_angles(experiment, table)
    for events in dict.fromkeys(table["events"].tolist()):
        whole_number("events", events, 0)
    changes = {k: convert_column(table, k, experiment.parameters[k].domain) for k in names}
    return table["events"].to_numpy().astype(np.int64), changes


def _check_size(steps: int, settings: int, most_networks: int, events: Array) -> None:
    if steps * settings > MOST_ROWS:
        raise InputError(
            f"the table would have {steps * settings:,} rows ({steps:,} steps x {settings:,} "
            f"settings), and the limit is {MOST_ROWS:,}: take longer steps, or follow them in parts"
        )
    if events.sum(dtype=float) * most_networks >= 2**62:
        raise InputError("the steps have more than 2^62 events in all")


class _Pool:
    """Sums over the networks of each of the `settings` that occur in a range of networks."""

    def __init__(self, device: Device, setting_of_network: Array) -> None:
        self._device = device
        self._order = None  # of the networks, by their settings, unless they stand so already
        if (setting_of_network[1:] < setting_of_network[:-1]).any():
            order = np.argsort(setting_of_network, kind="stable")
            setting_of_network, self._order = setting_of_network[order], device.xp.asarray(order)
        is_first = np.append(True, setting_of_network[1:] != setting_of_network[:-1])
        self._starts = np.flatnonzero(is_first)
        self.settings = setting_of_network[self._starts]

    def sum(self, values: Any) -> Array:
        """Their last axis is the networks'."""
        in_order = values if self._order is None else values[..., self._order]
        return self._device.sum_groups(in_order, self._starts)


class Follower:
    """`counts` and `variances` are [outcome, step, setting]: the sum, and the variance of one."""

    def __init__(self, networks: Networks, schedule: Schedule) -> None:
        self._networks, self._schedule = networks, schedule
        self._device = networks.on_backend.device
        self._outcomes = len(schedule.experiment.outcomes)
        shape = len(schedule.events), len(schedule.networks)
        constants = networks.constants_for(schedule.parameters, list(schedule.changes))
        self.constants = {name: values.reshape(shape) for name, values in constants.items()}
        self.counts = np.zeros((self._outcomes, *shape), np.int64)
        self.variances = np.zeros(self.counts.shape)
        self._pools: dict[tuple[int, int], _Pool] = {}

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
        """Steps of one photon that change nothing run together, and their clicks are examined."""
        events = self._schedule.events
        goes_on = (events[1:] == 1) & (events[:-1] == 1) & ~self._schedule.is_change
        firsts = np.flatnonzero(np.append(True, ~goes_on)).tolist()
        return map(range, firsts, [*firsts[1:], len(events)])

    def _change_constants(self, step: int) -> None:
        setting = self._schedule.setting_of_network
        new = {
            name: values[step] if values.shape[1] == 1 else values[step].take(setting)
            for name, values in self.constants.items()
            if step == 0 or values[step].tobytes() != values[step - 1].tobytes()
        }
        self._networks.change_constants(new)

    def _pool_of(self, first: int, networks: int) -> _Pool:
        if (first, networks) not in self._pools:
            settings = self._schedule.setting_of_network[first : first + networks]
            self._pools[first, networks] = _Pool(self._device, settings)
        return self._pools[first, networks]

    def _pool_tallies(self, step: int) -> None:
        running, networks = self._networks.on_backend, self._schedule.networks
        events = int(self._schedule.events[step])
        with self._device.current():
            counts = running.tallies[: self._outcomes, : running.size]
            pool = self._pool_of(0, running.size)
            sums = self.counts[:, step] = pool.sum(counts)
            if int(networks.max()) ** 2 * events**2 < 2**63:  # then whole numbers are exact
                squares = sums if events == 1 else pool.sum(counts * counts)
                scatter = (networks * squares - sums**2) / networks
            else:
                setting = self._schedule.setting_of_network
                departures = self._device.to_host(counts) - (sums / networks)[:, setting]
                scatter = np.array([np.bincount(setting, each**2) for each in departures])
        self.variances[:, step] = ratio(scatter, networks - 1)

    def _send_single_photons(self, steps: range, tick: Callable[[int], None]) -> None:
        sums, networks = self.counts[:, steps.start : steps.stop], self._schedule.networks
        adding = threading.Lock()
        with self._device.current():
            last_clicks = self._device.xp.empty(networks.sum(), np.uint32)

        def add(clicks: Any, first_event: int, first_network: int) -> None:
            pool = self._pool_of(first_network, clicks.shape[1])
            below = [pool.sum(each) for each in before_each_outcome(clicks, self._outcomes)]
            with adding:
                for outcome, each in enumerate(below):
                    sums[outcome, first_event : first_event + len(clicks), pool.settings] += each.T
            if first_event + len(clicks) == len(steps):
                last_clicks[first_network : first_network + clicks.shape[1]] = clicks[-1]

        # Until all are sent, each outcome's sum includes those of the outcomes before it.
        self._networks.advance_and_examine(len(steps), tick, add)
        self._networks.count_only(last_clicks)
        sums[-1] = networks
        sums[1:] = np.diff(sums, axis=0)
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
        parameters = {k: v for k, v in schedule.parameters.items() if k != "seed"}
        return pd.DataFrame({"experiment": experiment.name, **parameters, **columns}, copy=False)
