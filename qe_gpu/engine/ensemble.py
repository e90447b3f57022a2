"""An experiment and its configurations, advancing on a backend."""

from copy import copy
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import NDArray

from qe_gpu.engine.assembly import counts_table, start
from qe_gpu.engine.configs import Configs, as_table, check_runnable, checked, run_settings
from qe_gpu.engine.selection import choose
from qe_gpu.engine.settings import Hardware, whole_number
from qe_gpu.experiments.catalog import find
from qe_gpu.wiring.experiment import Experiment


class Ensemble:
    """One network for each row of `configs`, all advancing in lock-step.

    The arguments are those of `simulate`. A warm-up is run at once, and is not counted.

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
        warmup: int | None = None,
        precision: str | None = None,
        output_rule: str | None = None,
    ) -> None:
        self._experiment, table = find(experiment), as_table(configs)
        self._configs = checked(self._experiment, table)
        self._settings = run_settings(
            table, events=1, warmup=warmup, precision=precision, output_rule=output_rule
        )
        check_runnable(self._configs, self._settings)
        self._backend = choose(Hardware(backend, threads, device), self._settings.precision)
        self._columns = start(self._experiment, self._configs, self._settings, self._backend)
        self._columns.advance(self._settings.warmup)
        self._columns.restart_counting()

    @property
    def backend(self) -> str:
        """The name of the backend in use."""
        return self._backend.name

    @property
    def state(self) -> dict[str, Any]:
        """Named arrays with an entry per network, on the backend's device.

        They are live views: copy one to keep its present values.
        """
        return {name: self._columns.values[name] for name in self._columns.program.state}

    def step(self) -> NDArray[np.str_]:
        """Send one photon through every network, and return the name of each one's outcome."""
        outcomes = self._experiment.outcomes
        before = self._columns.totals()
        self._columns.advance(1)
        counted = (self._columns.totals() - before)[: len(outcomes)]
        return np.asarray(np.take(outcomes, counted.argmax(axis=0)))

    def advance(self, events: int) -> None:
        """Send `events` photons through every network."""
        self._columns.advance(whole_number("events", events, 0))

    def counts(self) -> pd.DataFrame:
        """The counts table so far."""
        so_far = copy(self._settings)
        so_far.events = self._columns.events
        return counts_table(self._experiment, self._configs, so_far, self._columns.totals())
