"""An experiment: a name, parameters with defaults, and the parts on its bench."""

from __future__ import annotations

import hashlib
import inspect
import json
import math
import re
from collections.abc import Callable, Container, Iterable
from numbers import Real
from typing import NamedTuple

from qe_gpu.base import display
from qe_gpu.base.tables.compact import COUNT_PREFIXES
from qe_gpu.errors import InputError
from qe_gpu.model.optics.element import KINDS
from qe_gpu.model.optics.machine_steps import PARAMETER
from qe_gpu.model.wiring.bench import Bench
from qe_gpu.model.wiring.formula import Variable, names_in, shared
from qe_gpu.model.wiring.machines import check_rule
from qe_gpu.model.wiring.network import detectors_of, outcomes_of
from qe_gpu.model.wiring.part import Part, Setting
from qe_gpu.model.wiring.placing import checked_name

COUNT, PATH0 = COUNT_PREFIXES
PROBABILITY, ERROR = "p_", "_err"  # as in p_d0 and p_d0_err

# Columns of our tables, and flags of `qe-gpu run`. Adding one would break someone's experiment.
_RESERVED = re.compile(
    r"(n|path0)_.*|(visibility|knowledge|distinguishability|complementarity)(_.*)?|phase"
    r"|mean_count|index|experiment|events|warmup|precision|output|output_rule|table|backend"
    r"|threads|device|clicks|target_error|max_seeds|scheduler|overwrite|help"
)


class Parameter(NamedTuple):
    default: float  # NaN for none
    domain: str


class Experiment:
    """What `qe.experiment` returns: pass it wherever an experiment's name is taken.

    It has a `name`, which is that of the column `experiment`. Its other attributes are private.

    >>> qe.vary("eraser", bs2={"gamma": 0.5}).name
    'eraser@dca21af5da'
    """

    def __init__(self, name: str, parameters: dict[str, Parameter], parts: list[Part]) -> None:
        self.name = name
        self.parameters = parameters
        self.parts = parts
        self.summary = ""  # a line for the help of the command line
        self.outcomes = outcomes_of(parts)
        self.detectors = detectors_of(parts)
        self.has_pairs = any(KINDS[part.kind].emits == 2 for part in parts if part.kind in KINDS)
        self.count_columns = [COUNT + name for name in self.outcomes]
        self.count_columns += [PATH0 + name for name in self.detectors]
        self.probability_columns = probability_columns_of(self.outcomes)
        self.wiring = json.dumps(
            [parameters, [part.as_stored() for part in parts]], separators=(",", ":")
        )

    def __eq__(self, other: object) -> bool:
        return isinstance(other, Experiment) and self.wiring == other.wiring

    def __hash__(self) -> int:
        return hash(self.wiring)

    def __reduce__(self) -> tuple[Callable[[str, str], Experiment], tuple[str, str]]:
        return _unpickled, (self.name, self.wiring)  # pickle could not follow a deep formula

    def _repr_png_(self) -> object:
        """A notebook shows the diagram."""
        return display.draw and display.draw(self)._repr_png_()

    def __repr__(self) -> str:
        return f"<experiment {self.name}: {', '.join(self.parameters)}>"


# Users' experiments by name. A name ends in a digest of the wiring, so no entry goes stale.
DEFINED: dict[str, Experiment] = {}


def experiment(wire: Callable[..., None]) -> Experiment:
    """Turn a function that wires a `Bench` into an experiment.

    The function takes the bench, then the parameters, each with a default: a number, True or
    False for a switch, or None for a plate that may be removed. `gamma` and `seed` are added.

    >>> @qe.experiment
    ... def malus(bench, angle=0):
    ...     h, v = bench.polarising_beam_splitter(bench.source(xi=angle))
    ...     bench.detector(h, "d0")
    ...     bench.detector(v, "d1")
    >>> qe.theory(malus, qe.grid(angle=[0, 60]))[["angle", "p_d0"]].round(3)
       angle  p_d0
    0    0.0  1.00
    1   60.0  0.25
    """
    return _register(_wired(wire, wire.__name__, {}))


def generated(name: str, wire: Callable[..., None], parameters: dict[str, Parameter]) -> Experiment:
    """As `experiment`, for parameters that are known only at run time."""
    return _register(_with_parameters(wire, name, parameters, {}))


def built_in(name: str, **domains: str) -> Callable[[Callable[..., None]], Experiment]:
    """As `experiment`, under a plain name: the model version vouches for its wiring."""
    return lambda wire: _wired(wire, name, domains)


def restore(name: str, wiring: str) -> Experiment:
    """Make a user's experiment known again from its stored wiring. No code is run."""
    return DEFINED.get(name) or _register(_parsed(name.partition("@")[0], wiring))


def _parsed(name: str, wiring: str) -> Experiment:
    parameters, stored = json.loads(wiring)
    parts = [
        part._replace(settings={k: Setting(shared(f), d) for k, (f, d) in part.settings.items()})
        for part in (Part(*fields) for fields in stored)
    ]
    for part in parts:
        if part.machine is not None:
            check_rule(part.machine)
            if any(PARAMETER + k not in part.settings for k in part.machine.get("parameters", {})):
                raise InputError("the stored machine is damaged")
    return Experiment(name, {key: Parameter(*value) for key, value in parameters.items()}, parts)


def _unpickled(name: str, wiring: str) -> Experiment:
    return restore(name, wiring) if "@" in name else _parsed(name, wiring)


def _register(new: Experiment) -> Experiment:
    new.name += "@" + hashlib.blake2s(new.wiring.encode(), digest_size=5).hexdigest()
    return DEFINED.setdefault(new.name, new)


def _wired(wire: Callable[..., None], name: str, domains: dict[str, str]) -> Experiment:
    arguments = list(inspect.signature(wire).parameters.values())
    if not arguments or arguments[0].default is not inspect.Parameter.empty:
        raise InputError(f"{name} must take the bench as its first argument")
    parameters = {argument.name: _parameter(argument) for argument in arguments[1:]}
    return _with_parameters(wire, name, parameters, domains)


def _with_parameters(
    wire: Callable[..., None], name: str, parameters: dict[str, Parameter], domains: dict[str, str]
) -> Experiment:
    bench = Bench()
    wire(bench, **{key: Variable(key) for key in parameters})
    parts = bench._placing.finished()
    parameters = parameters | _parameters_of_machines(parts, known=parameters)

    # A parameter that is handed straight to an element takes on that setting's domain.
    for part in parts:
        for key, (formula, domain) in part.settings.items():
            used = [parameters[parameter] for parameter in names_in(formula)]
            if key in KINDS[part.kind].optional and any(p.domain == "optional" for p in used):
                part.settings[key] = Setting(formula, "optional")
            elif isinstance(formula, str) and used[0].domain == "number":
                parameters[formula] = Parameter(used[0].default, domain)
    parameters.setdefault("gamma", Parameter(0.99, "gamma"))
    parameters.setdefault("seed", Parameter(0.0, "seed"))
    for key, domain in {**domains, "gamma": "gamma", "seed": "seed"}.items():
        parameters[key] = Parameter(parameters[key].default, domain)
    made = Experiment(name, parameters, parts)
    made.summary = (wire.__doc__ or "").partition("\n")[0]
    return made


def with_other_parts(original: Experiment, parts: list[Part]) -> Experiment:
    own = dict(original.parameters)
    seed = {"seed": own.pop("seed")}
    parameters = own | _parameters_of_machines(parts, known=own) | seed
    made = Experiment(original.name.partition("@")[0], parameters, parts)
    made.summary = original.summary
    return _register(made)


def _parameters_of_machines(parts: list[Part], known: Container[str]) -> dict[str, Parameter]:
    """Those that the experiment does not have already."""
    found: dict[str, Parameter] = {}
    for part in parts:
        for name, default in part.machine.get("parameters", {}).items() if part.machine else []:
            _refuse_if_reserved(name)
            new = Parameter(default, "number")
            if name not in known and found.setdefault(name, new) != new:
                raise InputError(
                    f"two machines share the parameter {name}, with the defaults "
                    f"{found[name].default:g} and {default:g}: make those equal, or rename one"
                )
    return found


def _refuse_if_reserved(name: str) -> None:
    if is_reserved(name):
        raise InputError(f"a parameter cannot be called {name}: a column or flag has that name")


def probability_columns_of(outcomes: Iterable[str]) -> list[str]:
    return [PROBABILITY + outcome + end for outcome in outcomes for end in ("", ERROR)]


def is_reserved(name: str) -> bool:
    return bool(_RESERVED.fullmatch(name))


def _parameter(argument: inspect.Parameter) -> Parameter:
    name, default = checked_name("a parameter", argument.name), argument.default
    _refuse_if_reserved(name)
    if default is None:
        return Parameter(math.nan, "optional")
    if not isinstance(default, Real):
        raise InputError(f"the parameter {name} needs a default: a number, True, False or None")
    return Parameter(float(default), "switch" if isinstance(default, bool) else "number")
