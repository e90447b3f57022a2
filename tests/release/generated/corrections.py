"""Every difference from a release that is allowed, because the release's result was wrong."""

import re
from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from tests.release.history import is_at_least
from tests.release.results import corrected_probabilities


class Correction(NamedTuple):
    """`allowed(old, new, first)` gives the columns that may differ, each with the rows that may.

    `first` is what the script printed first, which in a sequel is the table that it analyses.
    """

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


def _only_the_advice(old, new, _):
    return {"status": _without_advice(old.status) == _without_advice(new.status)}


def _all_results(old, new, _):
    return dict.fromkeys(old.loc[:, "visibility":], True)


def _wider_chsh_error(old, new, _):
    return {"chsh_err": new.chsh_err > old.chsh_err}


def _doubts_of_flat_fringes(old, new, _):
    names = {"visibility_err", "sigma", "visibility_settled", "status"} & set(old)
    return dict.fromkeys(names, old.visibility < 1e-12)


def _probabilities(old, new, _):
    return corrected_probabilities(old, new)


_FROM_THE_NOISE = {"visibility_err", "phase", "phase_err", "sigma", "visibility_settled", "status"}


def _errors_of_plain_counts(old, new, counts):
    outcomes = old.detector[0].split(",")
    if all(
        np.allclose(counts[f"p_{k}"], counts[f"n_{k}"] / counts.events, 1e-12, 0) for k in outcomes
    ):
        return dict.fromkeys(_FROM_THE_NOISE & set(old), True)
    return {}


def _errors_of_summed_detectors(old, new, _):
    return dict.fromkeys(_FROM_THE_NOISE & set(old), True) if "," in old.detector[0] else {}


def _warm_up_after_a_change(old, new, _):
    return {"warmup": True} if "warmup" in old else {}


def _wider_knowledge_errors(old, new, _):
    names = {"knowledge_err", "distinguishability_err", "complementarity_err"} & set(old)
    wider = {name: new[name] > old[name] for name in names}
    return wider | {"status": np.any([*wider.values()], axis=0)}  # which judges by those errors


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
        "Rounding errors decided the error of a wholly flat fringe, and whether it was unsettled.",
        "visibility|which_way",
        _doubts_of_flat_fringes,
    ),
    Correction(
        "0.6.0",
        "A run's luck chose how its probabilities were estimated, which biased their mean.",
        r"qe\.(simulate|load)\(",
        _probabilities,
    ),
    Correction(
        "0.6.0",
        "Probabilities that were plain counts gave a fringe a wider error than those counts did.",
        "visibility",
        _errors_of_plain_counts,
        script="probabilities=True",
    ),
    Correction(
        "0.6.0",
        "The errors of summed detectors' probabilities were added, although they largely cancel.",
        "visibility",
        _errors_of_summed_detectors,
        script="probabilities=True",
    ),
    Correction(
        "0.6.0",
        "After `set`, the counts claimed a warm-up that had been run at the old settings.",
        r"\.counts\(",
        _warm_up_after_a_change,
        script=r"\.set\(",
    ),
    Correction(
        "0.6.0",
        "The scatter of a few runs could give a knowledge a smaller error than counting allows.",
        "which_way",
        _wider_knowledge_errors,
    ),
]
REFUSALS = []


def corrections_for(script, release):
    later = [each for each in CORRECTIONS if not is_at_least(release, each.version)]
    return [each for each in later if re.search(each.script, script)]


def allow_corrections(corrections, first, line, old, new):
    """The release's table, with the new values wherever a correction explains them."""
    corrected = old.copy()
    for correction in corrections:
        if re.search(correction.call, line):
            for name, rows in correction.allowed(old, new, first).items():
                differs = np.broadcast_to(rows, len(old))
                whole = differs.all()  # then its type may differ too
                corrected[name] = new[name] if whole else corrected[name].mask(differs, new[name])
    return corrected


def is_corrected_refusal(message, release):
    later = [each for each in REFUSALS if not is_at_least(release, each.version)]
    return any(re.search(each.message, message) for each in later)
