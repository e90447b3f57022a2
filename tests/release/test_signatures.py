"""Every name, argument and flag of each release from 0.2.0 on still exists."""

import json

import pytest

from tests.release.cases_0_2 import flags, signatures
from tests.support.tools import ROOT

RELEASES = {
    path.parent.name: json.loads(path.read_text())
    for path in sorted(ROOT.glob("tests/data/release-*/interface.json"))
}
NO_DEFAULT = "<class 'inspect._empty'>"


def _released(kind):
    return [(release, name) for release, interface in RELEASES.items() for name in interface[kind]]


def _positional(arguments):
    return [
        argument for argument in arguments if argument[1] not in ("KEYWORD_ONLY", "VAR_KEYWORD")
    ]


@pytest.mark.parametrize(("release", "name"), _released("signatures"))
def test_a_released_call_still_fits_its_function(release, name):
    old, new = RELEASES[release]["signatures"][name], signatures()[name]
    assert [argument for argument in old if argument not in new] == []
    assert _positional(new)[: len(_positional(old))] == _positional(old)
    assert all(argument[2] != NO_DEFAULT for argument in new if argument not in old)


@pytest.mark.parametrize(("release", "verb"), _released("flags"))
def test_a_verb_keeps_its_flags(release, verb):
    assert set(RELEASES[release]["flags"][verb]) <= set(flags()[verb])
