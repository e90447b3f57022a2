"""The kinds of table that the analysis gives, and their columns. A new kind is one entry here."""

from collections.abc import Container, Mapping
from typing import NamedTuple


class Result(NamedTuple):
    """How a column is shown in a picture."""

    legend: str
    axis_label: str
    limits: tuple[float, float] | None = (0, 1)  # the range that is always shown
    levels: Mapping[str, float] = {}  # that get a line
    is_cyclic: bool = False


class ResultKind(NamedTuple):
    # Those that follow the settings, in order. Each may also occur with _err or _theory.
    columns: Mapping[str, Result | None]
    # A file is of this kind, and may be replaced by another, if it has all of the `marks`, and its
    # last column is `status` or begins like one of the `endings`, as in some release.
    marks: list[str]
    endings: list[str]
    # `plot` draws the first of these, if a table has them all.
    drawn: tuple[str, ...] = ()


def _not_drawn(names: str) -> dict[str, Result | None]:
    return dict.fromkeys(names.split())


VISIBILITY_LABEL = r"visibility $\mathcal{V}$"
_KEPT = Result("", "fraction of pairs kept", None)

# A table is drawn as the first kind that it fits: a which-way table has a visibility too.
RESULT_KINDS = {
    "compare": ResultKind(
        _not_drawn("chi2 dof p_value forbidden phase_offset")
        | {
            "sigma": Result(
                "sigma", "evidence against quantum theory (sigma)", None, {"5 sigma": 5}
            ),
            "scatter": Result(
                "scatter", "variance between seeds, over theory's", None, {"quantum theory": 1}
            ),
            "events_needed": Result("events needed", "photons per phase to reach 5 sigma", None),
        },
        marks=["chi2", "forbidden"],
        endings=["efficiency_", "phase_offset", "background_"],
        drawn=("sigma", "p_value"),
    ),
    "which-way": ResultKind(
        {
            "knowledge": Result("K, one path blocked", "which-way knowledge"),
            "knowledge_tracked": Result("K, from the true paths", "which-way knowledge"),
            "distinguishability": Result("D", "distinguishability"),
            "complementarity": Result("V² + D²", "complementarity"),
        },
        marks=["knowledge_tracked", "complementarity_err"],
        endings=["complementarity"],
        drawn=("knowledge",),
    ),
    "duality": ResultKind(
        {},
        ["complementarity_theory"],
        ["sigma"],
        drawn=("complementarity", "complementarity_theory"),
    ),
    "chsh": ResultKind(
        {
            "chsh": Result(
                "coincident pairs",
                "CHSH sum $S$",
                (0, 3),
                {"limit of local theory, if all are kept": 2},
            ),
            "kept": _KEPT,
        },
        marks=["chsh", "chsh_err"],
        endings=["kept"],
        drawn=("chsh",),
    ),
    "correlation": ResultKind(
        {"correlation": Result("coincident pairs", "correlation $E$", (-1, 1)), "kept": _KEPT},
        marks=["correlation", "correlation_err"],
        endings=["kept"],
        drawn=("correlation",),
    ),
    "visibility": ResultKind(
        {"visibility": Result("visibility", VISIBILITY_LABEL)}
        | {"phase": Result("phase", "phase of the maximum", None, is_cyclic=True)}
        | _not_drawn("visibility_minmax period mean_count visibility_settled difference"),
        marks=["visibility_minmax", "mean_count"],
        endings=["visibility", "phase", "period", "mean_count", "sigma"],
        drawn=("visibility",),
    ),
    "independence": ResultKind(_not_drawn("network"), ["photons", "p_value"], ["correlation_err"]),
    "fit-gamma": ResultKind(
        _not_drawn("gamma_low gamma_high gamma_limit"), ["gamma_low", "gamma_high"], ["gamma_limit"]
    ),
    "deviations": ResultKind({}, ["largest_deviation", "at_2hwp1"], ["at_2hwp1", "settled"]),
}
RESULTS = {name: each for kind in RESULT_KINDS.values() for name, each in kind.columns.items()}
FIRST_RESULTS = [next(iter(kind.columns)) for kind in RESULT_KINDS.values() if kind.columns]

# Where a setting has a result's name, the result's ends in _fit. But the first release had these
# results, so for them it is the setting's name that ends in _given.
KEEP_THEIR_NAMES = ("visibility", "visibility_err", "visibility_minmax", "phase", "mean_count")


def result_column(columns: Container[str], name: str) -> str:
    """The name under which a table has this result."""
    return f"{name}_fit" if f"{name}_fit" in columns else name


STEP_COLUMNS = ("step", "start", "networks")  # of `Ensemble.follow`, and of results from its table


def has_steps(columns: Container[str]) -> bool:
    """A user's parameters may have those names, but then the table has run settings too."""
    has_all = all(name in columns for name in ("experiment", *STEP_COLUMNS))
    return has_all and not any(name in columns for name in ("seed", "warmup", "output_rule"))
