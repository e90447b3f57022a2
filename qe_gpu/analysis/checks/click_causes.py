"""What correlates clicks besides a learning machine, in a laboratory and in a simulation."""

import numpy as np

from qe_gpu.analysis.checks.run_length import unsettled
from qe_gpu.analysis.checks.status import Doubt, apparatus_or_theory
from qe_gpu.analysis.checks.time_tags import GapStatistics, detector_effects, find_clock
from qe_gpu.analysis.expectation import warm_ups
from qe_gpu.analysis.noise import start_up
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.reading.click_streams import ClickStream
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.sequences import Sequences
from qe_gpu.base.arrays import Array
from qe_gpu.errors import option
from qe_gpu.model.wiring.memory import largest_gamma

_EVIDENCE = 3  # sigma; less needs no explanation
_CLICKS_FOR_A_CLOCK = 50_000
_LONG = 729  # clicks: from here on, the second longest length is taken for a drift too


def other_causes(
    clicks: ClickStream, sequences: Sequences, sigma: Array, length: Array, longest: Array
) -> list[Doubt]:
    """`length` is that of the strongest evidence, and `longest` the longest that was tried."""
    if not clicks.networks.origin.is_measured:
        return _in_a_simulation(clicks.networks, sequences)
    causes = _in_a_laboratory(clicks, sequences, sigma, length, longest)
    return [*causes, apparatus_or_theory(sigma >= _EVIDENCE, causes)]


def _in_a_laboratory(
    clicks: ClickStream, sequences: Sequences, sigma: Array, length: Array, longest: Array
) -> list[Doubt]:
    if clicks.has_times and (clock := _clock(clicks, sequences)):
        return [clock]
    is_slow = (length > 1) & ((length == longest) | ((3 * length == longest) & (length >= _LONG)))
    explanation = (
        "the evidence is strongest at the longest lengths, as it is when the phase or the "
        "alignment drifts slowly. That cannot be told from a very long memory"
    )
    doubts = [Doubt("drift", (sigma >= _EVIDENCE) & is_slow, explanation)]
    if clicks.has_times:
        gaps = GapStatistics(len(sigma))
        for network, outcome, time in sequences.stretches():
            assert time is not None
            gaps.add(network, outcome, time)
        return detector_effects(gaps, clicks.time_unit) + doubts
    explanation = (
        "the evidence is strongest between direct neighbours, as a detector's dead time or its "
        f"afterpulses make it. Time tags would tell: give them with {option('time')}"
    )
    word = "neighbours (a detector's dead time or afterpulses)"
    return [Doubt(word, (sigma >= _EVIDENCE) & (length == 1), explanation), *doubts]


def _clock(clicks: ClickStream, sequences: Sequences) -> Doubt | None:
    """The channels have the same meaning in all networks, so the first one's start is examined."""
    for stretch in sequences.stretches():
        start = stretch.take(
            np.flatnonzero(stretch.network == stretch.network[0])[:_CLICKS_FOR_A_CLOCK]
        )
        assert start.time is not None
        if (channel := find_clock(start.outcome, start.time)) is None:
            return None
        name = clicks.outcomes[channel]
        others = sorted(each for each in clicks.outcomes if each != name)
        advice = f": try {option('detector', ','.join(others))}" if len(others) > 1 else ""
        explanation = "it is a clock or a sync signal, and no detector, so leave it out"
        word = f"clock (channel {name}{advice})"
        return Doubt(word, np.ones(len(sequences.photons), bool), explanation)
    return None


def _in_a_simulation(networks: TidyTable, sequences: Sequences) -> list[Doubt]:
    if not networks.experiment:
        return []
    held = np.isfinite(rarest_groups(networks, networks.emitted())[0])
    explanation = (
        "the source sends groups of photons, or a coin is held. That correlates the clicks in "
        "quantum theory too, so a small p-value says nothing of the machines"
    )
    doubts = [Doubt("groups", held, explanation)]
    if start_up.has_expected_counts(networks) and not np.isinf(warm_ups(networks.table)).all():
        long_run, counted = start_up.expected_counts(networks, sequences.named[:1])
        # Surplus clicks within one memory's length add half their square to that length's sum.
        memory = 1 / (1 - largest_gamma(networks.experiment, networks.table))
        noise = np.sqrt(sequences.moment(2) * sequences.photons * memory / 2)
        doubts.append(unsettled((counted - long_run) ** 2 / 2, noise, networks.table))
    return doubts
