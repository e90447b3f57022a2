"""Time and peak memory for a file of ten million networks.

As a script, it takes the number of seeds and the number of angles of `hwp1`.
"""

import sys
import tempfile

from benchmarks.growth import seconds_and_megabytes
from benchmarks.timing import print_table, sized

_RUN = "run eraser --backend simd --events 10 -o large.parquet"
_GRID = "--hwp0 0:45 --qwp 0:90:10 --xi 0:90:10 --phi 0:330:30"
_NETWORKS_IN_GRID, _ANGLES = 46 * 10 * 10 * 12, sized(91, 1)


def main(seeds: int = 2, angles: int = _ANGLES) -> None:
    commands = {
        "`run`, with 10 events each": f"{_RUN} {_GRID} --hwp1 0:{angles - 1} --seed 0:{seeds - 1}",
        "`plot` of one slice": "plot large.parquet --where qwp=10 --where xi=20 -o slice.png",
        "`visibility`": "visibility large.parquet -o visibility.parquet",
        "adding 24 rows": f"{_RUN} --hwp0 3.3",
    }
    with tempfile.TemporaryDirectory() as folder:
        rows = [[name, *seconds_and_megabytes(words, folder)] for name, words in commands.items()]
    title = f"{seeds * angles * _NETWORKS_IN_GRID:,} networks"
    print_table(title, ["", "seconds", "peak memory, MB"], rows)


if __name__ == "__main__":
    main(*map(int, sys.argv[1:]))
