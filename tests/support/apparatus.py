"""Counts and clicks as an imperfect laboratory records them, under quantum theory or the model."""

import numpy as np
import pandas as pd

import qe_gpu as qe
from qe_gpu.model.experiments.catalog import BUILT_IN
from tests.support.tools import PHASES

ALL_THREE = "efficiency,phase,background"


def measured(rng, hwp1=20, gamma=None, photons=1e7, dark=0, offset=0, ratio=1, seed=0):
    """D0 and D1 of the eraser, which detect a tenth of their photons. No `gamma` means theory."""
    true = qe.grid(hwp1=hwp1, phi=np.array(PHASES) + offset)
    if gamma is None:
        chances = qe.theory("eraser", true)[["p_d0", "p_d1"]].to_numpy().clip(0)
        clicks = rng.poisson(photons * chances * [0.1, 0.1 * ratio])
    else:
        counts = qe.simulate("eraser", true.assign(gamma=gamma, seed=seed), photons, warmup="auto")
        clicks = rng.binomial(counts[["n_d0", "n_d1"]], [0.1, 0.1 * ratio])
    n_d0, n_d1 = (clicks + rng.poisson(dark, clicks.shape)).T
    names = [name for name in BUILT_IN["eraser"].parameters if name not in ("gamma", "seed")]
    settings = qe.theory("eraser", true.assign(phi=PHASES))[names]
    return settings.assign(experiment="eraser", n_d0=n_d0, n_d1=n_d1)


def tagged(rng, channels, dead_time=0, afterpulses=0):
    """Time tags in nanoseconds, with a mean gap of 2 microseconds."""
    clicks = pd.DataFrame({"time_ns": rng.exponential(2000, len(channels)).cumsum()})
    clicks["channel"] = np.asarray(channels)
    echoes = clicks[rng.random(len(clicks)) < afterpulses]
    echoes = echoes.assign(time_ns=echoes.time_ns + 25 + rng.exponential(50, len(echoes)))
    clicks = pd.concat([clicks, echoes]).sort_values("time_ns", ignore_index=True)
    return clicks[~(clicks.groupby("channel").time_ns.diff() < dead_time)]
