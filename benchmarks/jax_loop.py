"""A baseline: our own lock-step update under `jax.jit`, with the event loop inside it."""

from concurrent.futures import ThreadPoolExecutor
from functools import cache
from typing import Any

import jax
import jax.numpy as jnp
import numpy as np
import pandas as pd

from qe_gpu.backends.simd import SimdBackend
from qe_gpu.engine.assembly import program_for
from qe_gpu.engine.settings import RunSettings
from qe_gpu.engine.starting import initial_values
from qe_gpu.model.configs import check_configs
from qe_gpu.model.experiments.eraser import eraser

jax.config.update("jax_platforms", "cpu")

# A thread per core on blocks of this size was the fastest of the sizes from 96 to 12288.
BLOCK = 1536


class JaxArithmetic:
    real = np.dtype("float32")
    sqrt, where = staticmethod(jnp.sqrt), staticmethod(jnp.where)

    def __init__(self, networks: int) -> None:
        self.always, self.never = jnp.ones(networks, bool), jnp.zeros(networks, bool)

    def to_real(self, word: Any) -> Any:
        return word.astype(jnp.int32).astype(jnp.float32)


@cache
def _advance() -> Any:
    program = program_for(eraser, RunSettings())

    def advance(values: dict[str, Any], events: int) -> Any:
        networks = len(values[program.state[0]])

        def event(_: int, carried: Any) -> Any:
            now = values | carried[0]
            masks, _ = program.step(JaxArithmetic(networks), now, False)
            counts = [count + mask for count, mask in zip(carried[1], masks, strict=True)]
            return {name: now[name] for name in program.state}, counts

        state = {name: values[name] for name in program.state}
        zeros = [jnp.zeros(networks, jnp.int32)] * program.tallies
        return jax.lax.fori_loop(0, events, event, (state, zeros))[1]

    return jax.jit(advance)


def count_d0(configs: pd.DataFrame, events: int) -> np.ndarray:
    values = initial_values(eraser, check_configs(eraser, configs), RunSettings())

    def block(first: int) -> np.ndarray:
        own = {name: value[first : first + BLOCK] for name, value in values.items()}
        return np.asarray(_advance()(own, events)[0])

    with ThreadPoolExecutor(SimdBackend().threads) as pool:
        return np.concatenate(list(pool.map(block, range(0, len(configs), BLOCK))))
