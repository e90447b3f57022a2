"""Rate and time left, on standard error."""

import shutil
import sys
from time import monotonic
from typing import Any, Self

from tqdm import tqdm

_QUIET_SECONDS = 0.5  # a run shorter than this shows no bar
_SECONDS_PER_LOG_LINE = 10


class Progress:
    """A bar in terminals and notebooks, and a plain line now and then in pipes and logs."""

    def __init__(self, events: int, label: str, show: bool) -> None:
        self._style: dict[str, Any] = {"total": events, "unit": " events", "unit_scale": True}
        self._label, self._done = label, 0
        self._begun = self._logged = monotonic()
        show = show and events > 0 and sys.stderr is not None
        # The text bar, because the widget needs a package that many notebooks lack.
        redraws = show and (sys.stderr.isatty() or "ipykernel" in type(sys.stderr).__module__)
        self._logs = show and not redraws
        options = {"desc": label, "delay": _QUIET_SECONDS, "miniters": 1, **self._style}
        # Left to itself, tqdm draws nothing on a terminal that reports no size.
        columns, rows = shutil.get_terminal_size()
        self._bar = tqdm(ncols=columns - 1, nrows=rows, **options) if redraws else None

    def add(self, events: int) -> None:
        self._done += events
        if self._bar is not None:
            self._bar.update(events)
        elif self._logs and monotonic() - self._logged >= _SECONDS_PER_LOG_LINE:
            self._logged = monotonic()
            elapsed = self._logged - self._begun
            line = tqdm.format_meter(
                self._done, elapsed=elapsed, ncols=0, prefix=self._label, **self._style
            )
            print(line, file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        return self

    def __exit__(self, *_: object) -> None:
        if self._bar is not None:
            self._bar.close()
