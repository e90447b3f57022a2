"""How far the machines' transient moves the mean counts. It serves warnings, and corrects nothing.

A splitter acts on sqrt(x_k) Y_k, where a wave has its true amplitudes. So waves that are rescaled
to the x that each machine has reached give the model's mean counts at that time. If the fraction s
of a machine's photons comes by input 0, then after n arrivals

    x_0 = s + gamma^n (x_0 at the start - s) +- sqrt(s (1 - s) (1 - gamma^2n) g),

with g = (1 - gamma) / (1 + gamma). The last term is the standard deviation of its wandering. An
input that nothing feeds sends its random register along. The mean over a run is taken over a few
stretches of time, each with its mean gamma^n, and over four starts.
"""

from collections.abc import Callable
from functools import partial

import numpy as np

from qe_gpu.base.arrays import Array
from qe_gpu.base.tables.product import Product, collapse
from qe_gpu.model.optics.arithmetic import Real
from qe_gpu.model.optics.element import Element, Values
from qe_gpu.model.optics.message import Message
from qe_gpu.model.optics.splitters import Splitter
from qe_gpu.model.wave_theory.propagation import Layout, over_rows, probabilities_of_sums
from qe_gpu.model.wave_theory.rules import Passage, Waves
from qe_gpu.model.wiring.experiment import Experiment
from qe_gpu.model.wiring.parameter_roles import port_of

# Four starts stand for all: a register of H or V with either sign, and x_0 to either side of 1/2.
_SIGN, _SIDE = np.array([1.0, -1, 1, -1]), np.array([1.0, 1, -1, -1])
_UNIFORM_DEVIATION = 12**-0.5
# The ends of the stretches of time that are averaged over, in units of 1 / (1 - gamma).
_STRETCHES = (0, 0.7, 2, 6, 40, 1000, np.inf)
_FORGOTTEN = 1e-4
_FADED = " faded"  # a column beside the parameters, none of which can have this name
_PROBES = np.array([0, 36, 72, 108, 144, 50 * 2**0.5])  # angles of a plate


class _Machines:
    """What all machines still remember of their start, as time goes by."""

    def __init__(self, layout: Layout, faded: Array) -> None:
        self._layout, self._faded = layout, faded
        self._sign, self._side = (each.reshape(4, *[1] * faded.ndim) for each in (_SIGN, _SIDE))
        self.gammas = {
            e.place.name: collapse(values["gamma"]) for e, values in layout if e.remembers
        }
        self._memory: dict[str, Array] = {}
        self._events: Array | None = None
        self.rates: dict[str, Array] = {}  # each machine's arrivals per event, in the last stretch

    def probability(self, detectors: list[str], events: Array | None) -> Real:
        """The mean probability of a click over the next `events`; if None, in the steady state."""
        self._events, self.rates = events, {}
        return self._mean_over_starts(
            *probabilities_of_sums(self._layout, [detectors], self._disturb)
        )

    def _mean_over_starts(self, value: Real) -> Real:
        return np.mean(value, axis=0) if np.ndim(value) == self._sign.ndim else value

    def forget_in(self, photons: Array) -> Array:
        """For each row: whether no machine remembers its start after so many photons."""
        if not self.rates:
            self.probability([], None)
        has_forgotten = np.ones(photons.shape, bool)
        for name, rate in self.rates.items():
            is_left = self.gammas[name] ** (rate * photons) >= _FORGOTTEN
            has_forgotten = has_forgotten & ((rate < 1e-12) | ~is_left)
        return has_forgotten

    def _disturb(
        self, element: Element, passages: list[Passage], incoming: list[Waves]
    ) -> list[Waves]:
        if not (isinstance(element, Splitter) or element.learns):
            return incoming
        powers = [[wave.intensity() for wave in waves] for waves in incoming]
        arriving = sum(p.weight * sum(both) for p, both in zip(passages, powers, strict=True))
        left = self._remembered(element, self._mean_over_starts(arriving))
        if not isinstance(element, Splitter):  # a detector's p grows from zero
            return [[wave.scaled(1 - left) for wave in waves] for waves in incoming]
        return [self._rescaled(element, left, *pair) for pair in zip(incoming, powers, strict=True)]

    def _remembered(self, machine: Element, rate: Array) -> Real:
        self.rates[machine.place.name] = rate if machine.learns else np.where(self._faded, 0, rate)
        if self._events is None:
            return 0.0
        before = self._memory.get(machine.place.name, machine.learns | ~self._faded)
        decay = np.maximum(-np.log(self.gammas[machine.place.name]) * rate * self._events, 1e-9)
        self._memory[machine.place.name] = before * np.exp(-decay)
        return before * -np.expm1(-decay) / decay

    def _rescaled(self, machine: Element, left: Real, waves: Waves, powers: list[Real]) -> Waves:
        total = powers[0] + powers[1] + 1e-300
        fraction, gamma = powers[0] / total, self.gammas[machine.place.name]
        wander = np.sqrt(fraction * (1 - fraction) * (1 - left**2) * (1 - gamma) / (1 + gamma))
        start = 0.5 + self._side * _UNIFORM_DEVIATION * machine.learns
        x0 = np.clip(fraction + left * (start - fraction) + self._side * wander, 0, 1)
        angle = 2.4 * len(self.rates)  # unrelated from one machine to the next
        re, im, h = self._sign * np.cos(angle), self._sign * np.sin(angle), self._side > 0
        register = Message.of(re * h, im * h, re * ~h, im * ~h)
        rescaled = []
        for wave, power, x in zip(waves, powers, (x0, 1 - x0), strict=True):
            lit = power > 1e-20 * total
            wave = wave.scaled(lit * np.sqrt(x * total / (power + 1e-300)))
            if not np.all(lit):
                wave += register.scaled(np.logical_not(lit) * np.sqrt(x * total))
            rescaled.append(wave)
        return rescaled


def mean_probabilities(
    experiment: Experiment, rows: Product, detectors: list[str], faded: Array
) -> Array:
    """The probability of a click in the steady state, and on average over the counted events.

    Beside the parameters, `rows` has the photons of the `warmup` and the `events`.
    """
    rows = rows.with_columns(**{_FADED: faded})
    work = partial(over_rows, experiment, results=2, work=partial(_mean_probabilities, detectors))
    plates = (
        port_of(experiment, detectors[0]).analyser if detectors[0] in experiment.detectors else []
    )
    return _from_few_angles(work, rows, plates)


def _mean_probabilities(detectors: list[str], layout: Layout, columns: Values) -> tuple[Real, Real]:
    before, during = columns["warmup"], columns["events"]
    machines = _Machines(layout, columns[_FADED])
    gammas = list({(g.shape, g.tobytes()): g for g in machines.gammas.values()}.values())
    steady_state = machines.probability(detectors, None)
    is_settled = machines.forget_in(before)
    if is_settled.all():
        return steady_state, steady_state
    if before.any():
        for stretch in _stretches(before, gammas):
            machines.probability([], stretch)
    parts = (n * machines.probability(detectors, n) for n in _stretches(during, gammas))
    return steady_state, np.where(is_settled, steady_state, sum(parts) / np.maximum(during, 1))


def _from_few_angles(work: Callable[[Product], Array], rows: Product, plates: list[str]) -> Array:
    """`work(rows)`, from fewer rows where one of the `plates` is turned along an axis of its own.

    Behind the last machine that learns, a probability depends on a plate's angle t as

        p(t) = c + a1 cos 2t + b1 sin 2t + a2 cos 4t + b2 sin 4t.

    So five angles stand for the whole axis. A sixth tests that, and if it fails all are worked out.
    """
    axes = {name: axis for name in plates if (axis := _own_axis(rows, name)) is not None}
    shape, columns = list(rows.shape), dict(rows.columns)
    for name, axis in axes.items():
        shape[axis] = len(_PROBES)
        columns[name] = _PROBES.reshape([-1 if k == axis else 1 for k in range(len(shape))])
    found = work(Product(tuple(shape), columns))  # [result, *axes]
    for name, axis in axes.items():
        at_probes = np.moveaxis(found, axis + 1, -1)
        coefficients = at_probes[..., :-1] @ np.linalg.inv(_harmonics(_PROBES[:-1]))
        at_sixth = coefficients @ _harmonics(_PROBES[-1:])
        if not np.allclose(at_sixth, at_probes[..., -1:], rtol=0, atol=1e-12):
            return work(rows)
        found = np.moveaxis(coefficients @ _harmonics(rows.columns[name].ravel()), -1, axis + 1)
    return found


def _own_axis(rows: Product, plate: str) -> int | None:
    """The axis along which only this plate turns, if it takes enough angles for probes to pay."""
    angles = rows.columns[plate]
    axis = int(np.argmax(angles.shape))
    is_alone = sum(values.shape[axis] > 1 for values in rows.columns.values()) == 1
    is_long = angles.size == rows.shape[axis] > 2 * len(_PROBES)
    return axis if is_alone and is_long and np.isfinite(angles).all() else None


def _harmonics(degrees: Array) -> Array:
    turn = np.radians(2 * degrees)
    return np.array([turn**0, np.cos(turn), np.sin(turn), np.cos(2 * turn), np.sin(2 * turn)])


def _stretches(events: Array, gammas: list[Array]) -> list[Array]:
    by_gamma = (np.minimum(np.divide.outer(_STRETCHES, 1 - gamma), events) for gamma in gammas)
    ends = np.sort(np.concatenate(np.broadcast_arrays(*by_gamma)), axis=0)
    return [length for length in np.diff(ends, axis=0) if length.any()]


def all_learners_forget(experiment: Experiment, rows: Product) -> bool:
    """Whether each machine that has to learn gets enough photons in the `warmup`, in every row.

    Only the parts up to the last such machine matter, so `mean_probabilities` is far slower.
    """

    def forget(layout: Layout, columns: Values) -> list[Array]:
        learners = [k for k, (element, _) in enumerate(layout) if element.learns]
        if not learners:
            return [np.array(True)]
        faded = np.ones([1] * columns["warmup"].ndim, bool)
        return [_Machines(layout[: learners[-1] + 1], faded).forget_in(columns["warmup"])]

    return bool(over_rows(experiment, rows, 1, forget).all())
