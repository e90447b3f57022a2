"""Seeded scans across one slit or two, as imperfect as real ones."""

import numpy as np
import pandas as pd

import qe_gpu as qe


def double_slit(rng, peak, per_fringe, floor, fading=0.0, speeding=0.0, visibility=None):
    """A scan, and the contrast at its centre. `floor` is a share of the brightest count."""
    visibility = rng.uniform(0.3, 0.95) if visibility is None else visibility
    lobe = rng.uniform(2.5, 6)  # the fringes from the centre to the envelope's first zero
    reach = lobe * rng.uniform(0.8, 1.6)
    x = np.arange(-reach, reach, 1 / per_fringe) + rng.uniform(-0.5, 0.5)
    depth = visibility * np.exp(-fading * (x / lobe) ** 2)
    wave = np.cos(2 * np.pi * x * (1 + speeding * x / reach) + rng.uniform(0, 2 * np.pi))
    light = (1 - floor) * np.sinc(x / lobe) ** 2 * (1 + depth * wave) / (1 + visibility)
    mean = (1 - floor) / (1 + visibility)
    scan = pd.DataFrame({"x": 0.37 * x + 11, "y": rng.poisson(peak * (floor + light))})
    return scan, visibility * mean / (mean + floor)


def single_slit(rng, peak, floor):
    x = np.linspace(-1, 1, rng.integers(30, 300)) + rng.uniform(-0.4, 0.4)
    width = rng.uniform(0.6, 5)
    light = np.sinc(width * x) ** 2 if rng.random() < 0.7 else np.exp(-4 * (width * x) ** 2)
    return pd.DataFrame({"x": x, "y": rng.poisson(peak * (floor + (1 - floor) * light))})


def analysed(scans, **options):
    table = pd.concat(scan.assign(run=k) for k, scan in enumerate(scans))
    return qe.visibility(table, "y", scan="x", by="run", envelope=True, **options)


def by_hand(rng):
    """A mirror that is moved unevenly, under no envelope. The fringes' contrast is 0.89."""
    time = np.arange(0, 32, 0.2)
    wobble = rng.uniform(0, 0.35) * np.sin(rng.uniform(0.2, 0.8) * time + rng.uniform(0, 7))
    speed = 1 + rng.uniform(-0.5, 0.5) * (time / 16 - 1) + wobble
    phase = rng.uniform(0.25, 0.45) * speed.cumsum() + rng.uniform(0, 7)
    return pd.DataFrame({"x": time, "y": rng.normal(1 + 0.89 * np.cos(phase), 0.02)})
