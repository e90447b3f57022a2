"""When to cut the run of a few networks into slices of time, so that it fills the hardware.

`rounds.py` runs the slices, and makes sure of the counts. What is decided here affects only the
time. Costs are in *event-times*: the time in which one network, running in order, does one event.
"""

import math
from collections.abc import Callable
from functools import cached_property

import numpy as np

from qe_gpu.backends.backend import Backend, BackendNetworks
from qe_gpu.backends.compiler.program import Program
from qe_gpu.base.arrays import Array
from qe_gpu.engine.blocks import BLOCKS, Blocks, advance_in_order, cut_evenly
from qe_gpu.engine.guesses import Guesser
from qe_gpu.engine.rounds import Plan, Round
from qe_gpu.model.wiring.network import Network

ROUND_SECONDS = 1.0
_FIRST_ROUND = 1 / 4  # of that. The first ones are shorter, so that `auto` soon knows their pace
# What the host spends on starting and checking some copies, in event-times: in all, and for each.
HOST_COST, HOST_COST_PER_COPY = 150_000, 10
LEAST_GAIN = 1.25
# The shortest lead, for each byte of a real number. A memory is 1 / (1 - gamma) photons.
LEAD_IN_MEMORIES = 10
# A long slice can afford a longer lead, which also serves machines that few photons reach.
LENGTH_PER_LEAD = 32
# The first events run in order, to show the hardware's pace.
FIRST_EVENTS = 2**14
# Trials that fail take at most about one part in so many of a run's time.
PATIENCE = 32
_LEADS_TO_FADE = 8  # for an empty input's x, behind a port that gets a tenth of the photons
_LEADS_PER_TRIAL = 8
_SLICES_PER_TRIAL = 32
# How much of the hardware a round may fill. Less than a wave costs the host less.
_WAVES = (1 / 64, 1 / 16, 1 / 4, 1, 2, 3, 4)
# A round that is likely to succeed gets no trial, unless it takes so many times the host's cost.
_TRIAL_PAYS = 8


def is_long_enough(events: int) -> bool:
    return events > 2 * HOST_COST


def _shortest_lead(program: Program, gamma: float) -> int:
    return math.ceil(LEAD_IN_MEMORIES * program.real.itemsize / (1 - gamma))


class Slicer:
    """Advances `networks`, which always hold a true state, and are all at the same event.

    Slices begin with a short round as a trial. If that fails, the networks run in order for a
    while, and a longer trial follows. One network that does not forget makes all of them run in
    order: they would have to wait for it anyway, and beside it they take no time of their own.
    """

    def __init__(
        self, network: Network, networks: BackendNetworks, backend: Backend, gamma: float
    ) -> None:
        """`gamma` is that of the longest memory."""
        self._network, self._networks, self._backend = network, networks, backend
        self._lead = _shortest_lead(networks.program, gamma)
        self._trial_length = _LEADS_PER_TRIAL * self._lead
        self._is_proven = self._has_failed = False
        self._example = networks  # the last to have run, whose launches the next can go by
        self._round_seconds = _FIRST_ROUND * ROUND_SECONDS
        self._pace = 0.0  # event-times a second
        # How many events to run in order before the next round.
        self._pause: float = FIRST_EVENTS
        if network.has_running_sums:  # they never forget
            self._pause = math.inf
        elif not self._has_faded():
            self._pause = max(FIRST_EVENTS, _LEADS_TO_FADE * self._lead)

    def advance(
        self, events: int, blocks: Blocks | None, tick: Callable[[int], None] | None
    ) -> None:
        """With `blocks`, these events are the rest of the run."""
        networks = self._networks
        end = networks.events + events
        while left := end - networks.events:
            plan = None if self._pause else self._plan_round(left, blocks)
            if plan:
                self._run_round(plan, blocks, tick)
                continue
            if not self._pause and 2 * networks.size <= networks.width:
                # The round may only have been too short to pay, for a pace that was measured in a
                # slow moment. So the question is asked again, at ever longer intervals.
                self._round_seconds, self._pause = ROUND_SECONDS, max(FIRST_EVENTS, events - left)
            in_order = int(min(self._pause or left, left))
            advance_in_order(networks, in_order, blocks, tick)
            self._pause = max(0, self._pause - in_order)
            self._pace = max(self._pace, networks.pace * self._waves(networks.size))

    def _waves(self, networks: int) -> int:
        """How many turns the hardware needs for so many networks."""
        return -(-networks // self._networks.width)

    def _cost_in_order(self, events: int) -> int:
        return self._waves(self._networks.size) * events

    def _cost_of_copies(self, copies: int, events: int) -> int:
        return self._waves(copies) * events + HOST_COST + HOST_COST_PER_COPY * copies

    def _cost(self, plan: Plan) -> int:
        return self._cost_of_copies(self._networks.size * plan.slices, plan.duration)

    def _gain(self, plan: Plan) -> float:
        return self._cost_in_order(int(plan.ends[-1])) / self._cost(plan)

    def _plan_round(self, left: int, blocks: Blocks | None) -> Plan | None:
        """None if the events that are `left` had better run in order."""
        choices = set(_WAVES)
        if blocks:  # a slice ends with its block, so more waves may be needed for a long round
            choices.add(self._waves(self._networks.size * len(blocks.ends_to_come)))
        plans = [self._plan_waves(waves, left, blocks) for waves in sorted(choices)]
        best = max(filter(None, plans), key=self._gain, default=None)
        if best is None or self._gain(best) < LEAST_GAIN:
            return None
        if self._is_proven:
            return best
        if self._cost(best) <= _TRIAL_PAYS * HOST_COST and self._should_forget():
            return best
        trial = best
        if best.lengths[-1] > self._trial_length:
            in_a_wave = max(2, self._networks.width // self._networks.size)
            slices = min(best.slices, in_a_wave, _SLICES_PER_TRIAL)
            trial = self._cut(slices, self._trial_length, self._lead, left, blocks)
        cost_of_failure = 2 * self._cost(trial)  # with its repair
        is_affordable = PATIENCE * cost_of_failure <= self._cost_in_order(left)
        return trial if is_affordable or self._should_forget() else None

    def _plan_waves(self, waves: float, left: int, blocks: Blocks | None) -> Plan | None:
        """The longest round that takes so many waves, if there can be one."""
        networks = self._networks
        slices = min(int(waves * networks.width / networks.size), left // self._lead - 1)
        in_time = int(self._round_seconds * self._pace / math.ceil(waves))
        if slices < 2 or in_time <= self._lead:
            return None
        longest = min(left // slices, in_time, blocks.events // BLOCKS if blocks else left)
        lead = max(self._lead, longest // LENGTH_PER_LEAD)
        return self._cut(slices, in_time - lead, lead, left, blocks)

    def _cut(self, slices: int, longest: int, lead: int, left: int, blocks: Blocks | None) -> Plan:
        """So many slices, or fewer, of as many of the events that are `left` as they can hold."""
        if blocks is None:
            length = min((left - lead) // slices, longest)
            return Plan(lead + length * np.arange(1, slices + 1), lead)
        now, events = self._networks.events, blocks.events
        per_block = max(slices * events // (left * BLOCKS), -(-events // (BLOCKS * longest)))
        pieces = BLOCKS * per_block
        finished = ((now + 1) * pieces - 1) // events
        return Plan(cut_evenly(events, pieces, finished, slices) - now, lead)

    def _should_forget(self) -> bool:
        """The paper's machines do, except that an x which is fading counts its photons."""
        return not (self._has_failed or self._network.with_own_machine) and self._has_faded()

    def _has_faded(self) -> bool:
        fading = [f"{name}.x{empty}" for name, empty in self._network.one_sided.items()]
        return not any(x.any() for x in self._networks.host_state(fading).values())

    def _run_round(
        self, plan: Plan, blocks: Blocks | None, tick: Callable[[int], None] | None
    ) -> None:
        current = Round(self._networks, self._backend, plan, self._idle_state, tick)
        try:
            self._example = current.run(self._guesser, self._example)
            current.repair()
        except MemoryError:  # the networks themselves fit, so the run can go on
            self._pause = math.inf
            return
        events = current.commit(blocks)
        self._pace = self._example.pace * self._waves(self._example.size)

        repairs = (self._cost_of_copies(copies, plan.duration) for copies in current.repaired)
        cost = self._cost(plan) + sum(repairs)
        if self._is_proven:
            self._round_seconds = min(2 * self._round_seconds, ROUND_SECONDS)
        has_passed_trial = not self._is_proven and current.all_forget
        self._is_proven = has_passed_trial or cost <= self._cost_in_order(events)
        if not self._is_proven:
            self._has_failed = True
            self._pause = PATIENCE * cost // self._cost_in_order(1)
            self._trial_length *= 2
        if tick:
            tick(events * self._networks.size)

    @cached_property
    def _values(self) -> dict[str, Array]:
        return self._networks.host_state(list(self._networks.program.cells))

    @cached_property
    def _guesser(self) -> Guesser:
        return Guesser(self._network, self._networks.program.real, self._values)

    @cached_property
    def _idle_state(self) -> dict[str, Array | bool]:
        """A backend need not keep that up, unless someone can look at it."""
        return {} if self._networks.observed else self._network.idle_state(self._values)
