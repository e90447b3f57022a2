"""The check against the last release finds what it is there to find."""

import inspect
import shutil
from pathlib import Path

import pytest

import qe_gpu as qe
from tests.release import history
from tests.release.generated.__main__ import main
from tests.release.generated.check import ALIKE, FAILED, check_program
from tests.release.generated.programs import program
from tests.release.generated.runner import Version
from tests.support.tools import ROOT

PROGRAMS = [program(seed, history.LATEST) for seed in range(200)]


def test_the_programs_use_every_part_and_every_analysis():
    text = "".join(each.text + each.sequel for each in PROGRAMS)
    parts = [name for name, _ in inspect.getmembers(qe.Bench, inspect.isfunction) if name[0] != "_"]
    assert [name for name in parts if f"bench.{name}(" not in text] == []
    released = [name for name in qe.__all__ if name.islower() and name not in ("brief", "duality")]
    assert [name for name in released if f"qe.{name}" not in text] == []


def test_a_program_depends_only_on_its_seed():
    assert program(7, history.LATEST) == PROGRAMS[7] != PROGRAMS[8]


@pytest.mark.parametrize(("ci", "status", "said"), [("", 0, "is skipped"), ("1", 1, "fails")])
def test_without_the_history(monkeypatch, capsys, ci, status, said):
    monkeypatch.setitem(history.COMMITS, history.LATEST, "0" * 40)
    monkeypatch.setenv("CI", ci)
    assert main([]) == status
    assert f"{said}: the git history" in capsys.readouterr().out


# Each is the file, its sound text, the mistake, and what a program needs to meet it.
MISTAKES = {
    "a machine's arithmetic": (
        "machine_steps.py",
        'a < b if operation == "minimum" else a > b',
        "a < b",
        "np.maximum",
    ),
    "a default": ("bench.py", "hold: Number = 1\n", "hold: Number = 2\n", "bench.coin"),
    "the reading of exposures": ("exposures.py", "|duration|dwell)", "|dwell)", "'duration'"),
}


@pytest.mark.slow
@pytest.mark.parametrize("mistake", MISTAKES)
def test_a_planted_mistake_is_found(mistake):
    name, sound, wrong, needed = MISTAKES[mistake]
    copy = Path(shutil.copytree(ROOT / "qe_gpu", "mistaken/qe_gpu"))
    (path,) = (each for each in copy.rglob(name) if sound in each.read_text(encoding="utf-8"))
    path.write_text(path.read_text(encoding="utf-8").replace(sound, wrong), encoding="utf-8")
    with Version(ROOT) as old, Version(copy.parent) as new:

        def kinds(programs):
            return (check_program(each, old, new, history.LATEST).kind for each in programs)

        assert FAILED in kinds(each for each in PROGRAMS if needed in each.text)
        assert ALIKE in kinds(each for each in PROGRAMS if needed not in each.text)
