"""The page's chart: its series, and what it needs to give each a visibility with an error."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from qe_gpu.analysis.fit.sinusoid import sinusoid_terms
from qe_gpu.base.arrays import Array
from qe_gpu.demo.controls import Controls, lookup_table
from qe_gpu.model.optics.pairs import coincident_among
from qe_gpu.model.wave_theory.propagation import mean_phases
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.memory import arrivals_needed, gammas_of
from qe_gpu.model.wiring.parameter_roles import is_angle_from_slits, is_plain_phase
from qe_gpu.model.wiring.parameters import as_arrays
from qe_gpu.model.wiring.scatter import largest_group

_MOST_SERIES = 4
_WORST_CONDITION = 1e3  # of a fit that the scan's points can support


def chart_data(experiment: Experiment, controls: Controls, configs: pd.DataFrame) -> dict[str, Any]:
    """Each series is a sum of outcomes, as a fraction of the outcomes `outOf`."""
    coincident = coincident_among(experiment.outcomes) if experiment.has_pairs else []
    if not controls.scan:
        series = [[name] for name in coincident or experiment.outcomes]
    elif coincident:
        signal_plus = [name for name in coincident if name.startswith("p")]
        series = [*([name] for name in signal_plus[:_MOST_SERIES]), signal_plus]
    else:
        main = [name for name in experiment.detectors if name.split("_")[0] == "d0"]
        series = [[name] for name in (main or experiment.detectors)[:_MOST_SERIES]]
    parameters = as_arrays(configs)
    weights = _fit_weights(experiment, controls, parameters)
    return {
        "series": series,
        "outOf": coincident or experiment.outcomes,
        "arePairs": bool(coincident),
        "fit": [lookup_table(row, controls) for row in weights],
        "group": lookup_table(largest_group(experiment, configs), controls),
        "learning": lookup_table(_photons_to_learn(experiment, parameters), controls),
    }


def _photons_to_learn(experiment: Experiment, parameters: Mapping[str, Array]) -> Array:
    gammas = gammas_of(experiment, parameters).values()
    needed = [arrivals_needed(gamma, depth=0) for gamma in gammas]
    return np.asarray(np.max([np.zeros(len(parameters["gamma"])), *needed], axis=0))


def _fit_weights(
    experiment: Experiment, controls: Controls, parameters: Mapping[str, Array]
) -> list[Array]:
    """Each point's weight in c, a and b of the least-squares fit of c + a cos x + b sin x.

    The fit is linear, so the page only has to add up. There are no weights if the scan has no
    phase, and they are zero where its points cannot settle the fit.
    """
    if controls.scan and is_plain_phase(experiment, controls.scan):
        terms = list(sinusoid_terms(parameters[controls.scan]))
    elif controls.scan and is_angle_from_slits(experiment, controls.scan):
        slits = next(part for part in experiment.parts if part.kind == "slits")
        terms = _under_envelope(dict(slits.values(parameters)))
    else:
        return []
    designs = np.stack(terms, axis=-1).reshape(-1, controls.networks, len(terms))
    sizes = np.linalg.svd(designs, compute_uv=False)
    is_settled = (sizes > sizes[:, :1] / _WORST_CONDITION).sum(axis=1) == len(terms)
    weights = np.linalg.pinv(designs) * is_settled[:, None, None]
    return [weights[:, k].ravel().round(7) for k in range(3)]


def _under_envelope(slits: dict[str, Array]) -> list[Array]:
    """The same three terms, each shaped by the light of a single opening."""
    phases = mean_phases(slits, gaussian=bool(slits["gaussian"][0]))
    first, second = (phase.re + 1j * phase.im for phase in phases)
    cross = first * second.conj()
    envelope = (abs(first) ** 2 + abs(second) ** 2) / 2  # 1 at its top
    # As in Python, the visibility is that of the brightest fringes.
    return [term * (envelope > 0.4) for term in (envelope, cross.real, cross.imag)]
