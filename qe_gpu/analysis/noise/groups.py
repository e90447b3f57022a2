"""What groups of photons add to the noise.

A mixed source keeps each random state for a *group* of successive photons, and a *coin*, which is
a random switch in the apparatus, may `hold` its face for many. The photons of a group lean the same
way, so counts scatter as fewer independent photons' would.

That is so in quantum theory too: `wave_theory/held_draws.py` has the formula.
"""

import numpy as np

from qe_gpu.analysis.expectation import theory_configs, theory_settings
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.base.arrays import Array
from qe_gpu.model.wave_theory.held_draws import group_covariance
from qe_gpu.model.wiring.scatter import held_draws, largest_group


def group_variance(data: TidyTable, detectors: list[str]) -> Array:
    """For each row: what groups of single photons add to the variance of these summed counts."""
    assert data.experiment is not None
    configs, events = theory_configs(data, data.table), np.asarray(data.emitted())
    return group_covariance(data.experiment, configs, events, [detectors])[:, 0, 0]


def pair_group_sizes(data: TidyTable) -> Array:
    """For each row: by how much groups of pairs can at most multiply the variance of a count.

    Wave theory cannot say how alike such pairs behave, since it knows no hidden polarisation. At
    worst they all do the same. A laboratory's pairs come one by one.
    """
    if data.origin.is_measured or not (data.experiment and data.experiment.has_pairs):
        return np.ones(len(data.table))
    return largest_group(data.experiment, theory_configs(data, data.table))


def rarest_groups(data: TidyTable, emitted: Array | float) -> tuple[Array, Array]:
    """For each row: how many groups are expected in the rarest state, and that state's probability.

    10,000 photons in groups of 200, from a source that is H a tenth of the time, give 5 and 0.1.
    A row whose photons do not come in groups gives infinity and 0.
    """
    groups, probability = np.full(len(data.table), np.inf), np.zeros(len(data.table))
    if data.experiment and data.has_theory:
        settings = theory_settings(data, data.table)
        for draw in held_draws(data.experiment, settings.columns):
            hold, rarest = map(settings.spread, draw)
            has_groups = (hold > 1) & (rarest > 0)
            own = np.where(has_groups, rarest, np.inf) * np.maximum(np.ceil(emitted / hold), 1)
            groups, probability = (
                np.minimum(groups, own),
                np.where(own < groups, rarest, probability),
            )
    return groups, probability
