"""Running a program in a release and in later code, and finding where the two differ."""

import shutil
import tempfile
from functools import partial
from pathlib import Path
from typing import NamedTuple

import pandas as pd

from tests.release.generated.corrections import (
    allow_corrections,
    corrections_for,
    is_corrected_refusal,
)

# Results come from iterative fits, whose last digits move with the order of a sum.
_ROUNDING = {"rtol": 1e-5, "atol": 1e-9}


KINDS = ALIKE, MENDED, REFUSED, FAILED = (
    "ran alike",
    "crashed only in the release",
    "refused",
    "failed",
)


class Verdict(NamedTuple):
    kind: str  # one of KINDS
    fault: str = ""


def check_program(program, old, new, release):
    """`old` and `new` are `Version`s. A sequel is run by both, on the files of each."""
    judge = partial(
        _judge, release, corrections_for(program.text + (program.sequel or ""), release)
    )
    with tempfile.TemporaryDirectory() as scratch:

        def run(version, script, name, files_of=None):
            folder = Path(scratch, name)
            shutil.copytree(Path(scratch, files_of), folder) if files_of else folder.mkdir()
            return version.run(script, folder)

        outcomes = run(old, program.text, "old"), run(new, program.text, "new")
        verdict = judge(*outcomes)
        if verdict.kind != ALIKE or not program.sequel:
            return verdict

        def run_sequel(writer):
            versions = {"old": old, "new": new}.items()
            return [run(v, program.sequel, f"{k} after {writer}", writer) for k, v in versions]

        on_released, on_new = run_sequel("old"), run_sequel("new")
    verdict = judge(*on_released)
    if verdict.fault:
        return Verdict(FAILED, f"in the sequel, on the release's files: {verdict.fault}")
    fault = judge(*on_new).fault
    # A pickle names modules, so only later releases can read it.
    if (
        verdict.kind == ALIKE
        and "pickle.load" not in program.sequel
        and (error := on_new[0].refusal or on_new[0].crash)
    ):
        fault = f"the release cannot go on: {error}"
    return Verdict(FAILED, f"in the sequel, on the new code's files: {fault}") if fault else verdict


def _judge(release, corrections, old, new):
    """Of two `Outcome`s. What the release refused may now run, but nothing may crash."""
    if new.crash:
        return Verdict(FAILED, f"an error that is no InputError\n{new.crash}")
    for (line, released), (_, value) in zip(old.printed, new.printed, strict=False):
        try:
            _assert_same(
                released, value, line, partial(allow_corrections, corrections, old.printed[0][1])
            )
        except AssertionError as difference:
            return Verdict(FAILED, f"{line} gives another result\n{difference}")
    got_further = not (old.refusal or old.crash) or len(old.printed) > len(new.printed)
    if new.refusal and got_further and not is_corrected_refusal(new.refusal, release):
        return Verdict(FAILED, f"what ran in the release is refused: {new.refusal}")
    return Verdict(REFUSED if old.refusal or new.refusal else MENDED if old.crash else ALIKE)


def _assert_same(old, new, line, corrected):
    if not isinstance(old, pd.DataFrame):
        assert old == new, f"{old!r} has become {new!r}"
        return
    assert list(new)[: old.shape[1]] == list(old), f"{list(old)} have become {list(new)}"
    assert len(new) == len(old), f"{len(old)} rows have become {len(new)}"
    new = new[old.columns]
    old = corrected(line, old, new)
    for name in old:
        is_exact = old[name].dtype.kind != "f" or "ensemble" in line
        tolerance = {"check_exact": True} if is_exact else _ROUNDING
        pd.testing.assert_series_equal(old[name], new[name], obj=f"column {name}", **tolerance)
