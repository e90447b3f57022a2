"""Every difference from a release that is allowed, because the release's result was wrong."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.release.history import is_at_least


class Correction(NamedTuple):
    """`allowed(old, new)` gives the columns that may differ, each with the rows in which it may."""

    version: str  # the first that is right
    reason: str
    call: str  # a pattern for the line that prints the table
    allowed: Callable
    script: str = ""  # a pattern that the whole script must have too


class Refusal(NamedTuple):
    """What used to give wrong numbers, and is now an error."""

    version: str
    reason: str
    message: str  # a pattern


def _without_advice(status):
    return status.str.replace(r": try envelope=True| \(it has several peaks[^)]*\)", "", regex=True)


def _only_the_advice(old, new):
    return {"status": _without_advice(old.status) == _without_advice(new.status)}


def _all_results(old, new):
    return dict.fromkeys(old.loc[:, "visibility":], True)


def _wider_chsh_error(old, new):
    return {"chsh_err": new.chsh_err > old.chsh_err}


def _errors_of_flat_fringes(old, new):
    names = {"visibility_err", "sigma"} & set(old)
    return dict.fromkeys(names, old.visibility < 1e-12)


CORRECTIONS = [
    Correction(
        "0.5.0",
        "A status advised an envelope that did not fit, and did not advise a period that would.",
        "visibility",
        _only_the_advice,
    ),
    Correction(
        "0.5.0",
        "Readings that were rates already were divided by a guessed exposure once more.",
        r"visibility(?!.*exposure=)",
        _all_results,
        script=r"(?s)\] = seconds\n.*rng\.poisson\([^\n]*\) / ",
    ),
    Correction(
        "0.5.0",
        "The error of a measured S ignored totals that scatter more than counting explains.",
        r"chsh\((?!counts)",
        _wider_chsh_error,
    ),
    Correction(
        "0.6.0",
        "Rounding errors chose the phase at which the error of a flat fringe was worked out.",
        "visibility|which_way",
        _errors_of_flat_fringes,
    ),
]
REFUSALS = []


def corrections_for(script, release):
    later = [each for each in CORRECTIONS if not is_at_least(release, each.version)]
    return [each for each in later if re.search(each.script, script)]


def allow_corrections(old, new, line, corrections):
    """The release's table, with the new values wherever a correction explains them."""
    corrected = old.copy()
    for correction in corrections:
        if re.search(correction.call, line):
            for name, rows in correction.allowed(old, new).items():
                corrected[name] = corrected[name].mask(np.broadcast_to(rows, len(old)), new[name])
    return corrected


def is_corrected_refusal(message, release):
    later = [each for each in REFUSALS if not is_at_least(release, each.version)]
    return any(re.search(each.message, message) for each in later)
