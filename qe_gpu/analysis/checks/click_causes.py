"""What correlates clicks besides a learning machine, in a laboratory and in a simulation.

A real time tagger adds dead time, afterpulses, and perhaps a clock's channel.
Dead time makes neighbouring clicks alternate, and afterpulses make them repeat. Both act within a
fixed *time*. A learning machine's memory is a number of *photons*, however slowly they come. So
the detectors are at fault if clicks after short gaps are more alike, or less, than after long ones.
"""

import numpy as np

from qe_gpu.analysis.checks.run_length import unsettled
from qe_gpu.analysis.checks.status import Doubt, apparatus_or_theory
from qe_gpu.analysis.expectation import warm_ups
from qe_gpu.analysis.noise import transient_shift
from qe_gpu.analysis.noise.groups import rarest_groups
from qe_gpu.analysis.reading.click_streams import ClickStream
from qe_gpu.analysis.reading.tidy import TidyTable
from qe_gpu.analysis.reading.time_order import Gaps
from qe_gpu.analysis.sequences import Sequences
from qe_gpu.base.arrays import Array, ratio
from qe_gpu.errors import option
from qe_gpu.model.wiring.memory import largest_gamma

_EVIDENCE = 3  # sigma; less needs no explanation
_CLICKS_FOR_A_CLOCK = 50_000
_LONG = 729  # clicks: from here on, the second longest length is taken for a drift too
_BINS_PER_OCTAVE, _OCTAVES = 4, 128  # from 2^-64 to 2^64, which suits any unit of time
# About 30 independent cuts between short and long gaps are tried. Noise passes this in 1 of 5000.
_FOUND = 4.5
_REMOVED = 2.5  # in deviations: what a veto may leave
_MARGIN = 2  # for the tail of the afterpulses, which is too faint to be seen
_FEWEST_CLICKS = 5  # after short gaps
_SECONDS = {"fs": 1e-15, "ps": 1e-12, "ns": 1e-9, "us": 1e-6, "µs": 1e-6, "ms": 1e-3, "s": 1.0}
_TAGS_FOR_A_CLOCK = 20
_REGULAR, _CLOSE = 0.02, 0.1  # as fractions of a usual gap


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
    if (
        transient_shift.has_expected_counts(networks)
        and not np.isinf(warm_ups(networks.table)).all()
    ):
        steady_state, counted = transient_shift.expected_counts(networks, sequences.named[:1])
        # Surplus clicks within one memory's length add half their square to that length's sum.
        memory = 1 / (1 - largest_gamma(networks.experiment, networks.table))
        noise = np.sqrt(sequences.moment(2) * sequences.photons * memory / 2)
        doubts.append(unsettled((counted - steady_state) ** 2 / 2, noise, networks.table))
    return doubts


class GapStatistics:
    """For each network and length of gap: how often a click repeats the detector before it."""

    def __init__(self, networks: int) -> None:
        self._shape = networks, _BINS_PER_OCTAVE * _OCTAVES
        self.clicks, self.repeats = np.zeros((2, *self._shape))
        self.shortest_repeat = np.full(networks, np.inf)
        self._times, self._detectors = Gaps(), Gaps()

    def add(self, network: Array, detector: Array, time: Array) -> None:
        gaps = self._times.of(network, time)
        is_repeat = self._detectors.values_before(network, detector) == detector
        with np.errstate(divide="ignore"):  # a gap of zero belongs in the first bin
            octaves = np.log2(gaps.astype(np.float32)) + _OCTAVES // 2
        bins = np.nan_to_num(octaves * _BINS_PER_OCTAVE, nan=np.inf).clip(0, self._shape[1] - 1)
        cells = 2 * (network.astype(int) * self._shape[1] + bins.astype(int)) + is_repeat
        found = np.bincount(cells, minlength=2 * self.clicks.size).reshape(*self._shape, 2)
        self.clicks += found.sum(axis=2)
        self.repeats += found[:, :, 1]
        is_shorter = is_repeat & (gaps < self.shortest_repeat.max())
        np.minimum.at(self.shortest_repeat, network[is_shorter], gaps[is_shorter])


def _excess_of_short_gaps(clicks: Array, repeats: Array) -> Array:
    """For a cut after each bin: how many deviations more the gaps up to it repeat than the rest."""
    short, total = clicks.cumsum(), max(clicks.sum(), 1)
    probability = repeats.sum() / total
    surplus = repeats.cumsum() - probability * short
    variance = short * probability * (1 - probability) * (1 - short / total)
    # Half a click less, and a few at least, so that one odd click is no evidence.
    size = np.nan_to_num(ratio(np.maximum(abs(surplus) - 0.5, 0), np.sqrt(variance.clip(0))))
    is_judged = (short * min(probability, 1 - probability) >= _FEWEST_CLICKS) & (short < total / 2)
    return np.asarray(np.sign(surplus) * size * is_judged)


def _end_of_bin(k: int) -> float:
    return float(2 ** ((k + 1) / _BINS_PER_OCTAVE - _OCTAVES // 2))


def _veto_that_removes(clicks: Array, repeats: Array) -> float:
    cut = 0
    while (excess := abs(_excess_of_short_gaps(clicks[cut:], repeats[cut:]))).max() > _REMOVED:
        cut += int(excess.argmax()) + 1
        if clicks[:cut].sum() > clicks.sum() / 2:
            break
    return float(f"{_MARGIN * _end_of_bin(cut - 1):.1g}")


def _as_time(value: float, unit: str) -> str:
    if unit not in _SECONDS or value <= 0:
        return f"{value:.2g}"
    seconds = value * _SECONDS[unit]
    best = max(
        (name for name in ("ps", "ns", "µs", "ms") if _SECONDS[name] <= seconds),
        key=_SECONDS.__getitem__,
        default="ps",
    )
    return f"{float(f'{seconds / _SECONDS[best]:.2g}'):g} {best}"


def detector_effects(gaps: GapStatistics, unit: str) -> list[Doubt]:
    """`unit` is that of the times, if their header names it."""
    dead: dict[int, str] = {}
    afterpulses: dict[int, str] = {}
    for k, (clicks, repeats) in enumerate(zip(gaps.clicks, gaps.repeats, strict=True)):
        excess = _excess_of_short_gaps(clicks, repeats)
        if abs(excess).max() > _FOUND:
            veto = _veto_that_removes(clicks, repeats)
            advice = f"try {option('veto', int(veto) if veto >= 1 else veto)}"
            if excess.min() < -_FOUND:
                dead[k] = f"about {_as_time(gaps.shortest_repeat[k], unit)}: {advice}"
            if excess.max() > _FOUND:
                afterpulses[k] = advice
    explanation = "clicks that follow others closely {}, so the correlation is the detectors' own"
    networks = np.arange(len(gaps.clicks))
    return [
        Doubt(
            word, np.isin(networks, list(hints)), explanation.format(sign), hints=hints, joiner=": "
        )
        for word, hints, sign in (
            ("dead time", dead, "avoid the same detector"),
            ("afterpulses", afterpulses, "repeat the same detector"),
        )
    ]


def find_clock(channel: Array, time: Array) -> int | None:
    """The channel that is no detector, among some clicks of one network.

    A *clock* ticks at even steps. A *sync* signal comes just beside most of the other clicks.
    """
    gaps = np.diff(time)
    if len(gaps) < _TAGS_FOR_A_CLOCK or len(channels := np.unique(channel).tolist()) < 2:
        return None
    is_close, scores = gaps < _CLOSE * gaps.mean(), {}
    for each in channels:
        own, steps = channel == each, np.diff(time[channel == each])
        if len(steps) < _TAGS_FOR_A_CLOCK:
            continue
        even = (abs(steps - np.median(steps)) < _REGULAR * np.median(steps)).mean()
        leads = (is_close & own[:-1] & ~own[1:]).sum() / (~own).sum()
        follows = (is_close & ~own[:-1] & own[1:]).sum() / (~own).sum()
        # Of two channels that always come together, the first is taken as the signal.
        scores[each] = max(even * (even > 0.9) * 2, leads, 0.9 * follows)
    best = max(scores, key=scores.__getitem__, default=None)
    return best if best is not None and scores[best] > 0.5 else None
