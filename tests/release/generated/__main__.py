"""Run generated programs in a release and in the working tree, and report each difference."""

import argparse
import os
import sys
import tempfile
import time
from collections import Counter
from concurrent.futures import ThreadPoolExecutor
from pathlib import Path

from tests.release import history
from tests.release.generated.check import FAILED, KINDS, REFUSED, check_program
from tests.release.generated.programs import program
from tests.release.generated.runner import Version

# A generator whose programs are mostly refused would check little.
_MOST_REFUSED = 0.2
_MOST_PROCESS_PAIRS = 8


def _arguments(words):
    parser = argparse.ArgumentParser("python -m tests.release.generated", description=__doc__)
    parser.add_argument("--release", choices=history.COMMITS, default=history.LATEST)
    parser.add_argument("--programs", type=int, default=200, help="how many (200)")
    parser.add_argument("--seed", type=int, default=0, help="that of the first program (0)")
    parser.add_argument("--code", help="a commit or a folder, in place of the working tree")
    return parser.parse_args(words)


def _report(failed, fault):
    sequel = f"\n# The sequel: a second script, in the same folder.\n{failed.sequel}"
    script = failed.text + (sequel if failed.sequel else "")
    print(f"{'=' * 80}\nProgram {failed.seed}: {fault}\n{'-' * 80}\n{script}", flush=True)


def check_programs(seeds, release, released_code, code):
    """Gives a verdict for each. Every core gets a process of each version, which take turns."""
    pending = iter(seeds)

    def check_some(_):
        verdicts = []
        with Version(released_code) as old, Version(code) as new:
            for seed in pending:
                generated = program(seed, release)
                verdicts.append(check_program(generated, old, new, release))
                if verdicts[-1].fault:
                    _report(generated, verdicts[-1].fault)
        return verdicts

    pairs = min(os.cpu_count() or 1, _MOST_PROCESS_PAIRS, len(seeds))
    with ThreadPoolExecutor(pairs) as pool:
        return [verdict for verdicts in pool.map(check_some, range(pairs)) for verdict in verdicts]


def main(words):
    """Gives the exit status."""
    given, begun = _arguments(words), time.monotonic()
    seeds = range(given.seed, given.seed + given.programs)
    with tempfile.TemporaryDirectory() as scratch:
        try:
            released = history.install(history.COMMITS[given.release], Path(scratch, "release"))
            code = given.code or history.ROOT
            if not Path(code).is_dir():
                code = history.install(code, Path(scratch, "code"))
        except history.NoHistory as error:
            in_ci = bool(os.environ.get("CI"))
            print(f"The check against the release {'fails' if in_ci else 'is skipped'}: {error}.")
            return int(in_ci)
        verdicts = check_programs(seeds, given.release, released, code)
    kinds = Counter(verdict.kind for verdict in verdicts)
    summary = ", ".join(f"{kinds[kind]} {kind}" for kind in KINDS)
    seconds = time.monotonic() - begun
    print(f"{len(seeds)} programs against release {given.release} in {seconds:.0f} s: {summary}.")
    too_many_refused = len(seeds) >= 100 and kinds[REFUSED] > _MOST_REFUSED * len(seeds)
    return int(bool(kinds[FAILED]) or too_many_refused)


if __name__ == "__main__":
    sys.exit(main(sys.argv[1:]))
