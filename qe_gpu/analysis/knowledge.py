"""Which-way knowledge K = 2 L - 1, and the analyser at whose best setting it is D.

K says how well the detector that clicked tells the path that was taken. Counts come as arrays
[row or setting, detector], one array for each path.
"""

from typing import NamedTuple

import numpy as np
import pandas as pd

from qe_gpu.analysis.expectation import DARK, theory_probabilities
from qe_gpu.analysis.fit.repeats import Repeats
from qe_gpu.analysis.noise.variance import is_noise_suppressed
from qe_gpu.analysis.reading.origin import Origin
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array, are_whole_counts, ratio
from qe_gpu.base.tables.messages import format_settings
from qe_gpu.errors import InputError
from qe_gpu.model.wiring.parameter_roles import Port, phase_parameters, port_of, shutter_parameters

# A laboratory's table has no wiring, so there these names have the eraser's meaning.
_SHUTTERS, _ANALYSER, _DETECTORS = ["block0", "block1"], ["hwp1", "qwp"], ["d0", "d1"]
_MOST_TRIALS = 2000


class Knowledge(NamedTuple):
    """For each setting."""

    value: Array
    error: Array


class RowNoise(NamedTuple):
    """The noise that the counts at some detectors surely have."""

    data: TidyTable
    detectors: list[str]

    def of_sum(self, weights: Array, rows: Array) -> Array:
        """For each of the `rows`: the variance of its counts per exposure, with these weights."""
        data = self.data
        if data.origin is Origin.PROBABILITIES:  # at worst, all errors move the sum the same way
            return np.asarray((abs(weights) * data.bars(self.detectors).T[rows]).sum(axis=1) ** 2)
        counts = np.stack([data.counts([name]) for name in self.detectors], axis=1)
        are_counted = are_whole_counts(counts).all(axis=1) & (data.origin is not Origin.THEORY)
        are_counted &= ~np.asarray(is_noise_suppressed(data))
        emitted, exposure = (
            np.broadcast_to(k, len(rows))[rows] for k in (data.emitted(), data.exposure())
        )
        weighted = weights * counts[rows]
        multinomial = (weights * weighted).sum(axis=1) - ratio(weighted.sum(axis=1) ** 2, emitted)
        return np.where(are_counted[rows], np.fmax(multinomial, 0) / exposure**2, 0)


def knowledge(path0: Array, path1: Array) -> Array:
    """The best guess at each detector is the path that sends it more photons."""
    likelihood = ratio(np.maximum(path0, path1).sum(axis=1), (path0 + path1).sum(axis=1))
    return np.asarray(2 * likelihood - 1)


def from_blocked_runs(
    setting: Array, counts: Array, only_open: list[Array], noise: RowNoise | None = None
) -> Knowledge:
    """`only_open` has a mask for each path: the rows in which the other path is blocked.

    The error is from the rows' scatter, and no less than their `noise` gives.
    """
    # With one path blocked the phase has no effect, so all of a setting's rows are repeats.
    runs = [Repeats(setting[rows], setting.max() + 1) for rows in only_open]
    means = [_means(run, counts[rows]) for run, rows in zip(runs, only_open, strict=True)]
    from_scatter, from_noise = np.zeros((2, setting.max() + 1))
    for run, rows, gradient in zip(runs, only_open, _gradients(*means), strict=True):
        weights = gradient[run.setting]
        from_scatter += run.error_of_mean((weights * counts[rows]).sum(axis=1)) ** 2
        from_noise += ratio(run.mean(noise.of_sum(weights, rows)), run.rows) if noise else 0
    needs_no_repeats = noise is not None and noise.data.origin is Origin.PROBABILITIES
    variance = (np.fmax if needs_no_repeats else np.maximum)(from_scatter, from_noise)
    return Knowledge(knowledge(*means), np.sqrt(variance))


def from_true_paths(runs: Repeats, path0: Array, path1: Array) -> Knowledge:
    """With both paths open, pooled over the phases of `runs`."""
    means = _means(runs, path0), _means(runs, path1)
    by_path0, by_path1 = _gradients(*means)
    influence = (by_path0[runs.setting] * path0 + by_path1[runs.setting] * path1).sum(axis=1)
    return Knowledge(knowledge(*means), runs.error_of_mean(influence))


def _means(runs: Repeats, counts: Array) -> Array:
    return np.stack([runs.mean(column) for column in counts.T], axis=1)


def _gradients(path0: Array, path1: Array) -> list[Array]:
    """The derivatives of K by each count of path 0, and of path 1."""
    value = knowledge(path0, path1)[:, None]
    total = (path0 + path1).sum(axis=1, keepdims=True)
    sign = np.where(path0 >= path1, 1, -1)
    return [ratio(sign - value, total), ratio(-sign - value, total)]


class WhichWayRoles(NamedTuple):
    shutters: list[str]
    phase: str
    detectors: list[str]  # to guess the path from
    port: Port  # V and D belong to all of its photons, whichever detectors were asked for

    @property
    def fringe_detectors(self) -> list[str]:
        """Those whose sum has the visibility V."""
        return self.port.detectors if self.port.has_fringe else self.detectors[:1]


def find_roles(data: TidyTable) -> WhichWayRoles:
    experiment, shutters, phase = data.experiment, _SHUTTERS, "phi"
    if experiment and len(wired := shutter_parameters(experiment)) == 2:
        shutters = wired
    if not any(name in data.table for name in shutters):
        raise InputError(
            f"which-way knowledge needs a shutter in each path, and their columns: "
            f"{' and '.join(shutters)}"
        )
    default = ["d0_closed", "d1_closed"] if "d0_closed" in data.outcomes else _DETECTORS
    if not experiment:
        detectors = data.detectors(default)
        whole = set(detectors) <= set(default) <= set(data.outcomes)
        port = Port(default if whole else detectors, _ANALYSER, has_fringe=True)
        return WhichWayRoles(shutters, phase, detectors, port)

    if "phi" not in experiment.parameters:
        phases = [name for name in phase_parameters(experiment) if name in data.table]
        phase = max(phases, key=lambda name: data.table[name].nunique(), default=phase)
    detectors = data.detectors(
        default if set(default) <= set(data.outcomes) else experiment.detectors
    )
    port = port_of(experiment, detectors[0])
    if not set(port.detectors) <= set(data.outcomes):  # the user has dropped a column
        port = port._replace(detectors=[name for name in port.detectors if name in data.outcomes])
    return WhichWayRoles(shutters, phase, detectors, port)


def ideal_knowledge(
    data: TidyTable, shutters: list[str], detectors: list[str], settings: pd.DataFrame
) -> Array:
    """Wave theory's K from runs with one path blocked. NaN for dark detectors."""
    probabilities = blocked_probabilities(data, shutters, detectors, settings)
    return np.where(np.sum(probabilities, axis=(0, 2)) < DARK, np.nan, knowledge(*probabilities))


def blocked_probabilities(
    data: TidyTable, shutters: list[str], detectors: list[str], settings: pd.DataFrame
) -> list[Array]:
    """Wave theory's probabilities, for each path as the only open one."""
    each_alone = [[name] for name in detectors]
    return [
        theory_probabilities(data, each_alone, rows).T
        for rows in with_one_path_open(settings, shutters)
    ]


def with_one_path_open(settings: pd.DataFrame, shutters: list[str]) -> list[pd.DataFrame]:
    first, second = shutters
    return [settings.assign(**{first: closed, second: not closed}) for closed in (False, True)]


class BestAnalyser(NamedTuple):
    """For each set-up."""

    knowledge: Array
    trials: pd.DataFrame
    best_trial: Array

    def format(self, set_up: int) -> str:
        trial = int(self.best_trial[set_up])
        present = list(self.trials.columns[self.trials.iloc[trial].notna()])
        return format_settings(self.trials, trial, present)


def search_analyser(data: TidyTable, roles: WhichWayRoles, set_ups: pd.DataFrame) -> BestAnalyser:
    """Try a grid of analyser settings in wave theory."""
    trials = _trial_settings(data, roles.port.analyser)
    rows = set_ups.drop(columns=trials.columns, errors="ignore").merge(trials, how="cross")
    ideal = ideal_knowledge(data, roles.shutters, roles.port.detectors, rows)
    ideal = np.nan_to_num(ideal).reshape(len(set_ups), -1)
    return BestAnalyser(ideal.max(axis=1), trials, ideal.round(9).argmax(axis=1))


def _trial_settings(data: TidyTable, analyser: list[str]) -> pd.DataFrame:
    assert data.experiment is not None
    angles = {}
    for name in analyser:
        # The plate that is always there is turned finely, and one that may be removed coarsely.
        removable = data.experiment.parameters[name].domain == "optional"
        fine = np.arange(0, 90, 1.25)
        angles[name] = (
            [np.nan, *(range(0, 180, 15) if len(analyser) > 1 else fine)] if removable else fine
        )
    trials = pd.MultiIndex.from_product(list(angles.values()), names=list(angles)).to_frame(
        index=False
    )
    return trials.sample(_MOST_TRIALS, random_state=0) if len(trials) > _MOST_TRIALS else trials
