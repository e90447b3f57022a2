"""An experiment and its configurations, advancing on a backend."""

import textwrap
from collections.abc import Iterable, Iterator, Sequence
from contextlib import contextmanager
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qe_gpu.backends.backend import BackendNetworks
from qe_gpu.base.interrupts import uninterrupted
from qe_gpu.base.tables.compact import expand
from qe_gpu.base.tables.frames import as_table
from qe_gpu.base.tables.plain_numbers import mark_degrees, to_plain
from qe_gpu.base.tables.rows import varying_columns
from qe_gpu.engine.assembly import counts_table
from qe_gpu.engine.backend_choice import choose_backend
from qe_gpu.engine.following import Follower, Schedule, check_changeable
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.runnable import check_runnable, run_settings
from qe_gpu.engine.settings import (
    BackendName,
    Hardware,
    OutputRule,
    Precision,
    Warmup,
    whole_number,
)
from qe_gpu.engine.state import InternalVectorGuard, State, public_names
from qe_gpu.engine.sweep.progress import Progress
from qe_gpu.engine.watching import OUTCOME, advance_and_watch
from qe_gpu.errors import InputError, unknown
from qe_gpu.model.angles import check_angles
from qe_gpu.model.configs import Configs, check_configs, parameters_belong_in_configs
from qe_gpu.model.experiments.catalog import find
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameters import as_arrays

# Its state lives on its backend, so an ensemble cannot move as a run of `simulate` does.
NETWORKS_FOR_A_GPU = 10_000


class Ensemble:
    """One network for each row of `configs`, all advancing in lock-step.

    The arguments are those of `simulate`. A warm-up is run at once, and is not counted.
    An ensemble can be copied and pickled. The backend "auto" takes a GPU, if there is one, for
    10,000 networks or more.

    >>> ensemble = qe.Ensemble("eraser", qe.grid(phi=[90, 270], hwp0=0), backend="numpy")
    >>> ensemble.step().shape
    (2,)
    >>> ensemble.advance(99)
    >>> ensemble.counts()[["phi", "events", "n_d0"]]
         phi  events  n_d0
    0   90.0     100    63
    1  270.0     100     8
    """

    @parameters_belong_in_configs
    def __init__(
        self,
        experiment: str | Experiment,
        configs: Configs,
        *,
        backend: BackendName = "auto",
        threads: int | None = None,
        device: int | None = None,
        warmup: Warmup | None = None,
        precision: Precision | None = None,
        output_rule: OutputRule | None = None,
    ) -> None:
        self._experiment = find(experiment)
        table = as_table(configs)
        check_angles(self._experiment, table)
        self._configs = check_configs(self._experiment, table).copy()
        self._settings = run_settings(
            table, events=1, warmup=warmup, precision=precision, output_rule=output_rule
        )
        check_runnable(self._experiment, self._configs, self._settings)
        self._hardware = Hardware(backend, threads, device)
        self._since_change: int | None = None  # photons that were sent, and are not counted
        self._start()
        self._networks.warm_up()

    def _start(self) -> None:
        job = self._hardware, self._experiment, self._settings.precision
        self._backend = choose_backend(*job, prefers_gpu=len(self._configs) >= NETWORKS_FOR_A_GPU)
        self._networks = Networks(self._experiment, self._configs, self._settings, self._backend)
        self._guard = InternalVectorGuard(self._networks.with_internal_vector)

    @contextmanager
    def _sending_photons(self) -> Iterator[None]:
        self._guard.check(self._on_backend)
        try:
            yield
        finally:
            self._guard.remember(self._on_backend)
        self._networks.check_machines()

    @property
    def _on_backend(self) -> BackendNetworks:
        return self._networks.on_backend

    def __getstate__(self) -> tuple[Any, ...]:
        self._guard.check(self._on_backend)
        saved = self._networks.save_state() | {"since_change": self._since_change}
        return self._experiment, self._configs, self._settings, self._hardware, saved

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._experiment, self._configs, self._settings, self._hardware, saved = state
        self._since_change = saved.get("since_change")
        self._start()
        self._networks.resume(saved)

    def __repr__(self) -> str:
        swept = varying_columns(self._configs, list(self._configs.columns))
        networks = f"{len(self._configs):,} network{'s' if len(self._configs) > 1 else ''}"
        over = f" over {', '.join(swept)}" if swept else ""
        state = textwrap.shorten(", ".join(public_names(self._on_backend)), 400, placeholder=" ...")
        return (
            f"<Ensemble of {self._experiment.name}: {networks}{over}, "
            f"{self._on_backend.events:,} events counted, on {self.backend}\n state: {state}>"
        )

    @property
    def backend(self) -> str:
        """The name of the backend in use."""
        return self._backend.name

    @property
    def state(self) -> dict[str, Any]:
        """Named arrays with an entry per network, on the backend's device.

        They are live views: copy one to keep its present values. Assigning to a name sets them.
        A splitter's internal vector has `x0` + `x1` = 1: if you set only one, the other follows.
        """
        return State(self._on_backend, self._guard)

    def step(self) -> NDArray[np.str_]:
        """Send one photon through every network, and return the name of each one's outcome."""
        outcomes = self._experiment.outcomes
        before = self._on_backend.totals()
        self.advance(1)
        counted = (self._on_backend.totals() - before)[: len(outcomes)]
        return np.asarray(np.take(outcomes, counted.argmax(axis=0)))

    def advance(self, events: float) -> None:
        """Send `events` photons through every network."""
        with self._sending_photons():
            self._networks.advance(whole_number("events", events, 0))

    def set(self, /, **settings: Any) -> None:
        """Change parameters. The machines keep what they have learnt, and counting starts again.

        Each takes one value, or one for each network. Once a value has changed, the `warmup` of
        `counts` is the number of photons between the last change and the start of counting.

        >>> ensemble = qe.Ensemble("eraser", qe.grid(phi=[0, 90]))
        >>> ensemble.advance(1000)
        >>> ensemble.set(hwp1=22.5)
        >>> ensemble.counts()[["phi", "hwp1", "events"]]
            phi  hwp1  events
        0   0.0  22.5       0
        1  90.0  22.5       0
        """
        networks = len(self._configs)
        plain = {name: to_plain(name, value) for name, value in settings.items()}
        for name, (value, _) in plain.items():
            check_changeable(self._experiment, name)
            if np.shape(value) not in ((), (networks,)):
                raise InputError(f"{name} takes one value, or one for each of {networks} networks")
        columns = {k: v if np.ndim(v) == 0 else np.asarray(v) for k, (v, _) in plain.items()}
        table = self._configs.assign(**columns)
        had_units = [name for name, each in plain.items() if each.had_unit]
        check_angles(self._experiment, mark_degrees(table[list(columns)], had_units))
        configs = check_configs(self._experiment, table).copy()
        check_runnable(self._experiment, configs, self._settings)
        self._guard.check(self._on_backend)
        constants = self._networks.constants_for(as_arrays(configs), settings)
        with uninterrupted():
            self._networks.change_constants(constants, configs)
            self._count_anew(configs, settings, self._on_backend.events)
            self._on_backend.restart_counting()

    def _count_anew(self, configs: pd.DataFrame, given: Iterable[str], events_so_far: int) -> None:
        """A warm-up belongs to the settings at which it was run."""
        if not all(configs[name].equals(self._configs[name]) for name in given):
            self._since_change = 0
        elif self._since_change is not None:
            self._since_change += events_so_far
        self._configs = configs

    def follow(self, steps: Configs, *, progress: bool = True) -> pd.DataFrame:
        """Go through some steps in time, and give each one's counts, pooled over the seeds.

        Each step does what `set` and then `advance` would do. Afterwards the ensemble is as the
        last step left it. After an interrupt or an error it is as before the call.

        Args:
            steps: a table or a dict of columns, with a row for each step. `events` is the photons
                that each network is sent in it. The other columns are parameters.
            progress: show the rate and the time left on standard error.

        Returns:
            A row for each step and, within it, each setting of everything but `seed`; 5 million at
            most. After the parameters come the `step`, the photons that a network had been sent at
            its `start`, the `networks` that were pooled, their `events`, and their counts, such as
            `n_d0`. `p_d0` is the mean over the networks, and `p_d0_err` its standard error.

        >>> configs = qe.grid(phi=180, seed=range(9000))
        >>> ensemble = qe.Ensemble("mach-zehnder", configs, warmup="auto")
        >>> ensemble.follow({"phi": 0, "events": [1] * 3})[["step", "p_d0"]].round(2)
           step  p_d0
        0     0  0.50
        1     1  0.26
        2     2  0.13
        """
        schedule = Schedule(self._experiment, self._configs, self._settings, steps)
        label = f"{self._experiment.name} on {self.backend}"
        events = int(schedule.events.sum()) * len(self._configs)
        self._guard.check(self._on_backend)
        counted_before = self._on_backend.events
        follower = Follower(self._networks, schedule)
        undoing = self._networks.undone_on_failure(follower.constants)
        try:
            with undoing, Progress(events, label, progress) as line:
                follower.run(line.add)
                table = follower.table()
        finally:
            self._guard.remember(self._on_backend)
        with uninterrupted():
            self._networks.change_constants({}, schedule.last_configs)
            self._count_anew(schedule.last_configs, schedule.changes, counted_before)
            self._since_change = schedule.warmup_of_last_step(self._since_change)
        return table

    def watch(self, names: str | Sequence[str], events: float) -> pd.DataFrame:
        """Send `events` photons, and give these values of `state` after each one.

        The name "outcome" gives where the photon ended. The index is the event's number, and with
        several networks also the network's. `qe.plot` draws the table. It may have 200 million
        values: events x networks x names.

        >>> ensemble = qe.Ensemble("mach-zehnder", {"gamma": 0.5})
        >>> ensemble.watch(["bs1.x0", "bs2.x0"], 40)["bs1.x0"].round(3).iloc[-1].item()
        1.0
        """
        names = [names] if isinstance(names, str) else list(dict.fromkeys(names))
        networks = self._on_backend
        known = dict.fromkeys([*public_names(networks), OUTCOME])
        for name in names:
            if name not in known:
                raise unknown("state value", name, known)
        first = networks.events + 1
        events = whole_number("events", events, 0)
        with self._sending_photons():
            seen = advance_and_watch(networks, self._backend, names or [OUTCOME], events)
        if OUTCOME in seen:
            seen[OUTCOME] = np.array(self._experiment.outcomes, object)[seen[OUTCOME]]
        numbers = [range(first, first + events), range(networks.size)]
        index = pd.MultiIndex.from_product(numbers, names=["event", "network"])
        table = pd.DataFrame({name: seen[name].ravel() for name in names}, index, copy=False)
        return table.droplevel("network") if networks.size == 1 else table

    def counts(self) -> pd.DataFrame:
        """The counts table so far."""
        so_far = copy(self._settings)
        so_far.events = self._on_backend.events
        if self._since_change is not None:
            so_far.warmup = self._since_change
        table = counts_table(self._experiment, self._configs, so_far, self._networks.totals())
        return expand(table)
