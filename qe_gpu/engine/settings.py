"""The run settings, which are the same for all networks that advance together."""

from dataclasses import dataclass
from numbers import Real
from typing import Any, Literal, Self, TypeAlias, get_args

from qe_gpu.errors import InputError, unknown
from qe_gpu.model.wiring import OUTPUT_RULES as OUTPUT_RULES
from qe_gpu.model.wiring import RUN_SETTINGS as RUN_SETTINGS
from qe_gpu.model.wiring import OutputRule as OutputRule

Precision: TypeAlias = Literal["float32", "float64"]
BackendName: TypeAlias = Literal["auto", "numpy", "simd", "cupy", "cupy-eager"]
Warmup: TypeAlias = float | Literal["auto"]

PRECISIONS: tuple[str, ...] = get_args(Precision)
AUTO = "auto"
BACKENDS: tuple[str, ...] = get_args(BackendName)[1:]


def whole_number(name: str, value: Any, least: int) -> int:
    """Accept 1e6 for 1000000."""
    is_number = isinstance(value, Real) and not isinstance(value, bool)
    if not is_number or not least <= value < 2**62 or value != int(value):
        raise InputError(f"{name} must be a whole number from {least} to 2^62, got {value!r}")
    return int(value)


@dataclass
class RunSettings:
    """What decides the counts, besides a row's parameters. The `RUN_SETTINGS` are columns."""

    events: int = 10**6
    warmup: int | str = 0
    precision: str = "float32"
    output_rule: str = "random"
    probabilities: bool = False  # it changes no count, and shows in the columns that it adds

    def __post_init__(self) -> None:
        self.events = whole_number("events", self.events, 1)
        if isinstance(self.warmup, str) and self.warmup != AUTO:
            raise InputError(f'warmup must be a number of photons or "auto", got {self.warmup!r}')
        if not self.automatic:
            self.warmup = whole_number("warmup", self.warmup, 0)
        if not isinstance(self.precision, str) or self.precision not in PRECISIONS:
            raise unknown("precision", self.precision, PRECISIONS)
        if self.output_rule not in OUTPUT_RULES:
            raise unknown("output_rule", self.output_rule, OUTPUT_RULES)
        if self.probabilities not in (True, False):
            raise InputError(f"probabilities must be True or False, got {self.probabilities!r}")
        self.probabilities = bool(self.probabilities)

    @property
    def automatic(self) -> bool:
        return isinstance(self.warmup, str)

    @property
    def planned(self) -> int:
        """The events of a network that are known in advance."""
        return self.events + (0 if self.automatic else int(self.warmup))

    @classmethod
    def given(cls, **settings: Any) -> Self:
        """None stands for the default."""
        defaults: dict[str, Any] = {"warmup": AUTO} if settings.get("probabilities") else {}
        return cls(**defaults | {k: value for k, value in settings.items() if value is not None})


@dataclass
class Hardware:
    """What to run on. It never changes the counts."""

    backend: str = "auto"
    threads: int | None = None
    device: int | None = None

    def __post_init__(self) -> None:
        if self.backend not in ("auto", *BACKENDS):
            raise unknown("backend", self.backend, ("auto", *BACKENDS))
        if self.threads is not None:
            self.threads = whole_number("threads", self.threads, 1)
        if self.device is not None:
            self.device = whole_number("device", self.device, 0)
            if self.backend in ("numpy", "simd"):
                raise InputError(
                    f"device picks a GPU, which the backend {self.backend} does not use"
                )

    @property
    def is_automatic(self) -> bool:
        return self.backend == "auto" and self.device is None
