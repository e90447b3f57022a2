"""Wave theory for any wiring, by adding amplitudes. It is used for comparison only."""

from collections.abc import Iterator, Mapping
from itertools import product

import numpy as np
import pandas as pd

from qe_gpu.engine.configs import Configs, as_arrays, checked
from qe_gpu.experiments.catalog import find
from qe_gpu.optics.absorbers import BLOCKED
from qe_gpu.optics.arithmetic import Array
from qe_gpu.optics.element import Part
from qe_gpu.optics.message import DARK, Message
from qe_gpu.optics.plates import through
from qe_gpu.optics.sources import pure_states
from qe_gpu.optics.splitters import split_by_polarisation, split_unevenly, t_and_r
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
    (source,) = (part for part in experiment.parts if part.kind == "source")
    coins = [part for part in experiment.parts if part.kind == "coin"]
    for first in range(0, len(configs), _CHUNK):
        rows = slice(first, first + _CHUNK)
        parameters = as_arrays(configs.iloc[rows])
        for faces in product((False, True), repeat=len(coins)):
            says_yes = {coin.name: face for coin, face in zip(coins, faces, strict=True)}
            for weight, light in pure_states(source, parameters):
                for coin in coins:
                    chance = coin.value("chance", parameters)
                    weight = weight * (chance if says_yes[coin.name] else 1 - chance)
                for outcome, intensity in _absorbed(experiment.parts, parameters, light, says_yes):
                    result[outcome][rows] += weight * intensity
    return result


def _absorbed(
    parts: list[Part], parameters: Mapping[str, Array], light: Message, says_yes: dict[str, bool]
) -> Iterator[tuple[str, Array]]:
    """Send one wave along all paths at once, and yield the intensity wherever it ends."""
    waves: dict[str | None, Message] = {None: DARK}
    for part in parts:
        incoming = [waves[name] for name in part.inputs]
        outgoing: tuple[Message, ...] = ()
        match part.kind:
            case "source":
                outgoing = (light,)
            case "bs":
                outgoing = split_unevenly(incoming[0], incoming[1], *t_and_r(part, parameters))
            case "pbs":
                outgoing = split_by_polarisation(*incoming)
            case "shutter":
                closed = part.value("closed", parameters)
                yield BLOCKED, closed * incoming[0].intensity()
                outgoing = (incoming[0].scaled(1 - closed),)
            case "detector":
                yield (
                    part.outcomes[says_yes[part.coin] if part.coin else 0],
                    incoming[0].intensity(),
                )
            case "coin":
                pass
            case _ if part.coin and not says_yes[part.coin]:
                outgoing = (incoming[0],)
            case plate:
                outgoing = (through(plate, part.value("angle", parameters), incoming[0]),)
        waves.update((f"{part.name}.{port}", wave) for port, wave in enumerate(outgoing))
