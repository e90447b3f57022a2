"""Turning slices of time off, forcing them on a short run, and seeing what they did."""

from contextlib import contextmanager
from typing import NamedTuple

import pytest

from qe_gpu.engine import rounds, slices


class Done(NamedTuple):
    events: int  # that the round has added to each network
    wrong_guesses: float  # as a share of all, before any repair


@contextmanager
def _with_settings(**settings):
    with pytest.MonkeyPatch.context() as patch:
        for name, value in settings.items():
            patch.setattr(slices, name, value)
        yield


def in_order():
    return _with_settings(HOST_COST=2**62)


def with_short_slices(lead):
    """`lead` is in memories, for each byte of a real number."""
    free = {"HOST_COST": 0, "HOST_COST_PER_COPY": 0, "LEAST_GAIN": 0, "PATIENCE": 0}
    short = {"LEAD_IN_MEMORIES": lead, "LENGTH_PER_LEAD": 10**9, "FIRST_EVENTS": 64}
    return _with_settings(**free, **short, ROUND_SECONDS=1e9)


def watch_rounds(monkeypatch):
    """A list that gains a `Done` for every round."""
    done, commit = [], rounds.Round.commit

    def commit_and_note(self, blocks):
        guesses = self._networks.size * (self._plan.slices - 1)
        done.append(Done(commit(self, blocks), sum(self.repaired[:1]) / max(guesses, 1)))
        return done[-1].events

    monkeypatch.setattr(rounds.Round, "commit", commit_and_note)
    return done
