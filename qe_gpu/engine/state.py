"""The networks' state as a user sees and sets it."""

from typing import Any

import numpy as np

from qe_gpu.backends.backend import BackendNetworks
from qe_gpu.base.arrays import Array
from qe_gpu.errors import InputError, first_line, unknown
from qe_gpu.model.optics.own_machine import BRIGHTEST

_ROUNDING = 1e-5  # by which x0 and x1 may miss a sum of 1


class InternalVectorGuard:
    """Keeps the internal vector (x0, x1) of the paper's machines possible, once users reach it.

    Its components are examined only before the next photon, so that both can be set, one after the
    other. If only one was set, the other becomes its complement.
    """

    def __init__(self, splitters: list[str]) -> None:
        self._pairs = [(f"{name}.x0", f"{name}.x1") for name in splitters]
        self._as_left: dict[str, Array] | None = None  # None until the state is handed out
        self.assigned: set[str] = set()

    def start_watching(self, networks: BackendNetworks) -> None:
        """The state is being handed out, so a change through a live view must show from now on."""
        if self._as_left is None:
            self._as_left = self._vectors(networks)

    def remember(self, networks: BackendNetworks) -> None:
        """Note the vectors as a run has left them, if they are being watched."""
        if self._as_left is not None:
            self._as_left = self._vectors(networks)

    def _vectors(self, networks: BackendNetworks) -> dict[str, Array]:
        return networks.host_state([name for pair in self._pairs for name in pair])

    def check(self, networks: BackendNetworks) -> None:
        if self._as_left is None:
            return
        now = self._vectors(networks)
        was_set = {k: (now[k] != self._as_left[k]) | (k in self.assigned) for k in now}
        for pair in self._pairs:
            for name in pair:
                if (wrong := ~((now[name] >= 0) & (now[name] <= 1))).any():
                    raise InputError(f"{name} must be from 0 to 1, got {now[name][wrong][0]:g}")
            total = now[pair[0]] + now[pair[1]]
            is_off = abs(total - 1) > _ROUNDING
            if (wrong := is_off & was_set[pair[0]] & was_set[pair[1]]).any():
                raise InputError(f"{' and '.join(pair)} must add up to 1, got {total[wrong][0]:g}")
            for name, other in (pair, pair[::-1]):
                if (follows := is_off & was_set[other]).any():
                    networks.assign(name, np.where(follows, 1 - now[other], now[name]))
        self.assigned.clear()
        self.remember(networks)


def public_names(networks: BackendNetworks) -> list[str]:
    """All of the state but an entry that only serves to find a faint machine."""
    return [name for name in networks.program.state if not name.endswith(BRIGHTEST)]


class State(dict[str, Any]):
    """Assigning to a name writes into its array, so that the networks go on from there."""

    def __init__(self, networks: BackendNetworks, guard: InternalVectorGuard) -> None:
        super().__init__({name: networks.values[name] for name in public_names(networks)})
        self._on_backend, self._guard = networks, guard
        guard.start_watching(networks)

    def __setitem__(self, name: str, value: Any) -> None:
        if name not in self:
            raise unknown("state value", name, self)
        try:
            given = value.get() if hasattr(value, "__cuda_array_interface__") else value
            entries = np.broadcast_to(np.asarray(given, self[name].dtype), self[name].shape)
            if not np.isfinite(entries).all():
                raise ValueError("not all are finite")
        except (ValueError, TypeError, OverflowError) as error:
            need = f"one number, or one for each of the {self._on_backend.size} networks"
            raise InputError(f"{name} takes {need} ({first_line(error)})") from error
        self._on_backend.assign(name, np.ascontiguousarray(entries))
        self._guard.assigned.add(name)

    def update(self, *others: Any, **named: Any) -> None:
        for name, value in dict(*others, **named).items():
            self[name] = value

    def __reduce__(self) -> tuple[Any, ...]:
        return dict, (dict(self),)
