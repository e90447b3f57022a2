"""The fast step against the plain step, at length: its error, its close calls and its counts."""

from benchmarks.timing import print_table, sized
from qe_gpu.engine.settings import PRECISIONS
from qe_gpu.model.experiments.eraser import eraser
from tests.support.fast_steps import both_ways, differing, largest_error, random_rows

_EVENTS = sized(10**9, 10**6)


def main(events: int = _EVENTS) -> None:
    """`python -m benchmarks.fast_step` compares 1e11 events in each precision."""
    rows, table = 2000, []
    extreme = random_rows(sized(30_000, 100), 0, gammas=(1e-6, 0.01, 0.5, 0.99, 0.9999))
    for precision in PRECISIONS:
        error = largest_error(eraser, extreme, 200, precision)
        results = both_ways(eraser, random_rows(rows, 7), events // rows, precision=precision)
        table.append([precision, f"{1 / error:.0f}", f"{events:.0e}", str(differing(results))])
    header = ["precision", "margin / largest error", "events compared", "rows that differ"]
    print_table("The fast step", header, table)


if __name__ == "__main__":
    main(10**11)
