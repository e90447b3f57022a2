"""V, D and V^2 + D^2 for each setting: which networks that takes, and the table from their counts.

Wave theory finds the analyser's best setting. There a fringe is simulated, and one run with each
path blocked. The values then come from those runs, as they do for `which_way`.
"""

from dataclasses import replace
from itertools import combinations

import numpy as np
import pandas as pd

from qe_gpu.analysis.checks.status import Doubt, Results, join_results, report
from qe_gpu.analysis.checks.values import lacks_error_bar
from qe_gpu.analysis.expectation import DARK, theory_probability, theory_settings
from qe_gpu.analysis.fit.fringes import ideal_visibility
from qe_gpu.analysis.fit.maximum import find_maxima
from qe_gpu.analysis.fit.sinusoid import Sinusoids
from qe_gpu.analysis.knowledge import (
    Knowledge,
    blocked_probabilities,
    find_roles,
    ideal_knowledge,
    knowledge,
    with_one_path_open,
)
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.significance import in_error_bars
from qe_gpu.analysis.which_way import NEGLIGIBLE, SetUps
from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.rows import first_rows, row_ids
from qe_gpu.errors import InputError
from qe_gpu.model.wave_theory.path_states import stokes_at_port, trace_distance
from qe_gpu.model.wiring.experiment import COUNT, Experiment
from qe_gpu.model.wiring.parameter_roles import shutter_parameters

PHASES = np.arange(0.0, 360, 30)
_AS_GOOD = 1e-8  # a knowledge within this of the best needs no further plate
# The knowledge K is flat wherever one path wins at every detector. To steer the search off that
# plateau, the contrast between the detectors is added to it, with this small weight.
_WEIGHT_OF_CONTRAST = 1e-4


class Duality:
    """For one experiment. `own_columns` are the parameters that it sets itself."""

    networks_for_each = len(PHASES) + 2

    def __init__(self, experiment: Experiment) -> None:
        shutters = shutter_parameters(experiment)
        if len(shutters) != 2:
            raise InputError(
                "the duality needs a shutter in each of two paths, each closed by a parameter, "
                f"and {experiment.name} has {len(shutters)}"
            )
        columns = [*experiment.parameters, *(COUNT + name for name in experiment.outcomes)]
        self._experiment = experiment
        # Wave theory is asked through a table, of which only the experiment and the headers count.
        self._ideal = TidyTable(
            experiment, pd.DataFrame(0, [0], columns), [], Origin.THEORY, has_theory=True
        )
        roles = find_roles(self._ideal)
        if roles.phase not in experiment.parameters:
            raise InputError(f"the duality needs a phase to scan, and {experiment.name} has none")
        domains = {name: experiment.parameters[name].domain for name in roles.port.analyser}
        self._analyser = [k for k, domain in domains.items() if domain in ("number", "optional")]
        self._removable = [name for name in self._analyser if domains[name] == "optional"]
        self.roles = roles._replace(port=roles.port._replace(analyser=self._analyser))
        self.own_columns = [roles.phase, *shutters, *self._analyser]

    def networks(self, configs: pd.DataFrame) -> pd.DataFrame:
        """For each row: a fringe with both paths open, and a run with each one blocked."""
        first, second = self.roles.shutters
        runs = pd.DataFrame({self.roles.phase: [*PHASES, 0, 0], first: False, second: False})
        runs.loc[len(PHASES), first] = runs.loc[len(PHASES) + 1, second] = True
        return self.at_best_analyser(configs).merge(runs, how="cross")

    def at_best_analyser(self, configs: pd.DataFrame) -> pd.DataFrame:
        """With no more removable plates than it takes."""
        parameters = [
            k for k in configs.columns if k in self._experiment.parameters and k != "seed"
        ]
        setting = row_ids(configs, parameters)
        settings = configs[parameters].iloc[first_rows(setting)]
        best = pd.DataFrame(np.nan, range(len(settings)), self._analyser)
        reached, limit = np.full(len(settings), -1.0), self.limit(settings)
        for count in reversed(range(len(self._removable) + 1)):
            for removed in combinations(self._removable, count):
                rows = np.flatnonzero(~(abs(reached - limit) < _AS_GOOD))
                if len(rows):
                    found = self._turn_plates(settings.iloc[rows], removed)
                    value = np.nan_to_num(self.ideal_knowledge(found))
                    gains = value > reached[rows] + _AS_GOOD
                    best.iloc[rows[gains]] = found[self._analyser].to_numpy()[gains]
                    reached[rows[gains]] = value[gains]
        return configs.assign(**{name: best[name].to_numpy()[setting] for name in self._analyser})

    def _turn_plates(self, settings: pd.DataFrame, removed: tuple[str, ...]) -> pd.DataFrame:
        settings = settings.assign(**dict.fromkeys(removed, np.nan))
        turned = [name for name in self._analyser if name not in removed]

        def merit(which: Array, angles: Array) -> Array:
            trials = {name: angles[..., k].ravel() for k, name in enumerate(turned)}
            rows = settings.iloc[which.repeat(angles.shape[1])].assign(**trials)
            paths = blocked_probabilities(
                self._ideal, self.roles.shutters, self.roles.port.detectors, rows
            )
            contrast = np.std(paths[0] - paths[1], axis=1) / (np.sum(paths, axis=(0, 2)) + DARK)
            value = np.nan_to_num(knowledge(*paths)) + _WEIGHT_OF_CONTRAST * contrast
            return np.asarray(value.reshape(len(which), -1))

        best = find_maxima(merit, len(settings), len(turned))
        return settings.assign(**dict(zip(turned, best.T, strict=True)))

    def limit(self, settings: pd.DataFrame) -> Array:
        """What a perfect analyser would give.

        It is NaN for pairs, and where the port's plates make the fringe instead of analysing it.
        """
        port = self.roles.port
        if not port.has_fringe or self._experiment.has_pairs:
            return np.full(len(settings), np.nan)
        paths = (
            stokes_at_port(self._experiment, port, theory_settings(self._ideal, rows))
            for rows in with_one_path_open(settings, self.roles.shutters)
        )
        return trace_distance(*paths)

    def ideal_knowledge(self, rows: pd.DataFrame) -> Array:
        return ideal_knowledge(self._ideal, self.roles.shutters, self.roles.port.detectors, rows)

    def ideal_values(self, rows: pd.DataFrame) -> dict[str, Array]:
        """Wave theory's three results, for rows that have the analyser's setting."""
        both_open = rows.assign(**dict.fromkeys(self.roles.shutters, False))
        scans = both_open.iloc[np.arange(len(rows)).repeat(len(PHASES))]
        scans = scans.assign(**{self.roles.phase: np.tile(PHASES, len(rows))})
        probabilities = theory_probability(self._ideal, self.roles.fringe_detectors, scans)
        v = ideal_visibility(Sinusoids(PHASES[:, None]), probabilities.reshape(len(rows), -1).T)
        d = self.ideal_knowledge(rows)
        return {"visibility": v, "distinguishability": d, "complementarity": v**2 + d**2}

    def table(self, data: TidyTable) -> pd.DataFrame:
        """From the probabilities of the `networks`."""
        settings = [name for name in data.settings if name not in self.own_columns]
        data = replace(data, settings=[*settings, *self._analyser], axis=self.roles.phase)
        pieces = (
            _AtBestAnalyser(data.subset(rows), self) for rows in data.rows_of_pieces(settings)
        )
        return report([join_results([piece.results() for piece in pieces])])


class _AtBestAnalyser(SetUps):
    """Each set-up has one setting of the analyser."""

    def __init__(self, data: TidyTable, duality: Duality) -> None:
        super().__init__(data, duality.roles)
        self._duality, self._ideal_values = duality, duality.ideal_values(self.settings)

    def results(self) -> Results:
        found = self.complementarity()
        values: dict[str, Array] = {}
        for name, theory in self._ideal_values.items():
            values |= {k: found[k] for k in (name, f"{name}_err")} | {f"{name}_theory": theory}
        total, error = values["complementarity"], values["complementarity_err"]
        self.doubts.append(lacks_error_bar((total, error)))
        difference = total - values["complementarity_theory"]
        against_theory = {"difference": difference, "sigma": in_error_bars(difference, error)}
        results = Results(self.settings[self.fixed], values, self.doubts, against_theory)
        results.add_doubts_of_table(self.data)
        return results

    def distinguishability(self, visibility: Array) -> Knowledge:
        theory = self._ideal_values["distinguishability"]
        explanation = (
            "no setting of this experiment's analyser tells the paths apart as well as their "
            "polarisations allow, so distinguishability is only what it can reach. A quarter-wave "
            "plate, a half-wave plate and a polarising splitter behind the port reach everything, "
            "if no other part shares their parameters"
        )
        shortfall = self._duality.limit(self.settings) - theory
        self.doubts.append(Doubt("D too low", shortfall > NEGLIGIBLE, explanation))
        explanation = (
            "the detectors miss more of one polarisation, so D exceeds the paths' trace distance, "
            "and V and D are those of the detected photons only. Make their efficiencies equal"
        )
        self.doubts.append(Doubt("post-selected", -shortfall > NEGLIGIBLE, explanation))
        found = self.blocked(self.roles.port.detectors)
        return Knowledge(*(np.where(np.isnan(theory), np.nan, each) for each in found))
