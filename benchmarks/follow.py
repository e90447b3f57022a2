"""What the counts of each single photon cost, against sending the same photons in one go."""

from functools import partial

import qe_gpu as qe
from benchmarks.timing import best_seconds, print_table, sized


def main() -> None:
    configs, rows = qe.grid(phi=50, seed=range(sized(1e5, 100))), []
    for name in ("mach-zehnder", "eraser"):
        # One each, since an ensemble sizes its launches by its last ones.
        one, other = (qe.Ensemble(name, configs, warmup="auto", backend="simd") for _ in range(2))
        for steps in (sized(2000, 2), 200, 20):
            follow = partial(one.follow, {"phi": 50, "events": [1] * steps}, progress=False)
            seconds = best_seconds({"follow": follow, "advance": partial(other.advance, steps)}, 9)
            each = seconds["follow"] / (steps * len(configs)) * 1e9
            ratio = seconds["follow"] / seconds["advance"]
            rows.append([f"`{name}`", str(steps), f"{each:.1f}", f"{ratio:.1f}"])
    header = ["", "steps", "ns for a network and step", "cost against `advance`"]
    print_table("`follow`, with one photon a step and no change", header, rows)


if __name__ == "__main__":
    main()
