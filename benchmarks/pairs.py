"""`epr-bohm` on one core, beside a plain vectorised NumPy script of the same rules."""

from functools import partial

import numpy as np

import qe_gpu as qe
from benchmarks.timing import best_seconds, print_table, sized

_WINDOW, _BLOCK = 0.001, 2**14  # a block that stays in the cache is the fastest
_CONFIGS = qe.grid(alice=[0, 45], bob=[22.5, 67.5], seed=range(16))


def script(alice: float, bob: float, events: int, rng: np.random.Generator) -> np.ndarray:
    """The four coincidence counts. Each settled PBS is simply Malus's law here."""
    counts = np.zeros(4, np.int64)
    for _ in range(events // _BLOCK):
        r = rng.random((5, _BLOCK), np.float32)
        xi = np.float32(np.pi) * r[0]
        cos1, cos2 = (np.cos(2 * (xi - np.float32(np.radians(a)))) for a in (alice, bob - 90))
        minus1, minus2 = 2 * r[1] - 1 > cos1, 2 * r[2] - 1 > cos2
        together = abs(r[3] * (1 - cos1**2) ** 2 - r[4] * (1 - cos2**2) ** 2) < _WINDOW
        counts += np.bincount(2 * minus1[together] + minus2[together], minlength=4)
    return counts


def main() -> None:
    events, rng = sized(2**22, 2**15), np.random.default_rng(0)
    ours = partial(
        qe.simulate, "epr-bohm", _CONFIGS, events, backend="simd", threads=1, progress=False
    )
    theirs = partial(script, 0, 22.5, events, rng)
    counts = ours().filter(regex="^n_[pm]{2}").to_numpy()[0]
    if (abs(theirs() - counts) > 4.5 * np.sqrt(2 * counts)).any():
        raise SystemExit("the NumPy script gives other counts than simd")
    seconds = best_seconds({"ours": ours, "theirs": theirs}, rounds=5)
    rates = [events / seconds["theirs"] / 1e6, len(_CONFIGS) * events / seconds["ours"] / 1e6]
    row = [*(f"{rate:.0f}" for rate in rates), f"{rates[1] / rates[0]:.1f}"]
    print_table("Million pairs per second, on one core", ["NumPy script", "simd", "ratio"], [row])
