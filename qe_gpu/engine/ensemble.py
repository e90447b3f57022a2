"""An experiment and its configurations, advancing on a backend."""

from collections.abc import Sequence
from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qe_gpu.backends.base import BackendNetworks
from qe_gpu.engine.assembly import counts_table
from qe_gpu.engine.configs import Configs, check_configs, check_runnable, run_settings
from qe_gpu.engine.networks import Networks
from qe_gpu.engine.selection import choose_backend
from qe_gpu.engine.settings import Hardware, whole_number
from qe_gpu.errors import InputError, first_line, unknown
from qe_gpu.experiments.catalog import find
from qe_gpu.tables.compact import expand
from qe_gpu.tables.frames import as_table
from qe_gpu.wiring.experiment import Experiment


class _State(dict[str, Any]):
    """Assigning to a name writes into its array, so that the networks go on from there."""

    def __init__(self, networks: BackendNetworks) -> None:
        super().__init__({name: networks.values[name] for name in networks.program.state})
        self._on_backend = networks

    def __setitem__(self, name: str, value: Any) -> None:
        if name not in self:
            raise unknown("state value", name, self)
        try:
            given = value.get() if hasattr(value, "__cuda_array_interface__") else value
            entries = np.broadcast_to(np.asarray(given, self[name].dtype), self[name].shape)
            if not np.isfinite(entries).all():
                raise ValueError("not all are finite")
        except (ValueError, TypeError, OverflowError) as error:
            need = f"one number, or one for each of the {self._on_backend.size} networks"
            raise InputError(f"{name} takes {need} ({first_line(error)})") from error
        self._on_backend.assign(name, np.ascontiguousarray(entries))

    def update(self, *others: Any, **named: Any) -> None:
        for name, value in dict(*others, **named).items():
            self[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)


class Ensemble:
    """One network for each row of `configs`, all advancing in lock-step.

    The arguments are those of `simulate`. A warm-up is run at once, and is not counted.
    An ensemble can be copied and pickled.

    >>> ensemble = qe.Ensemble("eraser", qe.grid(phi=[90, 270], hwp0=0), backend="numpy")
    >>> ensemble.step().shape
    (2,)
    >>> ensemble.advance(99)
    >>> ensemble.counts().events.tolist()
    [100, 100]
    """

    def __init__(
        self,
        experiment: str | Experiment,
        configs: Configs,
        *,
        backend: str = "auto",
        threads: int | None = None,
        device: int | None = None,
        warmup: int | str | None = None,
        precision: str | None = None,
        output_rule: str | None = None,
    ) -> None:
        self._experiment = find(experiment)
        table = as_table(configs)
        self._configs = check_configs(self._experiment, table).copy()
        self._settings = run_settings(
            table, events=1, warmup=warmup, precision=precision, output_rule=output_rule
        )
        check_runnable(self._configs, self._settings)
        self._hardware = Hardware(backend, threads, device)
        self._start()
        self._networks.warm_up()

    def _start(self) -> None:
        self._backend = choose_backend(self._hardware, self._settings.precision, len(self._configs))
        self._networks = Networks(self._experiment, self._configs, self._settings, self._backend)

    @property
    def _on_backend(self) -> BackendNetworks:
        return self._networks.on_backend

    def __getstate__(self) -> tuple[Any, ...]:
        saved = self._networks.save_state()
        return self._experiment, self._configs, self._settings, self._hardware, saved

    def __setstate__(self, state: tuple[Any, ...]) -> None:
        self._experiment, self._configs, self._settings, self._hardware, saved = state
        self._start()
        self._networks.resume(saved)

    @property
    def backend(self) -> str:
        """The name of the backend in use."""
        return self._backend.name

    @property
    def state(self) -> dict[str, Any]:
        """Named arrays with an entry per network, on the backend's device.

        They are live views: copy one to keep its present values. Assigning to a name sets them.
        """
        return _State(self._on_backend)

    def step(self) -> NDArray[np.str_]:
        """Send one photon through every network, and return the name of each one's outcome."""
        outcomes = self._experiment.outcomes
        before = self._on_backend.totals()
        self._on_backend.advance(1)
        counted = (self._on_backend.totals() - before)[: len(outcomes)]
        return np.asarray(np.take(outcomes, counted.argmax(axis=0)))

    def advance(self, events: int) -> None:
        """Send `events` photons through every network."""
        self._on_backend.advance(whole_number("events", events, 0))

    def set(self, /, **settings: Any) -> None:
        """Change parameters. The machines keep what they have learnt, and counting starts again.

        Each takes one value, or one for each network. Afterwards, ask for `state` anew.

        >>> ensemble = qe.Ensemble("eraser", qe.grid(phi=[0, 90]))
        >>> ensemble.advance(1000)
        >>> ensemble.set(hwp1=22.5)
        >>> ensemble.counts()[["hwp1", "events"]].values.tolist()
        [[22.5, 0.0], [22.5, 0.0]]
        """
        networks = len(self._configs)
        for name, value in settings.items():
            if name not in self._experiment.parameters:
                raise unknown("parameter", name, self._experiment.parameters)
            if name == "seed":
                raise InputError("the seed only decides how a network starts: make a new Ensemble")
            if np.shape(value) not in ((), (networks,)):
                raise InputError(f"{name} takes one value, or one for each of {networks} networks")
        columns = {k: v if np.ndim(v) == 0 else np.asarray(v) for k, v in settings.items()}
        configs = check_configs(self._experiment, self._configs.assign(**columns)).copy()
        check_runnable(configs, self._settings)
        learnt = self._networks.save_state()
        self._configs = configs
        self._networks = Networks(self._experiment, configs, self._settings, self._backend)
        self._networks.resume(learnt)
        self._on_backend.restart_counting()

    def watch(self, names: str | Sequence[str], events: int) -> pd.DataFrame:
        """Send `events` photons, and give these values of `state` after each one.

        The index is the event's number, and with several networks also the network's.

        >>> ensemble = qe.Ensemble("mach-zehnder", {"gamma": 0.5})
        >>> ensemble.watch(["bs1.x0", "bs2.x0"], 40)["bs1.x0"].round(3).iloc[-1].item()
        1.0
        """
        names = [names] if isinstance(names, str) else list(names)
        networks = self._on_backend
        for name in names:
            if name not in networks.program.state:
                raise unknown("state value", name, networks.program.state)
        first = networks.events + 1
        events = whole_number("events", events, 0)
        seen = {k: np.empty((events, networks.size), networks.values[k].dtype) for k in names}
        for event in range(events):
            networks.advance(1)
            for name, value in networks.host_state(names).items():
                seen[name][event] = value
        numbers = [range(first, first + events), range(networks.size)]
        index = pd.MultiIndex.from_product(numbers, names=["event", "network"])
        table = pd.DataFrame({name: value.ravel() for name, value in seen.items()}, index)
        return table.droplevel("network") if networks.size == 1 else table

    def counts(self) -> pd.DataFrame:
        """The counts table so far."""
        so_far = copy(self._settings)
        so_far.events = self._on_backend.events
        table = counts_table(self._experiment, self._configs, so_far, self._networks.totals())
        return expand(table)
