"""Rate and time left, on standard error."""

import shutil
import sys
from time import monotonic
from typing import Any, Self

from tqdm import tqdm

from qe_gpu.base.activity import listening

_QUIET_SECONDS = 0.5  # a run shorter than this shows no bar
_SECONDS_PER_LOG_LINE = 10
_ANY_WIDTH = 1000


class Progress:
    """A bar in terminals and notebooks, and a plain line now and then in pipes and logs."""

    def __init__(self, events: int, label: str, show: bool) -> None:
        self._style: dict[str, Any] = {"total": events, "unit": " events", "unit_scale": True}
        self._label, self._done = label, 0
        self._activity = ""
        self._listening = listening(self._say)
        self._begun = self._logged = monotonic()
        show = show and events > 0 and sys.stderr is not None
        # The text bar, because the widget needs a package that many notebooks lack.
        in_notebook = "ipykernel" in type(sys.stderr).__module__
        redraws = show and (in_notebook or sys.stderr.isatty())
        self._logs = show and not redraws
        options = {"desc": label, "delay": _QUIET_SECONDS, "miniters": 0, **self._style}
        # Left to itself, tqdm draws nothing on a terminal that reports no size.
        columns, rows = shutil.get_terminal_size()
        if in_notebook:  # which has no width to cut the line to
            columns, options["bar_format"] = _ANY_WIDTH, "{l_bar}{bar:10}{r_bar}"
        self._bar = tqdm(ncols=columns - 1, nrows=rows, **options) if redraws else None

    def add(self, events: int) -> None:
        if events:
            self._activity = ""
        self._show(events)

    def relabel(self, label: str) -> None:
        if label != self._label and self._bar is not None:
            self._bar.set_description_str(label, refresh=False)
        self._label = label

    def _say(self, activity: str) -> None:
        self._activity = activity
        self._show(0)

    def _show(self, events: int) -> None:
        self._done += events
        if self._bar is not None:
            self._bar.set_postfix_str(self._activity, refresh=False)
            self._bar.update(events)
        elif self._logs and monotonic() - self._logged >= _SECONDS_PER_LOG_LINE:
            self._logged = monotonic()
            elapsed = self._logged - self._begun
            line = tqdm.format_meter(
                self._done,
                elapsed=elapsed,
                ncols=0,
                prefix=self._label,
                postfix=self._activity or None,
                **self._style,
            )
            print(line, file=sys.stderr, flush=True)

    def __enter__(self) -> Self:
        self._listening.__enter__()
        return self

    def __exit__(self, *_: object) -> None:
        self._listening.__exit__(None, None, None)
        if self._bar is not None:
            self._bar.close()
