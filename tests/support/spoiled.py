"""Seeded fringes: sound ones, and ones that are spoiled as real scans are."""

import numpy as np
import pandas as pd

NOISES = ("counts", "rates", "powers", "flicker")


def _blocked(rng, t, phase, v):
    start = rng.uniform(0, 0.8)
    return (1 + v * np.cos(phase)) * ~((t > start) & (t < start + rng.uniform(0.05, 0.4)))


def _spikes(rng, t, phase, v):
    hit = rng.random(len(t)) < rng.uniform(0.01, 0.1)
    return 1 + v * np.cos(phase) + hit * rng.uniform(1, 10)


def _drift(rng, t, phase, v):
    slope = rng.uniform(-0.8, 0.8) * (t - 0.5)
    return [
        (1 + slope) * (1 + v * np.cos(phase)),
        1 + slope + v * np.cos(phase),
        1 + v * np.cos(phase + 12 * slope * (t - 0.5)),
    ][rng.integers(3)]


def _envelope(rng, t, phase, v):
    return np.exp(-(((t - rng.uniform(0.3, 0.7)) / rng.uniform(0.2, 0.8)) ** 2)) * (
        1 + v * np.cos(phase)
    )


def _hump(rng, t, phase, v):
    return rng.uniform(0, 0.3) + np.exp(
        -(((t - rng.uniform(0.4, 0.6)) / rng.uniform(0.1, 0.35)) ** 2)
    )


def _harmonic(rng, t, phase, v):
    extra = rng.uniform(0.05, 0.4) * np.cos(rng.integers(2, 4) * phase + rng.uniform(0, 7))
    return 1 + v * np.cos(phase) + extra


def _saturation(rng, t, phase, v):
    light = 1 + v * np.cos(phase)
    clipped = np.minimum(light, 1 + v * rng.uniform(0, 0.8))
    return clipped if rng.random() < 0.5 else light / (1 + rng.uniform(0.1, 1) * light)


def _jump(rng, t, phase, v):
    after = t > rng.uniform(0.2, 0.8)
    if rng.random() < 0.5:
        return 1 + v * np.cos(phase + after * rng.uniform(0.5, 3))
    return (1 + v * np.cos(phase)) * (1 + after * rng.uniform(0.2, 1))


def _sound(rng, t, phase, v):
    return 1 + v * np.cos(phase)


SHAPES = {
    f.__name__[1:]: f
    for f in (_blocked, _spikes, _drift, _envelope, _hump, _harmonic, _saturation, _jump)
}
SPOILS = [*SHAPES, "pooled", "short arc"]


def fringe(seed, spoil=None, noise="counts", period_is_known=True):
    """A table with the columns x (degrees) and y, and the visibility that it should give."""
    rng = np.random.default_rng([seed, NOISES.index(noise), period_is_known])
    v, turns = rng.uniform(0.2, 0.95), rng.uniform(1 if period_is_known else 1.5, 5)
    points = int(max(12, turns * 6) * 10 ** rng.uniform(0, 1))
    if spoil == "short arc":
        turns, points = rng.uniform(0.05, 0.45), rng.integers(3, 30)
    t = np.arange(points) / points
    phase = 2 * np.pi * turns * t + rng.uniform(0, 2 * np.pi)
    shape = SHAPES.get(spoil, _sound)(rng, t, phase, v)
    if spoil == "pooled":
        other = 1 + v * rng.uniform(0, 0.7) * np.cos(phase + rng.choice([0, 1, np.pi]))
        order = "CF"[rng.integers(2)]  # one after the other, or taking turns
        t, shape = np.ravel([t, t], order), np.ravel([shape, other], order)
    level, shape = 10 ** rng.uniform(2, 4), np.maximum(shape, 0)
    relative = rng.uniform(0.002, 0.04) * rng.normal(size=len(t))
    y = {
        "counts": rng.poisson(level * shape),
        "rates": rng.poisson(level * shape) / 0.37,
        "powers": 1e-6 * (shape + relative),
        "flicker": rng.poisson(level * shape * (1 + relative)),
    }[noise]
    return pd.DataFrame({"x": 360 * turns * t, "y": y}), 0 if spoil == "hump" else v
