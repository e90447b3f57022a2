"""Wave theory for any wiring, by adding amplitudes. It is used for comparison only."""

from collections.abc import Iterator
from itertools import product

import numpy as np
import pandas as pd

from qe_gpu.engine.configs import Configs, as_arrays, checked
from qe_gpu.experiments.catalog import find
from qe_gpu.optics.arithmetic import Array
from qe_gpu.optics.element import Element, Values
from qe_gpu.optics.message import DARK, Message
from qe_gpu.optics.sources import Coin, Source
from qe_gpu.wave_theory.rules import Passage, rule_for
from qe_gpu.wiring.experiment import Experiment

_CHUNK = 2**14


def theory(experiment: str | Experiment, configs: Configs) -> pd.DataFrame:
    """The parameters, and wave theory's probability `p_<outcome>` per emitted photon.

    >>> table = qe.theory("mach-zehnder", qe.grid(phi=[0, 60, 180]))
    >>> table.p_d0.round(6).tolist()
    [0.0, 0.25, 1.0]
    """
    experiment = find(experiment)
    table = checked(experiment, configs)
    return table.assign(**{f"p_{k}": p for k, p in probabilities(experiment, table).items()})


def probabilities(experiment: Experiment, configs: pd.DataFrame) -> dict[str, Array]:
    """Average over the source's states and the coins' faces, which do not interfere."""
    result = {name: np.zeros(len(configs)) for name in experiment.outcomes}
    for first in range(0, len(configs), _CHUNK):
        rows = slice(first, first + _CHUNK)
        parameters = as_arrays(configs.iloc[rows])
        bench = [(part.element(), part.values(parameters)) for part in experiment.parts]
        for weight, passage in _alternatives(bench):
            _send(bench, passage)
            for outcome, wave in passage.ends:
                result[outcome][rows] += weight * wave.intensity()
    return result


def _alternatives(bench: list[tuple[Element, Values]]) -> Iterator[tuple[Array, Passage]]:
    (states,) = (e.pure_states(values) for e, values in bench if isinstance(e, Source))
    coins = {e.place.name: values["chance"] for e, values in bench if isinstance(e, Coin)}
    for faces in product((False, True), repeat=len(coins)):
        for weight, light in states:
            for chance, yes in zip(coins.values(), faces, strict=True):
                weight = weight * (chance if yes else 1 - chance)
            yield weight, Passage(light, dict(zip(coins, faces, strict=True)))


def _send(bench: list[tuple[Element, Values]], passage: Passage) -> None:
    """Send one wave along all paths at once."""
    waves: dict[str | None, Message] = {None: DARK}
    for element, values in bench:
        incoming = [waves[name] for name in element.place.inputs]
        outgoing = rule_for(type(element))(element, values, incoming, passage)
        waves.update((f"{element.place.name}.{port}", wave) for port, wave in enumerate(outgoing))
